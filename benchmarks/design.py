"""What `adcs design` costs, once compiled, in simulations of the same 6U imager."""

import time
from collections.abc import Callable
from pathlib import Path

import adcs
from benchmarks._measure import command_cost, in_turns, show

IMAGER = Path(__file__).parents[1] / "test" / "cases" / "mission" / "imager.yaml"


def cpu_s(work: Callable[[Path], object]) -> float:
    started_s = time.process_time()
    work(IMAGER)
    return time.process_time() - started_s


def main() -> None:
    adcs.design(IMAGER)  # compiles, or loads the cache
    simulate_s, design_s, simulation_s, study_s = in_turns(
        lambda: command_cost("simulate", str(IMAGER)).wall_s,
        lambda: command_cost("design", str(IMAGER)).wall_s,
        lambda: cpu_s(adcs.simulate),
        lambda: cpu_s(adcs.design),
    )
    show("adcs design", design_s, "s")
    show("adcs design / adcs simulate", design_s / simulate_s, "×", "at most 5")
    show("the same in Python, as CPU time of all cores", study_s / simulation_s, "×")


if __name__ == "__main__":
    main()
