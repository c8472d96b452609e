"""Monte Carlo on two cores against one."""

import os

import adcs
from benchmarks._measure import SCENARIO, in_turns, show, skip, wall_s

RUNS = 12


def monte_carlo_s(threads: int) -> float:
    return wall_s(lambda: adcs.monte_carlo(SCENARIO, RUNS, threads=threads))


def main() -> None:
    if (os.cpu_count() or 1) < 2:
        skip("this machine has one core")
        return
    adcs.monte_carlo(SCENARIO, 1)  # compiles, or loads the cache
    one_s, two_s = in_turns(lambda: monte_carlo_s(1), lambda: monte_carlo_s(2))
    show(f"{RUNS} runs of {SCENARIO}, one thread", one_s, "s")
    show("two threads", two_s, "s")
    show("one / two", one_s / two_s, "×", "at least 1.7")


if __name__ == "__main__":
    main()
