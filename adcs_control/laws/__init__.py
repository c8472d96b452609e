"""Control laws: the torque that the body should feel."""
