"""OPC UA: a plant's server as a source of readings."""
