"""The next day, run from the present estimate. See docs/methods/look-ahead.md."""
