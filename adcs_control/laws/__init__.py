"""Control laws: the torque to apply to the body."""
