"""A whole Monte Carlo on one thread against the loops of its runs."""

import time
from functools import partial

import adcs
from adcs_core.scenario import Scenario
from benchmarks._measure import in_turns, show
from benchmarks._runs import RUNS, case

# Those of config/dispersed.yaml. Each seed then has its own inertia, and its own stability check.
DISPERSIONS = (
    "truth.dispersions={attitude_deg: 20, rate_rad_s: 1.0e-3, inertia_percent: 2, "
    "mounting_arcsec: 0.5}",
    "estimator.inertia_sigma_percent=2",
)


def over_loops(scenario: Scenario, runs: int) -> float:
    started_s = time.perf_counter()
    summary = adcs.monte_carlo(scenario, runs, threads=1)
    return float((time.perf_counter() - started_s) / summary["timing"]["loop_wall_s"])


def main() -> None:
    for ticks, runs in RUNS.items():
        scenarios = case(ticks), case(ticks, *DISPERSIONS)
        adcs.monte_carlo(scenarios[1], 2)  # compiles, or loads the cache
        plain, dispersed = in_turns(*(partial(over_loops, each, runs) for each in scenarios))
        show(f"{runs} runs of {ticks:,} ticks / their loops", plain, "×", "at most 1.1")
        show("the same with dispersions", dispersed, "×", "at most 1.1")


if __name__ == "__main__":
    main()
