"""MQTT: a broker as a source of readings."""
