"""A change of a plug-in's settings reaches the running instance, which keeps its state."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import adcs
from adcs.plugins import ControlState, Log, Vec, component, control_law
from adcs_core._parts.loading import load_plugins
from adcs_core.errors import InputError
from support.building import scenario_with
from support.plugins import EXAMPLES


class Counting:
    def __init__(self, log: Log, gain: float = 1.0):
        if gain == 13:
            raise ValueError("is unlucky")
        self.log, self.gain, self.turned = log, gain, Rotation.identity()

    def torque(self, now):
        self.turned = self.turned * Rotation.from_rotvec([1e-3, 0, 0])
        self.log[:] = round(self.turned.magnitude() * 1e3), self.gain
        return 0.0, 0.0, 0.0


@component
class CountingCompiled:
    log: Log
    gain: float = 1.0
    count: int = 0

    def torque(self, now: ControlState) -> Vec:
        self.count += 1
        self.log[0], self.log[1] = self.count, self.gain
        return 0.0, 0.0, 0.0


@pytest.fixture(autouse=True)
def laws():
    for name, law in (("counting", Counting), ("counting_compiled", CountingCompiled)):
        control_law(name, logs=["count", "gain"])(law)


def with_gain(law, gain):
    changes = [{"at_s": 1, "set": {"controller.settings.gain": gain}}]
    keys = {"duration_s": 2, "metrics.from_s": 0, "controller.type": law, "changes": changes}
    return scenario_with("demo", keys)


@pytest.mark.parametrize("law", ["counting", "counting_compiled"])
def test_a_law_takes_a_new_gain_and_goes_on_counting(law):
    log = adcs.simulate(with_gain(law, 2.5)).channels["controller_log"]
    np.testing.assert_array_equal(log["gain"], [1.0] * 40 + [2.5] * 41)
    np.testing.assert_array_equal(log["count"], np.arange(1, 82))


def test_a_setting_that_the_plugin_refuses_stops_the_run_before_it_starts():
    with pytest.raises(InputError, match=r"controller.settings.gain: must be a valid number"):
        with_gain("counting", "high")
    with pytest.raises(InputError, match=r"the change at 1 s: .*is unlucky"):
        adcs.simulate(with_gain("counting", 13))


def test_an_estimator_that_is_retuned_at_the_start_is_the_one_with_that_setting():
    def attitudes(*keys):
        path = EXAMPLES / "complementary_filter.yaml"
        return adcs.simulate(scenario_with(path, {"duration_s": 5, "metrics.from_s": 0}, *keys))

    load_plugins([str(EXAMPLES / "complementary_filter.py")])
    values = {"estimator.settings.bandwidth_rad_s": 0.9}
    changed = attitudes({"changes": [{"at_s": 0, "set": values}]}).attitude
    np.testing.assert_array_equal(changed, attitudes(values).attitude)
    assert np.nanmax(np.abs(changed - attitudes().attitude)) > 1e-7
