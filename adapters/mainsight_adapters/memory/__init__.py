"""The feed and the live state of a service that has no Redis."""
