"""Real-time state estimation for water distribution networks."""
