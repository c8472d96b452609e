"""Nawaz's CubeSat calibrates its gyro and flies a pass. docs/validation.md holds the figures.

Each test has a quick form, and a full one for `make validate` with the same limits.
"""

import json
from functools import cache
from typing import NamedTuple

import numpy as np
import pytest

import adcs
from support.building import scenario_with, starting_at
from support.pooling import seeds_fixture
from support.repeats import repeat
from support.runs import as_options, status_of

ARCSEC = np.radians(1 / 3600)
STATES = {"gyro": {}, "alignments_deg": {"star_a": 1}}
NO_ERRORS = {"sensors.gyro.errors": None, "sensors.star_a.errors": None}
MID_GRADE = {
    "sensors.gyro.angle_random_walk_rad_per_rt_s": 1.1636e-4,
    "sensors.gyro.rate_random_walk_rad_per_s_rt_s": 1.4605e-6,
    "sensors.gyro.bias_sigma_rad_s": 1.4544e-5,
}
SLOW_SINES = {
    "guidance.timeline.sines.amplitude_deg_s": [0.09, 0.09, 0.09],
    "guidance.timeline.sines.frequency_hz": [6e-4, 7e-4, 8e-4],
}
PHASES_S = {"hold": 200, "sines": 3600, "slew": 10800, "pass": 13000, "nadir": 13560, "": 15360}
# By kind: each figure's σ in a linear analysis, and the limit on the RMS error.
EXPECTED = {
    "scale": ([144, 148, 212], 400),
    "asymmetry": ([290, 297, 449], 750),
    "misalignment": ([30, 44, 30, 44, 30, 33], 80),
    "mounting": ([0.07, 0.35, 0.35], 1),  # from a shorter hold
}


SEEDS = seeds_fixture(1)


@pytest.fixture(params=["mekf", repeat("usque")])
def estimator(request):
    return request.param


def ake(errors):
    """The thesis's absolute knowledge error, in arcsec."""
    return (np.abs(errors.mean(axis=0)) + errors.std(axis=0)) / ARCSEC


def sigmas(run):
    return np.sqrt(np.diagonal(run.attitude_covariance, axis1=1, axis2=2))


def column(summary, kind, key):
    return np.array([entry[key] for entry in summary["calibration"] if kind in entry["name"]])


@cache
def calibration(estimator, seed):
    chosen = {"calibration.estimator.type": estimator, "seed": seed}
    return adcs.calibrate(scenario_with("gyro_calibration", chosen))


def test_the_sines_show_every_gain_and_the_mounting(estimator, seeds):
    summaries = [calibration(estimator, seed)[1] for seed in seeds]
    for kind, (expected, limit) in EXPECTED.items():
        sigma, error = (
            np.array([column(summary, kind, key) for summary in summaries])
            for key in ("sigma", "true_error")
        )
        assert np.abs(sigma / expected - 1).max() < 0.2
        assert np.abs(error / sigma).max() < 4
        assert np.sqrt(np.mean(error**2)) <= limit
    for summary in summaries:
        assert {item["met"] for item in summary["requirements"]} == {True}
        bias = np.array(summary["parameters"]["gyro_bias"]["sigma"]) / ARCSEC
        assert bias == pytest.approx([0.34] * 3, rel=0.1)


def test_the_correction_undoes_the_errors_that_the_thesis_states():
    lean = np.radians(0.5)
    axes = np.array([[1, lean, -lean], [-lean, 1, lean], [lean, -lean, 1]])
    reads = (1 + 500e-6) * axes / np.linalg.norm(axes, axis=1, keepdims=True)
    gyro = calibration("mekf", 1)[0].sensors["gyro"]
    assert gyro.correction @ reads == pytest.approx(np.eye(3), abs=4 * 212e-6)


def test_the_calibrated_scenario_knows_its_attitude_better():
    pair = adcs.load_scenario("gyro_calibration"), calibration("mekf", 1)[0]
    before, after = (adcs.simulate(each.model_copy(update={"seed": 2})).summary for each in pair)
    assert max(after["knowledge"]["rms_deg"]) < 8 / 3600 < min(before["knowledge"]["rms_deg"])


