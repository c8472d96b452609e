"""The open loop as a python-control system."""

from typing import TYPE_CHECKING

from adcs_analysis._design.margins.model import nominal_loop, why_not_linear
from adcs_core.errors import InputError
from adcs_core.scenario import Scenario

if TYPE_CHECKING:
    import control


def linear_model(scenario: Scenario) -> "control.StateSpace":
    """Return the open loop L(z), from the torque command to minus the controller's answer."""
    import control  # slow to import

    if reason := why_not_linear(scenario):
        raise InputError(f"{scenario.name}: {reason}")
    return control.ss(
        *nominal_loop(scenario).opened(scenario.controller),
        inputs=[f"torque_{axis}" for axis in "xyz"],
        outputs=[f"feedback_{axis}" for axis in "xyz"],
    )
