"""Spacecraft attitude determination and control: the functions for scripts and notebooks."""

from adcs_core.errors import InputError, RunError
from adcs_core.scenario import Scenario, load_scenario

__all__ = ["InputError", "RunError", "Scenario", "load_scenario"]
