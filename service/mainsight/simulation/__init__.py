"""A stand-in for a real network: a plant that gives readings, and a town to run it on."""
