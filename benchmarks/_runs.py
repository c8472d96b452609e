"""The Monte Carlo cases that `monte_carlo`, `cores` and `cluster` share."""

from adcs_core.scenario import Scenario, load_scenario
from benchmarks._measure import SCENARIO

TICK_RATE_HZ = 40
RUNS = {40_000: 40, 200_000: 12}  # by the ticks of a run


def case(ticks: int, *overrides: str) -> Scenario:
    """Scale the scenario's times, so that the same shares of a run are steered and evaluated."""
    duration_s = ticks / TICK_RATE_HZ
    times = {"duration_s": 1.0, "controller.start_s": 0.4, "metrics.from_s": 0.6}
    scaled = [f"{key}={share * duration_s}" for key, share in times.items()]
    return load_scenario(SCENARIO, [*scaled, *overrides], simulated=True)