@pytest.mark.parametrize(
    ("changes", "angles_arcsec", "scales_ppm"),
    [(SLOW_SINES, (100, 100), (480, 480)), (MID_GRADE, (110, 250), (450, 1170))],
    ids=["slow_sines", "mid_grade_gyro"],
)
def test_slower_sines_or_a_worse_gyro_show_less(estimator, changes, angles_arcsec, scales_ppm):
    triangular = {
        "calibration.estimator": {"type": estimator, "states": {"gyro": {"triangular": True}}},
        "sensors.gyro.errors.axis_misalignment_arcsec": [400, 300, 0, 200, 0, 0],
    }
    summary = adcs.calibrate(scenario_with("gyro_calibration", triangular, changes))[1]
    for name, span in (("misalignment", angles_arcsec), ("scale", scales_ppm)):
        sigma = column(summary, name, "sigma")
        assert (sigma.min(), sigma.max()) == pytest.approx(span, rel=0.2)
        assert sigma.min() > max(EXPECTED[name][0])


class Pass(NamedTuple):
    phases: dict  # the errors while there are fixes
    dropout_s: float
    last_error: np.ndarray  # of the dropout, like the next
    last_sigma: np.ndarray
    after_2_s: np.ndarray  # the error then, like the next
    at_tenth_fix: np.ndarray  # the same time, unless the trackers flicker at their limit
    is_retained: bool
    summary: dict


@cache
def ground_pass(estimator, seed):
    run = adcs.simulate(scenario_with("ground_pass", {"estimator.type": estimator, "seed": seed}))
    trackers = (run.innovations[name] for name in ("star_a", "star_b"))
    fixed = np.isin(run.time_s, np.concatenate([times_s[used] for times_s, *_, used in trackers]))
    fixes = np.flatnonzero(fixed)
    longest = np.argmax(np.diff(fixes))  # a tracker may flicker at its limit
    start, end = fixes[longest], fixes[longest + 1] - 1
    error, sigma, recovered = run.knowledge_error, sigmas(run), [end + 10, fixes[longest + 10]]
    edges = np.searchsorted(run.time_s, list(PHASES_S.values()))
    spans = zip(PHASES_S, map(slice, edges, edges[1:]), strict=False)
    constants = [values for name, (values, _) in run.parameters.items() if name != "gyro_bias"]
    return Pass(
        {name: error[span][fixed[span]] for name, span in spans},
        run.time_s[end] - run.time_s[start],
        *(angles / ARCSEC for angles in (error[end], sigma[end], *error[recovered])),
        all((values[edges[2] + 10] == values[-1]).all() for values in constants),
        run.summary,
    )


def test_every_phase_with_fixes_is_within_8_arcsec(estimator, seeds):
    passes = [ground_pass(estimator, seed) for seed in seeds]
    for name in passes[0].phases:
        worst = np.max([ake(each.phases[name]) for each in passes], axis=0)
        assert worst.max() <= 8
    assert {item["met"] for each in passes for item in each.summary["requirements"]} == {True}


def test_the_gyro_carries_the_attitude_through_the_dropout(estimator, seeds):
    passes = [ground_pass(estimator, seed) for seed in seeds]
    errors = np.array([each.last_error for each in passes])
    assert np.sqrt(np.mean(errors**2, axis=0 if len(seeds) > 1 else None)).max() <= 260
    for each in passes:
        assert each.dropout_s == pytest.approx(186, rel=0.02)
        assert each.last_sigma == pytest.approx([143, 180, 141], rel=0.1)
        assert np.abs(each.at_tenth_fix).max() <= 20.63
        assert each.is_retained
    assert sum(np.abs(each.after_2_s).max() > 20.63 for each in passes) <= len(passes) // 10


