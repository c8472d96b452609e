"""Rewrite the seeded results of every shipped scenario, which a test holds the code to."""

import json
import warnings
from pathlib import Path
from typing import Any

import numpy as np

import adcs
from adcs_core.scenario import shipped_scenarios

FILE = Path(__file__).resolve().parents[1] / "test" / "cases" / "baseline.json"
_SIGNALS = ("true_attitude", "attitude", "rate", "wheel_speeds")
# A quantiser magnifies a difference in the last bit to a whole step, and the runs then diverge.
_QUANTISERS = ("speed_quantisation_rad_s", "torque_quantisation_nm", "setpoint_quantisation_rad_s")


def results(name: str) -> dict[str, Any]:
    """Return some signals at a tenth of the run, at its middle and at its end, and its events."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", adcs.ScenarioWarning)
        spacecraft = adcs.load_scenario(name).spacecraft
        keys = _QUANTISERS if spacecraft and spacecraft.wheels else ()
        smooth = [f"spacecraft.wheels.{key}=0" for key in keys]
        run = adcs.simulate(adcs.load_scenario(name, smooth))
    rows = (np.array([0.1, 0.5, 1]) * (len(run.time_s) - 1)).astype(int)
    signals = {key: getattr(run, key)[rows].tolist() for key in _SIGNALS}
    return signals | {"events": run.summary["events"]["counts"]}


if __name__ == "__main__":
    lines = (f"{json.dumps(name)}: {json.dumps(results(name))}" for name in shipped_scenarios())
    FILE.write_text("{\n" + ",\n".join(lines) + "\n}\n")
