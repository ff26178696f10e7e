"""Sensors, their readings, and how readings become scans."""
