"""The actuators whose commands the estimator uses in place of measurements."""

from typing import NamedTuple

from adcs_core import mat
from adcs_core.scenario import Scenario
from adcs_core.signals import MAGNETORQUERS, THRUSTERS, Quantity
from adcs_core.vec import Vec


class CommandSource(NamedTuple):
    quantity: Quantity
    rows: list[Vec]  # what each commanded value adds to that quantity


def command_sources(scenario: Scenario) -> dict[str, CommandSource]:
    """Return the sources by actuator, if the estimator uses them, even only as a gyro's backup."""
    traits = scenario.estimator.traits
    sources = {
        MAGNETORQUERS: CommandSource(Quantity.DIPOLE, list(mat.IDENTITY) * scenario.has_rods),
        THRUSTERS: CommandSource(Quantity.THRUST_TORQUE, scenario.levers),
    }
    has_use = traits.has_model or not traits.is_stepwise
    return {name: source for name, source in sources.items() if source.rows and has_use}
