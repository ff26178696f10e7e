"""The control-room console: static files that use only the public API."""
