"""The names of a replay's inputs."""

from adcs_core.scenario import Scenario
from adcs_core.signals import MAGNETORQUERS, THRUSTERS, WHEELS

REFERENCE, TRUTH = "reference", "truth"  # two names for the attitude to compare with


def input_names(scenario: Scenario) -> list[str]:
    present = {WHEELS: True, MAGNETORQUERS: scenario.has_rods, THRUSTERS: bool(scenario.levers)}
    return [*scenario.sensors, *(name for name in present if present[name]), REFERENCE]
