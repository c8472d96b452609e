"""All that a plug-in imports. docs/extending.md shows how to write one."""

from adcs_core import mat, quat, vec
from adcs_core._parts.interfaces import (
    Actuation,
    ControlState,
    Measurement,
    OrbitState,
    Solution,
    TrueState,
)
from adcs_core._parts.kinds import control_law, disturbance, estimator, guidance, sensor
from adcs_core._parts.loading import load_plugins
from adcs_core._parts.log import Log
from adcs_core.compilable import compilable, component
from adcs_core.errors import PluginError
from adcs_core.mat import Mat
from adcs_core.quat import Quat
from adcs_core.scenario import Scenario
from adcs_core.scenario.fields import NonNegative, PerAxis, Positive, Vector
from adcs_core.signals import Quantity
from adcs_core.vec import Vec

__all__ = [
    "Actuation",
    "ControlState",
    "Log",
    "Mat",
    "Measurement",
    "NonNegative",
    "OrbitState",
    "PerAxis",
    "PluginError",
    "Positive",
    "Quantity",
    "Quat",
    "Scenario",
    "Solution",
    "TrueState",
    "Vec",
    "Vector",
    "compilable",
    "component",
    "control_law",
    "disturbance",
    "estimator",
    "guidance",
    "load_plugins",
    "mat",
    "quat",
    "sensor",
    "vec",
]