@pytest.mark.parametrize(
    ("gyro", "sigma", "limit"),
    [({}, [5.70, 5.70, 4.64], 8), (MID_GRADE, [7.95, 7.95, 6.14], 11)],
    ids=["high_grade", "mid_grade"],
)
def test_sound_sensors_give_the_optimum_at_rest_and_turning(estimator, seeds, gyro, sigma, limit):
    short = {"duration_s": 2200, "guidance.timeline.sines.at_s": 1200, "estimator.type": estimator}
    for seed in seeds:
        scenario = scenario_with("gyro_calibration", NO_ERRORS, gyro, short, {"seed": seed})
        run = adcs.simulate(scenario)
        for span in (slice(1000, 6000), slice(6000, None)):
            error, bound = run.knowledge_error[span], sigmas(run)[span]
            assert ake(error).max() <= limit
            assert 0.8 < np.mean((error / bound) ** 2) < 1.25
            assert bound[-1] / ARCSEC == pytest.approx(sigma, rel=0.02)


def test_an_unknown_mounting_is_an_offset_that_the_filter_does_not_suspect(estimator):
    trusting = {"duration_s": 1200, "estimator": {"type": estimator, "gate_sigma": 1000}}
    run = adcs.simulate(scenario_with("gyro_calibration", trusting))
    error = run.knowledge_error[1000:]
    assert np.abs(error.mean(axis=0)) / ARCSEC == pytest.approx([8, 352, 180], abs=10)
    assert np.mean((error / sigmas(run)[1000:]) ** 2) > 100


def test_an_hour_at_rest_shows_the_mounting_and_nothing_of_the_gains(estimator, seeds):
    resting = {"duration_s": 3600, "estimator": {"type": estimator, "states": STATES}}
    for seed in seeds:
        found = adcs.simulate(scenario_with("gyro_calibration", resting, {"seed": seed})).parameters
        for name in ("gyro_from_x", "gyro_from_y", "gyro_from_z", "gyro_asymmetry"):
            values, sigma = found[name]
            assert (np.abs(values[-1] - values[1]) < 0.1 * sigma[1]).all()
            assert sigma[-1] == pytest.approx(sigma[1], rel=0.01)
        mounting = found["star_a_alignment"][1][-1] / ARCSEC
        assert mounting == pytest.approx([0.5, 0.5, 0.11], rel=0.05)


def brief_turns(estimator):
    return {
        "duration_s": 200,
        "guidance.timeline.sines.at_s": 20,
        "truth.gravity_gradient": False,
        "estimator": {"type": estimator, "states": STATES},
    }


def test_the_error_does_not_depend_on_the_attitude(estimator):
    pitch = [0, 0.5**0.5, 0, 0.5**0.5]
    pitched = starting_at(pitch, [0, 0, 0]) | {"guidance.quaternion_xyzw": pitch}
    level, turned = (
        adcs.simulate(scenario_with("gyro_calibration", brief_turns(estimator), change))
        for change in ({}, pitched)
    )
    assert np.abs(level.true_attitude - turned.true_attitude).max() > 0.5
    assert np.nanmax(np.abs(level.knowledge_error - turned.knowledge_error)) < 0.01 * ARCSEC


def test_the_error_does_not_depend_on_a_quaternions_sign(estimator, tmp_path):
    settings = [f"{key}={json.dumps(value)}" for key, value in brief_turns(estimator).items()]
    status_of("simulate", "gyro_calibration", *as_options(settings), "--csv", "--out", tmp_path)
    plain = adcs.replay(tmp_path, tmp_path)
    for name in ("star_a", "star_b"):
        head, *lines = (path := tmp_path / "csv" / f"{name}.csv").read_text().splitlines()
        for row in np.flatnonzero(np.random.default_rng(1).random(len(lines)) < 0.5):
            stamp, *numbers = lines[row].split(",")
            lines[row] = ",".join([stamp, *(repr(-float(number)) for number in numbers)])
        path.write_text("\n".join([head, *lines]))
    flipped = adcs.replay(tmp_path, tmp_path)
    assert np.nanmax(np.abs(plain.knowledge_error - flipped.knowledge_error)) < 0.01 * ARCSEC
