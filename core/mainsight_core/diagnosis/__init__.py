"""What is wrong, and the alarms that say so."""
