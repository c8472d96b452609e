"""Monte Carlo on two cores against one."""

import os
from functools import partial

import adcs
from benchmarks._measure import in_turns, show, skip, wall_s
from benchmarks._runs import RUNS, case


def main() -> None:
    if (os.cpu_count() or 1) < 2:
        skip("this machine has one core")
        return
    for ticks, runs in RUNS.items():
        scenario = case(ticks)
        adcs.monte_carlo(scenario, 1)  # compiles, or loads the cache
        calls = (partial(adcs.monte_carlo, scenario, runs, threads=count) for count in (1, 2))
        one_s, two_s = in_turns(*(partial(wall_s, call) for call in calls), rounds=5)
        show(f"{runs} runs of {ticks:,} ticks, one thread", one_s, "s")
        show("two threads", two_s, "s")
        show("one / two", one_s / two_s, "×", "at least 1.8")


if __name__ == "__main__":
    main()
