import pickle
import re
import subprocess
import sys

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import adcs
from support.runs import SOME_DIVERGE, figures
from support.shared import ROOT


@pytest.fixture(scope="module")
def run():
    return adcs.simulate(adcs.load_scenario("demo", ["duration_s=500"]))  # more than one batch


def test_a_run_has_a_row_for_each_tick(run):
    assert run.time_s == pytest.approx(np.arange(20_001) / 40)
    assert run.time_ns[0] == np.datetime64("2005-05-05T12:00:00", "ns").astype(int)
    assert run.wheel_speeds.shape == run.motor_torques.shape == (20_001, 4)
    assert run.attitude_covariance.shape == (20_001, 3, 3)
    assert repr(run) == "<Run of demo: 20001 rows>"
    assert np.array_equal(pickle.loads(pickle.dumps(run)).true_rate, run.true_rate)


def test_errors_mean_what_the_docs_say(run):
    truth = Rotation.from_quat(run.true_attitude)
    knowledge = truth.inv() * Rotation.from_quat(run.attitude)
    np.testing.assert_allclose(run.knowledge_error, knowledge.as_rotvec(), rtol=0, atol=1e-14)

    z, y = -run.position, np.cross(run.velocity, run.position)
    z, y = (axis / np.linalg.norm(axis, axis=1, keepdims=True) for axis in (z, y))
    target = Rotation.from_matrix(np.stack([np.cross(y, z), y, z], axis=-1))
    pointing = (target.inv() * truth).as_rotvec()
    np.testing.assert_allclose(run.pointing_error, pointing, rtol=0, atol=1e-12)


def test_sensors_come_with_their_times(run):
    times_s, values = run.sensors["star_a"]
    assert times_s == pytest.approx(np.arange(4001) / 8)
    errors = Rotation.from_quat(run.true_attitude[::5]).inv() * Rotation.from_quat(values)
    assert 3600 * errors.as_rotvec(degrees=True).std(axis=0) == pytest.approx(1, rel=0.05)
    assert run.sensors["sun"][1].shape == (20_001, 3)


def test_a_name_a_path_and_a_scenario_are_the_same_run():
    forms = ("demo", ROOT / "config" / "demo.yaml", adcs.load_scenario("demo"))
    first, *others = (figures(adcs.simulate(form).summary) for form in forms)
    assert others == [first, first]


def test_a_monte_carlo_of_one_has_the_same_keys_as_one_of_many():
    one, two = (adcs.monte_carlo("demo", runs) for runs in (1, np.int64(2)))
    assert one.keys() == two.keys()
    assert one["each_run"] == two["each_run"][:1]


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: adcs.simulate("demoo"), "demo"),
        (lambda: adcs.simulate({"seed": 1}), "scenario: must be a name, a path or"),
        (lambda: adcs.simulate(adcs.load_scenario("demo", ["duration_s=null"])), "duration_s"),
        (lambda: adcs.monte_carlo("demo", 0), "runs: must be a whole number"),
        (lambda: adcs.monte_carlo("demo", 2.5), "runs: must be a whole number"),
        (lambda: adcs.monte_carlo("demo", 2, threads=0), "threads: must be a whole number"),
    ],
)
def test_bad_input_names_its_cause(call, cause):
    with pytest.raises(adcs.InputError, match=cause):
        call()


@pytest.mark.filterwarnings("ignore::adcs.ScenarioWarning")
def test_divergence_raises_and_keeps_what_was_flown():
    with pytest.raises(adcs.EndedEarly, match="unstable") as failure:
        adcs.simulate(adcs.load_scenario("dispersed", ["controller.kd=100"]))
    assert 10 < failure.value.result.time_s[-1] < 20
    assert isinstance(failure.value, adcs.RunError)

    with pytest.raises(adcs.EndedEarly, match="at 0 s") as failure:
        adcs.simulate(adcs.load_scenario("dispersed", ["truth.dispersions.rate_rad_s=1e4"]))
    assert len(failure.value.result.time_s) == 0

    with pytest.raises(adcs.EndedEarly, match="first seed") as failure:
        adcs.monte_carlo(adcs.load_scenario("dispersed", SOME_DIVERGE), 8)
    assert len(failure.value.result["each_run"]) == 8


def test_importing_needs_no_compiler_and_simulating_no_ros():
    script = (
        "import sys, adcs; assert 'numba' not in sys.modules;"
        "adcs.simulate('demo'); assert 'rclpy' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True, timeout=600)


def test_the_manual_s_example_runs():
    manual, names = (ROOT / "docs" / "simulation.md").read_text(), {}
    exec(re.search(r"```python\n(.*?)```", manual, re.DOTALL)[1], names)
    assert names["rms_deg"] == pytest.approx(names["run"].summary["knowledge"]["rms_deg"])
    assert max(names["again"].summary["knowledge"]["rms_deg"]) == names["worst"]["knowledge_deg"]
