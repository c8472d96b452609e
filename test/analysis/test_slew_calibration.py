"""From slow and broken telemetry, a calibration gives a better model or none."""

import json

import numpy as np
import pytest

import adcs
from adcs_analysis.calibration.figures import along_axes
from adcs_analysis.calibration.findings import Estimate, Sieve
from adcs_core import mat, vec
from adcs_core.blocks import Block
from support.runs import status_of
from support.slewing import PYRAMID, fly, rate_error, real_body, record, scenario_file

AXES = np.eye(3)
CASES = {  # the estimator, how the gyro samples, and the wheels
    "ekf": ("ekf", "instant", AXES),
    "no_gyro": ("ekf", None, AXES),
    "mekf": ("mekf", "instant", AXES),
    "four_wheels": ("mekf", "mean", PYRAMID),
}


def scores(summary, body):
    true = {f"wheel_{n + 1} inertia": np.linalg.norm(row) for n, row in enumerate(body.rotors)}
    for row, column in zip(*np.triu_indices(3), strict=True):
        true[f"inertia {'xyz'[row]}{'xyz'[column]}"] = body.inertia[row, column]
    entries = (e for e in summary["calibration"] if e["name"] in true and e["sigma"])
    return [(entry["value"] - true[entry["name"]]) / entry["sigma"] for entry in entries]


def edit(path, change):
    heading, table = path.read_text().split("\n")[0], np.loadtxt(path, delimiter=",", skiprows=1)
    np.savetxt(path, change(table), "%.12g", ",", header=heading, comments="")


@pytest.fixture
def random():
    return np.random.default_rng(1)


@pytest.mark.parametrize("seeds", [1, pytest.param(20, marks=pytest.mark.validate)])
@pytest.mark.parametrize("case", CASES)
def test_another_manoeuvre_is_predicted_better(case, seeds, tmp_path):
    (estimator, gyro, axes), found, errors = CASES[case], [], []
    path = scenario_file(tmp_path / "3u.yaml", estimator, axes, has_gyro=bool(gyro))
    for seed in range(1, seeds + 1):
        random = np.random.default_rng(seed)
        body = real_body(random, axes)
        data = record(tmp_path / str(seed), fly(body, random), random, gyro=gyro)
        (calibrated, summary), other = adcs.calibrate(path, data), fly(body, random)
        errors.append([rate_error(each, other) for each in (adcs.load_scenario(path), calibrated)])
        found += scores(summary, body)
    print(case, "°/s:", np.percentile(errors, [0, 50, 100], axis=0).T, "σ:", np.std(found))
    assert all(after < before / 3 for before, after in errors)
    assert len(found) >= 6 * seeds
    assert np.abs(found).max() < 4


def test_manoeuvres_about_one_axis_each_are_joined(random, tmp_path):
    body, path = real_body(random, AXES), scenario_file(tmp_path / "3u.yaml", "ekf", AXES)
    days = [
        record(
            tmp_path / f"day_{n}", fly(body, random, axes=[axis]), random, start_s=1.7e9 - 1e5 * n
        )
        for n, axis in enumerate(AXES)
    ]
    assert status_of("calibrate", path, *days, "--out", tmp_path / "out") == 0
    joint, other = adcs.load_scenario(tmp_path / "out" / "calibrated.yaml"), fly(body, random)
    assert joint.craft == adcs.calibrate(path, days)[0].craft
    assert rate_error(joint, other) < rate_error(adcs.calibrate(path, days[0])[0], other) / 2
    assert status_of("calibrate", path, days[0], days[0], "--out", tmp_path / "twice") == 2


def test_the_filter_adds_up_several_recordings(tmp_path):
    days = [tmp_path / f"day_{seed}" for seed in (1, 2)]
    for seed, day in enumerate(days, start=1):
        status_of("simulate", "gyroless_calibration", "--seed", seed, "--csv", "--out", day)
    one, both = (adcs.calibrate("gyroless_calibration", data)[1] for data in (days[0], days))
    ratios = [
        b["sigma"] / a["sigma"]
        for a, b in zip(*(s["calibration"][:20] for s in (one, both)), strict=True)
    ]
    assert ratios == pytest.approx([0.5**0.5] * 20, rel=0.1)


