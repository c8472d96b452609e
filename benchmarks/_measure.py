"""What the benchmarks share. No heavy imports: a child's peak memory counts its parent's."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from statistics import median
from typing import NamedTuple

SHARED = Path(__file__).resolve().parents[2] / "shared"  # outside data, which may be absent
SCENARIO = "star_sun_earth"


class Cost(NamedTuple):
    wall_s: float
    peak_mb: float


def show(label: str, value: float, unit: str, target: str = "") -> None:
    digits = f"{value:.0f}" if value >= 100 else f"{value:.3g}"
    aim = f"target: {target}" if target else ""
    print(f"  {label:<44}{digits:>8} {unit:<5}{aim}".rstrip(), flush=True)


def skip(reason: str) -> None:
    print(f"  skipped: {reason}", flush=True)


def wall_s(work: Callable[[], object]) -> float:
    started_s = time.perf_counter()
    work()
    return time.perf_counter() - started_s


def in_turns(*measures: Callable[[], float], rounds: int = 3) -> list[float]:
    """Return the median of each. Taking turns spreads a change in the machine's load over all."""
    results = [[measure() for measure in measures] for _ in range(rounds)]
    return [median(column) for column in zip(*results, strict=True)]


def command_cost(*arguments: str, environment: Mapping[str, str] | None = None) -> Cost:
    """Run an `adcs` command in a new process, with `--out` a folder that is then removed."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "adcs", *arguments, "--out", folder]
        variables = {**os.environ, **(environment or {})}
        started_s = time.perf_counter()
        with subprocess.Popen(command, stdout=subprocess.DEVNULL, env=variables) as process:
            _, status, usage = os.wait4(process.pid, 0)
        elapsed_s = time.perf_counter() - started_s
    if status:
        raise subprocess.CalledProcessError(os.waitstatus_to_exitcode(status), command)
    return Cost(elapsed_s, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6)


def fill_cache() -> None:
    command_cost("simulate", SCENARIO, "--duration", "1")
