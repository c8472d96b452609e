"""A run's own recording gives its live estimate."""

import sys
from typing import get_args

import numpy as np
import pytest

import adcs
from adcs_core.scenario import load_scenario
from adcs_core.scenario.estimation import EstimatorType
from adcs_io.inputs.gather import read_inputs
from adcs_io.run_folder import RunFolder
from support.geometry import angle
from support.graph import Job, recording
from support.repeats import cases, repeat
from support.runs import as_options, status_of

GYRO = "sensors.gyro={type: gyro, rate_hz: %s, angle_random_walk_rad_per_rt_s: 3.0e-6}"
MEKF, BRIEF = "estimator.type=mekf", "duration_s=6"
CASES = {
    **{
        kind: ("demo", [GYRO % 40, f"estimator.type={kind}", BRIEF])
        for kind in get_args(EstimatorType)
    },
    "slow gyro": ("demo", [GYRO % 2, MEKF, BRIEF]),
    "late tracker": ("demo", ["sensors.star_a.latency_s=0.25", BRIEF]),
    "late gyro": ("demo", [GYRO % 10, "sensors.gyro.latency_s=0.13", MEKF, BRIEF]),
    "rods": ("falconsat3", ["duration_s=200"]),
}


def assert_same(replayed, times_ns, attitudes):
    solved = ~np.isnan(attitudes[:, 0])
    assert solved.sum() > 0.8 * len(times_ns)
    assert np.isin(times_ns[solved], replayed.time_ns).all()
    again = replayed.attitude[np.searchsorted(replayed.time_ns, times_ns[solved])]
    assert angle(again, attitudes[solved]).max() < 1e-9


@pytest.mark.parametrize("case", cases(CASES, quick=["mekf", "slow gyro", "late tracker", "rods"]))
def test_bag_and_csv_files_give_the_live_estimate(case, tmp_path):
    (name, settings), folder = CASES[case], RunFolder(tmp_path)
    options = [*as_options(settings), "--bag", "--csv", "--out", folder.path]
    assert status_of("simulate", name, *options) == 0
    live = adcs.simulate(folder.path)
    for saved in (folder.bag, folder.csv):
        replayed = adcs.replay(folder.path, saved)
        assert_same(replayed, live.time_ns, live.attitude)
        assert replayed.true_rate[-1].tolist() == live.true_rate[-1].tolist()
        for name, counts in live.summary["sensors"].items():
            assert replayed.summary["sensors"][name] == pytest.approx(counts)
        assert replayed.summary["knowledge"]["rms_deg"] == pytest.approx(
            live.summary["knowledge"]["rms_deg"], rel=1e-3
        )


@pytest.mark.parametrize("case", ["rods", repeat("slow gyro"), repeat("late tracker")])
def test_a_bag_from_the_graph_gives_the_live_estimate(case, tmp_path):
    pytest.importorskip("rclpy")
    (name, settings), folder = CASES[case], RunFolder(tmp_path / "run")
    options = [*as_options(settings), "--composed", "--out", folder.path]
    job = Job([sys.executable, "-m", "adcs", "run", name, *options], tmp_path)
    try:
        job.finish()
    finally:
        job.kill()
    live = recording(folder).frames
    assert_same(adcs.replay(folder.path, folder.path), live["time_ns"], live["attitude"])


def test_the_default_topic_in_place_of_a_misspelt_one_is_noted(tmp_path):
    assert status_of("simulate", "demo", "--duration", 2, "--bag", "--out", tmp_path) == 0
    scenario = load_scenario(tmp_path, ["sensors.star_a.topic=/nope"])
    assert read_inputs(scenario, tmp_path, {}).notes == [
        "star_a: /adcs/sensors/star_a was read instead of the scenario's /nope."
    ]
