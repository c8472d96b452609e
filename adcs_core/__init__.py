"""Rotations, rigid body, time, orbit, Sun and the scenario schema. Knows nothing of ROS."""
