"""The closed loop against Basilisk's, on one core."""

import json
import os
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

from adcs_analysis.monte_carlo import judge
from adcs_core.scenario import load_scenario
from adcs_runtime._engine.choice import INTERPRETED, using_engine
from benchmarks._measure import SCENARIO, SHARED, in_turns, show, skip, wall_s

REFERENCE = SHARED / "reference" / "basilisk_loop.py"
BASILISK_PYTHON = os.environ.get("BASILISK_PYTHON", sys.executable)


def basilisk_s() -> float:
    printed = subprocess.check_output([BASILISK_PYTHON, REFERENCE, "--repeats", "1"])
    return float(json.loads(printed.splitlines()[-1])["wall_s"])


def why_no_basilisk(script: Path = REFERENCE) -> str:
    if not script.exists():
        return f"Basilisk, because {script} is absent"
    if subprocess.call([BASILISK_PYTHON, "-c", "import Basilisk"], stderr=subprocess.DEVNULL):
        return "Basilisk, because it is not installed: pip install -e '.[bench]'"
    return ""


def interpreted_tick_s() -> float:
    scenario = load_scenario(SCENARIO, ["duration_s=200"], simulated=True)
    with using_engine(INTERPRETED):
        return judge(scenario).scorecard.loop_wall_s / (scenario.timeline.last_tick + 1)


def use_one_core() -> None:
    if hasattr(os, "sched_setaffinity"):  # Basilisk's process inherits it
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})


def main() -> None:
    use_one_core()
    scenario = load_scenario(SCENARIO, simulated=True)
    trackers = load_scenario("double_star", ["rate_hz=40"], simulated=True)  # as Basilisk's case
    judge(scenario)  # compiles, or loads the cache
    measures: list[Callable[[], float]] = [
        lambda: judge(scenario).scorecard.loop_wall_s,
        lambda: wall_s(lambda: judge(scenario)),
        lambda: judge(trackers).scorecard.loop_wall_s,
    ]
    if reason := why_no_basilisk():
        skip(reason)
    else:
        measures.append(basilisk_s)
    loop_s, judged_s, trackers_s, *references_s = in_turns(*measures, rounds=7)
    show(f"{SCENARIO}, the loop", loop_s, "s")
    show("one tick", 1e6 * loop_s / (scenario.timeline.last_tick + 1), "µs")
    show("with set-up and scoring", judged_s, "s")
    show("one tick in the interpreter", 1e6 * interpreted_tick_s(), "µs")
    for reference_s in references_s:
        show("Basilisk, the loop", reference_s, "s")
        show("Basilisk / our loop", reference_s / loop_s, "×", "at least 20")
        show("Basilisk / ours with set-up and scoring", reference_s / judged_s, "×")
        show("Basilisk / our loop with its sensors only", reference_s / trackers_s, "×")


if __name__ == "__main__":
    main()
