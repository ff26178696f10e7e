"""The ensemble Kalman filter that tracks and forecasts zone demands."""
