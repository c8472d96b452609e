"""The torques of the environment."""
