"""The record in SQL: readings, estimates and checkpoints."""
