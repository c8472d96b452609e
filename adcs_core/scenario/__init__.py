"""One YAML file describes a mission, for every command and launch file."""

from adcs_core.scenario._changeable import changeable_keys
from adcs_core.scenario._changes import Change
from adcs_core.scenario.loader import dump_scenario, load_scenario, shipped_scenarios
from adcs_core.scenario.schema import Scenario

__all__ = [
    "Change",
    "Scenario",
    "changeable_keys",
    "dump_scenario",
    "load_scenario",
    "shipped_scenarios",
]
