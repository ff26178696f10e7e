"""The feed and the live state in Redis. All of it can be lost, at the cost of a short delay."""
