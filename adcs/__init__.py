"""Spacecraft attitude determination and control: the functions for scripts and notebooks."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from adcs_core.errors import InputError, RunError
from adcs_core.scenario import Change, Scenario, load_scenario

if TYPE_CHECKING:
    from adcs.api import (
        EndedEarly,
        ScenarioWarning,
        calibrate,
        design,
        linear_model,
        monte_carlo,
        predict,
        replay,
        simulate,
        tune,
    )
    from adcs.run import Run

__all__ = [
    "Change",
    "EndedEarly",
    "InputError",
    "Run",
    "RunError",
    "Scenario",
    "ScenarioWarning",
    "calibrate",
    "design",
    "linear_model",
    "load_scenario",
    "monte_carlo",
    "predict",
    "replay",
    "simulate",
    "tune",
]


def __getattr__(name: str) -> Any:
    """Import the functions on first use, which keeps `import adcs` quick."""
    if name in __all__:
        return getattr(import_module("adcs.api"), name)
    raise AttributeError(f"module 'adcs' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
