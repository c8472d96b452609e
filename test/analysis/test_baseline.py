"""Every shipped scenario gives its stored results, to rounding."""

import json
import runpy

import numpy as np
import pytest

from adcs_core.scenario import shipped_scenarios
from support.shared import ROOT

TOOL = runpy.run_path(str(ROOT / "tools" / "baseline.py"))
QUICK = ("demo", "faults")


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(n, marks=() if n in QUICK else pytest.mark.validate)
        for n in shipped_scenarios()
    ],
)
def test_a_shipped_scenario_has_not_moved(name):
    stored, found = json.loads(TOOL["FILE"].read_text())[name], TOOL["results"](name)
    assert found.pop("events") == stored.pop("events")
    for key, values in stored.items():
        tolerance = 1e-6 if key == "wheel_speeds" else 1e-9
        np.testing.assert_allclose(found[key], values, 0, tolerance, err_msg=key)