def test_figures_that_show_only_as_ratios_are_written_together(random, tmp_path):
    """With no momentum in all, a moment and a rotor cannot be told apart."""
    body, path = real_body(random, AXES), scenario_file(tmp_path / "3u.yaml", "ekf", AXES)
    data = record(tmp_path / "data", fly(body, random, momentum=0), random)
    calibrated, summary = adcs.calibrate(path, data)
    entries = {entry["name"]: entry for entry in summary["calibration"]}
    for name in ("inertia zz", "wheel_3 inertia"):
        assert (entries[name]["observable"], entries[name]["written"]) == (False, True)
    assert np.abs(scores(summary, body)).max() < 4
    assert rate_error(calibrated, fly(body, random, momentum=0)) < 0.1


def test_a_figure_that_is_held_hands_its_share_to_the_other():
    prior = Block("pair", "", vec.ZERO, mat.IDENTITY)
    sieve = Sieve([prior], lambda values: along_axes("pair", "", "", "pair"), {})
    covariance = np.linalg.inv(np.eye(3) + 1e6 * np.outer([1, 1, 0], [1, 1, 0]))
    estimate = Estimate(np.array([0.5, 0.5, 0.2]), covariance)  # only x + y = 1 is known
    assert sieve.sift(estimate)[1]["pair"].value == pytest.approx((0.5, 0.5, 0))
    kept = sieve.sift(estimate, lambda figure: "no motion" * (figure.name == "pair y"))[1]
    assert kept["pair"].value == pytest.approx((1, 0, 0), abs=1e-5)


@pytest.mark.parametrize("estimator", ["ekf", "mekf"])
def test_wheels_of_another_manoeuvre_fail_the_check(estimator, random, tmp_path, capsys):
    body, path = real_body(random, AXES), scenario_file(tmp_path / "3u.yaml", estimator, AXES)
    data, other = (record(tmp_path / name, fly(body, random), random) for name in "ab")
    (other / "wheels.csv").replace(data / "wheels.csv")
    assert status_of("calibrate", path, data, "--out", tmp_path / "out") == 1
    assert "failed its check" in capsys.readouterr().err
    assert not (tmp_path / "out" / "calibrated.yaml").exists()
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert not any(entry["written"] for entry in summary["calibration"])


def test_a_model_that_is_right_is_kept(random, tmp_path):
    body = real_body(random, AXES)
    path = scenario_file(tmp_path / "3u.yaml", "ekf", AXES, body=body)
    calibrated = adcs.calibrate(path, record(tmp_path / "data", fly(body, random), random))[0]
    assert calibrated.craft == adcs.load_scenario(path).craft


FLAWS = {
    "late": lambda table: table + np.eye(4)[0] * 1.5,
    "spikes": lambda table: (
        table + 300 * (np.random.default_rng(2).random(table.shape) < 0.01) * [0, 1, 1, 1]
    ),
    "reversed": lambda table: table * [1, 1, -1, 1],
    "rpm": lambda table: table * [1, *[30 / np.pi] * 3],
}


@pytest.mark.parametrize("flaw", FLAWS)
def test_flawed_wheel_data_are_fitted_as_they_are(flaw, random, tmp_path):
    body, path = real_body(random, AXES), scenario_file(tmp_path / "3u.yaml", "ekf", AXES)
    data, other = record(tmp_path / "data", fly(body, random), random), fly(body, random)
    edit(data / "wheels.csv", FLAWS[flaw])
    if flaw in ("reversed", "rpm"):
        other = other._replace(speeds=other.speeds * FLAWS[flaw](np.ones(4))[1:])
    calibrated, summary = adcs.calibrate(path, data)
    assert rate_error(calibrated, other) < 0.3
    is_named = any("Check the sign, the unit" in note for note in summary["notes"])
    assert is_named == (flaw in ("reversed", "rpm"))


@pytest.mark.validate
def test_the_imagers_sigma_allows_for_what_its_filter_does_not_model():
    summary = adcs.calibrate("imager")[1]
    assert (
        max(abs(e["true_error"]) / e["sigma"] for e in summary["calibration"] if e["sigma"]) < 3.5
    )
