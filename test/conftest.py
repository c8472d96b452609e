"""Settings for every test: repeatable property tests, and ROS traffic kept on this machine."""

import gc
import os
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from adcs_core._parts.kinds import REGISTRIES
from adcs_ros._network import network_environment

os.environ.update(network_environment("localhost", os.environ))
os.environ["ADCS_ENGINE"] = "compiled"  # so that no result depends on the state of the cache
gc.set_threshold(50_000)  # At the default of 700, collecting garbage takes a tenth of the time.

settings.register_profile(
    "repeatable",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=60,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("repeatable")


def pytest_collection_finish():
    """Keep the imported modules and the collected tests out of every later garbage collection."""
    gc.freeze()


@pytest.fixture(autouse=True)
def without_plugins():
    """Let no test see the plug-ins of another."""
    path = list(sys.path)
    yield
    sys.path[:] = path
    for registry in REGISTRIES:
        for name, part in list(registry._parts.items()):
            if not part.is_builtin:
                del registry._parts[name]
                if not Path(part.file).name.startswith("test_"):
                    sys.modules.pop(part.factory.__module__, None)
