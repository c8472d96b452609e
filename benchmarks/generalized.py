"""A tick of the closed loop against a step of Generalized_ADCS, on one core."""

import json
import os
import subprocess
import sys
from pathlib import Path
from statistics import median

from adcs_analysis.monte_carlo import judge
from adcs_core.scenario import load_scenario
from benchmarks._measure import SCENARIO, show, skip
from benchmarks.loop import use_one_core

PYTHON = os.environ.get("GENERALIZED_PYTHON", sys.executable)
CASE = Path(__file__).with_name("_generalized_case.py")
PEER_DURATION_S = 50  # long enough to settle. All 5000 s would take more than half an hour.


def main() -> None:
    use_one_core()
    finding = "import importlib.metadata as m; m.version('generalized-adcs'); import skyfield_data"
    if subprocess.call([PYTHON, "-c", finding], stderr=subprocess.DEVNULL):
        skip("generalized-adcs or skyfield-data is not installed: pip install -e '.[bench]'")
        return
    scenario = load_scenario(SCENARIO, ["controller.start_s=0"], simulated=True)
    judge(scenario)  # compiles, or loads the cache

    def loops_s() -> list[float]:
        return [judge(scenario).scorecard.loop_wall_s for _ in range(3)]

    before_s = loops_s()
    command = [PYTHON, str(CASE), str(PEER_DURATION_S)]
    done = subprocess.run(command, capture_output=True, text=True)  # hides its progress bars
    if done.returncode:
        sys.exit(done.stderr)
    peer = json.loads(done.stdout.splitlines()[-1])
    tick_s = median(before_s + loops_s()) / (scenario.timeline.last_tick + 1)
    for name in ("knowledge", "pointing"):
        error_deg, limit = peer[f"{name}_deg"], getattr(scenario.requirements, f"{name}_deg")
        show(f"Generalized_ADCS {peer['version']}, {name} RMS", error_deg, "°", f"under {limit}")
        if not error_deg < limit:
            sys.exit("Its run has not converged, so its time is no fair comparison.")
    show("its step", 1e3 * peer["tick_s"], "ms")
    show("our tick", 1e6 * tick_s, "µs")
    show("Generalized_ADCS / our loop", peer["tick_s"] / tick_s, "×")


if __name__ == "__main__":
    main()
