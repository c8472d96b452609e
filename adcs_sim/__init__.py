"""Truth and simulated sensors."""
