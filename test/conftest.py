"""Settings for every test: repeatable property tests, and ROS traffic kept on this machine."""

import os

from hypothesis import HealthCheck, settings

from adcs_ros._network import network_environment

os.environ.update(network_environment("localhost", os.environ))

settings.register_profile(
    "repeatable",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=60,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("repeatable")
