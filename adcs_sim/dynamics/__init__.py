"""The true motion of the spacecraft."""
