"""A tick of this checkout beside one of another, which the variable `ADCS_BEFORE` names."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median

from adcs_io.run_folder import RunFolder
from benchmarks._measure import SCENARIO, show, skip
from benchmarks.graph import DURATION_S, ENVIRONMENT, FLOWN, STEERED, lacks_ros

HERE = Path(__file__).resolve().parents[1]
ROUNDS = 15


def tick_us(checkout: Path, duration_s: int, command: str, *options: str) -> float:
    with tempfile.TemporaryDirectory() as out:
        words = [command, SCENARIO, "--duration", str(duration_s), *STEERED, *options, "--out", out]
        subprocess.run(
            [sys.executable, "-m", "adcs", *words],
            cwd=checkout,
            env=ENVIRONMENT | {"PYTHONPATH": str(checkout)},
            capture_output=True,
            check=True,
        )
        loop_s = RunFolder(Path(out)).read_summary()["timing"]["loop_wall_s"]
    return float(loop_s * 1e6 / (duration_s * FLOWN.tick_rate_hz))


def main() -> None:
    before = Path(os.environ.get("ADCS_BEFORE", "")).resolve()
    if before == HERE or not (before / "adcs").is_dir():
        skip("set ADCS_BEFORE to the folder of another checkout")
        return
    cases: dict[str, tuple[int, list[str]]] = {"the compiled loop": (20_000, ["simulate"])}
    if not lacks_ros():
        cases["lockstep, separate"] = DURATION_S, ["run"]
        cases["lockstep, composed"] = DURATION_S, ["run", "--composed"]
    for name, (duration_s, words) in cases.items():
        pairs = [[tick_us(c, duration_s, *words) for c in (HERE, before)] for _ in range(ROUNDS)]
        show(f"a tick of {name}", median(now for now, _ in pairs), "µs")
        # The machine's speed drifts by more than the target, so compare neighbours in time.
        show("that / before", median(now / then for now, then in pairs), "×", "at most 1.05")


if __name__ == "__main__":
    main()
