"""Compile ahead of time what simulating, replaying and smoothing some scenarios would need."""

from collections.abc import Iterable
from functools import partial

from adcs_core.scenario import Scenario
from adcs_core.scenario.fields import KeyProblem
from adcs_core.scenario.simulation import check_simulation
from adcs_runtime._engine import store
from adcs_runtime._engine.choice import needed_units
from adcs_runtime._engine.units import is_ours
from adcs_runtime._replay.player import Player, linear_twin
from adcs_runtime._replay.smoother import forward_player
from adcs_runtime._simulation import Simulation


def precompile(scenarios: Iterable[Scenario]) -> bool:
    """Tell whether the cache's folder now holds it all. Plug-ins are left out."""
    units = [
        unit
        for scenario in scenarios
        for variant in (scenario, *(stage.scenario for stage in scenario.stages))
        for unit in needed_units(partial(_build_components, variant))
        if is_ours(unit.cls)
    ]
    if store.is_writable():
        from adcs_runtime._compiler.cache import prepare

        prepare(sorted(dict.fromkeys(units), key=lambda unit: not unit.for_python))
    return all(store.is_saved(unit.file) for unit in units)


def _build_components(scenario: Scenario) -> None:
    if _can_be_simulated(scenario):
        Simulation(scenario.realized())
    traits = scenario.estimator.part.traits
    if not traits.is_external:
        Player(scenario)
    if traits.linear_twin:
        forward_player(linear_twin(scenario))


def _can_be_simulated(scenario: Scenario) -> bool:
    try:
        check_simulation(scenario)
    except KeyProblem:
        return False
    return True
