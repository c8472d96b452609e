"""One YAML file describes a mission, for every command and launch file."""

from adcs_core.scenario.loader import dump_scenario, load_scenario, shipped_scenarios
from adcs_core.scenario.schema import Scenario

__all__ = ["Scenario", "dump_scenario", "load_scenario", "shipped_scenarios"]
