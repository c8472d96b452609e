"""What `adcs.tune` costs, once compiled: in replays of the same data, and at ten times the length.

Times are CPU time, summed over threads, so that more cores do not flatter the figures.
"""

import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median
from subprocess import DEVNULL, run
from typing import TypeVar

import adcs
from benchmarks._measure import SHARED, show, skip

Result = TypeVar("Result")

HERE = Path(__file__).parent
SENTINEL = HERE.parent / "examples" / "sentinel2.yaml"
ARC = SHARED / "data" / "sentinel2" / "csv"
SIMULATED = HERE / "tuning.yaml"
SHORT_S = 300


def timed(work: Callable[[], Result]) -> tuple[Result, float, float]:
    """Return its result, its CPU time and its wall time."""
    cpu_s, wall_s = time.process_time(), time.perf_counter()
    return work(), time.process_time() - cpu_s, time.perf_counter() - wall_s


def in_replays() -> None:
    (tuned, summary), tuning_s, wall_s = timed(lambda: adcs.tune(SENTINEL, ARC))
    replay_s = median(timed(lambda: adcs.replay(tuned, ARC))[1] for _ in range(9))
    show("Sentinel-2's 686 s, tuned", tuning_s, "s")
    show("the same, by the clock", wall_s, "s")
    show("passes of the filter", summary["passes"], "")
    show("tuning / a replay with the tuned filter", tuning_s / replay_s, "×", "at most 500")


def simulated(duration_s: int) -> tuple[float, int]:
    """Return the time that tuning so long a recording takes, and its passes."""
    with tempfile.TemporaryDirectory() as folder:
        options = ["--duration", str(duration_s), "--csv", "--out", folder]
        run(
            [sys.executable, "-m", "adcs", "simulate", SIMULATED, *options],
            stdout=DEVNULL,
            stderr=DEVNULL,
            check=True,
        )
        (_, summary), tuning_s, _ = timed(lambda: adcs.tune(SIMULATED, folder))
    return tuning_s, summary["passes"]


def main() -> None:
    simulated(SHORT_S)  # compiles, or loads the cache
    (short_s, short_passes), (long_s, long_passes) = simulated(SHORT_S), simulated(10 * SHORT_S)
    show(f"{SHORT_S} s of simulated data, tuned", short_s, "s")
    show("ten times as long / once", long_s / short_s, "×", "about 10")
    show("the same, for one pass", long_s / long_passes / (short_s / short_passes), "×")
    if ARC.is_dir():
        in_replays()
    else:
        skip(f"{ARC} is absent")


if __name__ == "__main__":
    main()
