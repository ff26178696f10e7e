"""The tracking state estimator."""
