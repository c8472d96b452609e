"""The true actuators."""
