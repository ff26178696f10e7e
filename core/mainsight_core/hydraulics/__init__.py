"""The port to a hydraulic solver, and the sensitivities of its solutions."""
