"""Some studies analyse one configuration, and so leave out a scenario's `changes`."""

from collections.abc import Callable

from adcs_core.scenario import Scenario
from adcs_core.units import NEVER


def as_it_starts(scenario: Scenario, warn: Callable[[str], None]) -> Scenario:
    if not scenario.changes:
        return scenario
    warn(
        "Warning: this study leaves out the scenario's changes, and uses the values at the start. "
        "To study later values, give them with --set."
    )
    return scenario.as_of(NEVER)
