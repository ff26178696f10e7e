"""The look ahead on demand, away from the scans and from the event loop."""
