"""The linear loop of a design: whether there is one, and its form for python-control."""

from typing import TYPE_CHECKING

from adcs_analysis._checks.sampled_loop import SampledLoop
from adcs_analysis._design.editing import without_dispersions
from adcs_analysis._design.margins.analysis import Analysis, PlantResponse
from adcs_core.errors import InputError
from adcs_core.scenario import Scenario
from adcs_core.signals import MAGNETORQUERS

if TYPE_CHECKING:
    import control


def why_not_linear(scenario: Scenario) -> str:
    """Say why the scenario's loop has no linear model, or nothing if it has one."""
    settings, traits = scenario.controller, scenario.controller.traits
    if not traits.commands:
        return "The scenario has no controller, so there is no loop."
    if not traits.steers:
        return f"The {settings.type} controller only detumbles, so it closes no attitude loop."
    if not traits.gains:
        return f"The {settings.type} controller has no linear model; pd and lqr have one."
    if scenario.craft.wheel_span < 3 and settings.torquer(scenario.craft) == MAGNETORQUERS:
        return (
            "Magnetorquers control the axes that have no wheel. They give no torque along the "
            "field, whose direction changes during the orbit, so the loop has no fixed margins."
        )
    return ""


def nominal_loop(scenario: Scenario) -> SampledLoop:
    return SampledLoop(without_dispersions(scenario))


def linear_model(scenario: Scenario) -> "control.StateSpace":
    """Return the open loop L(z), from the torque command to minus the controller's output."""
    if reason := why_not_linear(scenario):
        raise InputError(f"{scenario.name}: {reason}")
    from adcs_analysis._design.margins.export import exported  # slow to import

    analysis = Analysis(PlantResponse(nominal_loop(scenario)), scenario.controller)
    return exported(analysis.opened, analysis.frequencies)
