"""The record in SQL: readings, estimates, checkpoints, alarms and leases."""
