"""Rotations, rigid body, time, orbit, Sun and the scenario schema. Knows nothing of ROS."""

import adcs_core._released  # noqa: F401
