"""Yoon's CubeSat calibrates itself with no gyro. docs/validation.md holds the figures.

Each test has a quick form, and a full one for `make validate` with the same limits.
"""

import json
from functools import cache
from typing import NamedTuple

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import adcs
from adcs_analysis.calibration.passes import Calibrator
from adcs_analysis.calibration.summary import summarise
from adcs_estimation.filters._build import block_numbers
from adcs_io.batch import copied, join
from support.building import scenario_with
from support.pooling import over_seeds, seeds_fixture

CASE_1 = "gyroless_calibration"
ARCSEC = np.radians(1 / 3600)
STATES = "calibration.estimator.states"
ONE_PASS = {"calibration.passes": 1}
UNSCHEDULED = ONE_PASS | {"calibration.estimator.noise_schedule": []}

# The spacecraft as the paper states it. No motion shows the scale, which the stated Jxx sets.
INERTIA = 1e-3 * np.array([[10.8, 1.1, 1.88], [1.1, 50.29, 3.21], [1.88, 3.21, 48.6]])
ROTORS = 1e-6 * np.array([3.45, 3.36, 2.25, 2.40])
AXES = np.transpose(
    [
        [-0.76820, -0.72728, 0.36636, 0.70252],
        [-0.39087, 0.39403, 0.68484, -0.59026],
        [0.50703, 0.56195, 0.62988, 0.39755],
    ]
)
DIPOLE = np.array([-0.11, 0.15, 0.20])
LIMITS = {"moments": 0.55e-3, "products": 0.2e-3, "dipole": 0.008, "tilt": 0.45, "rotor": 4e-8}
UPPER = np.triu_indices(3, 1)


SEEDS = seeds_fixture(1)


class Trial(NamedTuple):
    errors: dict  # the worst of each kind
    nis: float  # from 390 s
    nees: float  # of the 20 constants
    frames: np.ndarray
    summary: dict


def errors_of(inertia, dipole, rotors):
    scale, sizes = inertia[0][0] / INERTIA[0, 0], np.linalg.norm(rotors, axis=1)
    tilts = np.linalg.norm(np.cross(rotors / sizes[:, None], AXES), axis=1)
    errors = {
        "moments": np.diag(inertia - scale * INERTIA),
        "products": (inertia - scale * INERTIA)[UPPER],
        "dipole": dipole - scale * DIPOLE,
        "tilt": np.degrees(np.arcsin(tilts)),  # both of a wheel's tilts together
        "rotor": sizes - scale * ROTORS,
    }
    return {kind: np.abs(values).max() for kind, values in errors.items()}


def errors_of_blocks(found):
    (xx, yy, zz), (xy, xz, yz) = found["inertia_moments"], found["inertia_products"]
    rotors = np.array([found[f"wheel_{number}_rotor"] for number in (1, 2, 3, 4)])
    return errors_of(np.array([[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]]), found["dipole"], rotors)


def trial(scenario):
    calibrator, batches = Calibrator(scenario), []
    run = calibrator.last_pass(lambda batch: batches.append(copied(batch)))
    whole, (parameters, covariance) = join(batches), calibrator.replay.ending
    numbers = block_numbers(calibrator.scenario)
    late = whole.verdicts["nis"][whole.verdicts["time_ns"] > scenario.epoch_ns + 390 * 10**9]

    first, scale = numbers["dipole"], scenario.craft.inertia_kg_m2[0][0] / INERTIA[0, 0]
    truth = scale * np.vstack([DIPOLE, np.diag(INERTIA), INERTIA[UPPER], AXES * ROTORS[:, None]])
    free = np.arange(21) != 3  # all but Jxx
    error = (parameters[first:] - truth).ravel()[free]
    spread = covariance[first:, first:].swapaxes(1, 2).reshape(21, 21)[free][:, free]
    sigma = np.sqrt(np.diag(spread))
    nees = error / sigma @ np.linalg.solve(spread / np.outer(sigma, sigma), error / sigma)
    errors = errors_of_blocks({name: parameters[number] for name, number in numbers.items()})
    return Trial(errors, np.nanmean(late), nees, whole.frames, summarise(scenario, [run]))


@cache
def _trial(name, seed, changes):
    return trial(scenario_with(name, {"seed": seed}, json.loads(changes)))


def trials(name, seeds, changes=None):
    return [_trial(name, seed, json.dumps(changes or {})) for seed in seeds]


def assert_within(runs, **limits):
    worst = {kind: max(run.errors[kind] for run in runs) for kind in runs[0].errors}
    assert {kind: worst[kind] for kind in limits if not worst[kind] <= limits[kind]} == {}


def sigmas(frames, name):
    return np.sqrt(np.diagonal(frames[f"{name}_covariance"], axis1=-2, axis2=-1))


def test_the_true_axes_follow_from_the_papers_tilts():
    scenario = adcs.load_scenario(CASE_1)
    nominal = np.array(scenario.craft.wheels.axes)
    first = np.cross(nominal, np.roll(nominal, -1, axis=0))
    first /= np.linalg.norm(first, axis=1, keepdims=True)
    tilts = np.radians([[11, -7, -11, 8], [-12, 12, 9, 10]])[..., None]
    axes = nominal + tilts[0] * first + tilts[1] * np.cross(nominal, first)
    axes /= np.linalg.norm(axes, axis=1, keepdims=True)
    assert np.array(scenario.truth.wheels.axes) == pytest.approx(axes, abs=2e-5)


@over_seeds(3)  # for a median
def test_two_passes_find_every_constant_and_know_how_well(seeds):
    runs = trials(CASE_1, seeds)
    assert_within(runs, **LIMITS)
    assert all(2.4 < run.nis < 3.6 for run in runs)
    assert np.median([run.nees for run in runs]) <= 30


def test_the_attitude_is_kept_through_the_outages(seeds):
    errors = [run.frames["knowledge_error"][750:] for run in trials(CASE_1, seeds)]
    assert np.degrees(np.linalg.norm(errors, axis=2).max()) <= 0.7


def test_the_final_sigmas_are_those_of_the_41_state_filter(seeds):
    for run in trials(CASE_1, seeds):
        attitude, rate = (sigmas(run.frames[-1], name) / ARCSEC for name in ("attitude", "rate"))
        speeds = [
            e["sigma"] * 30 / np.pi for e in run.summary["calibration"] if e["unit"] == "rad/s"
        ]
        assert attitude == pytest.approx([19.0, 13.3, 27.5], rel=0.15)
        assert rate == pytest.approx([61, 12.1, 14.1], rel=0.15)
        assert speeds == pytest.approx([9.45] * 4, abs=0.55)  # rpm


def test_one_pass_does_as_well_as_the_paper(seeds):
    runs = trials(CASE_1, seeds, ONE_PASS)
    assert_within(runs, moments=2.5e-3, dipole=0.02, tilt=0.6, rotor=12e-8)


def test_one_pass_survives_without_the_noise_schedule(seeds):
    """The paper's filter does not. Here the schedule only adds caution, as its low NIS shows."""
    runs = trials(CASE_1, seeds, UNSCHEDULED)
    assert_within(runs, moments=2.5e-3, dipole=0.02, tilt=0.6, rotor=12e-8)
    for plain, scheduled in zip(runs, trials(CASE_1, seeds, ONE_PASS), strict=True):
        assert scheduled.summary["sensors"]["star"]["mean_nis"] < 2.2
        assert plain.summary["sensors"]["star"]["mean_nis"] > 2.5


def test_a_torque_that_depends_on_the_attitude(seeds):
    runs = trials(f"{CASE_1}_3", seeds)
    assert_within(runs, moments=1.2e-3, dipole=0.035, tilt=0.8, rotor=9e-8)
    assert all(2.4 < run.nis < 3.6 for run in runs)


def test_a_torque_that_swings(seeds):
    runs = trials(f"{CASE_1}_2", seeds)
    assert_within(runs, moments=3e-3, dipole=0.13, tilt=4.5, rotor=25e-8)
    assert all(2.4 < run.nis < 3.8 for run in runs)


@pytest.mark.parametrize("name", [CASE_1, f"{CASE_1}_2", f"{CASE_1}_3"])
def test_every_seed_meets_the_scenarios_requirements(name, seeds):
    for run in trials(name, seeds):
        assert {item["met"] for item in run.summary["requirements"]} == {True}
        assert run.summary["notes"] == []


def nearly_known(seed):
    """Draw the stated values from priors 50 times narrower, for which the model is linear."""
    draw = np.random.default_rng(seed).normal
    error = np.diag([0, *draw(0, 1e-4, 2)])
    error[UPPER] = error.T[UPPER] = draw(0, 4e-5, 3)
    axes = Rotation.from_rotvec(draw(0, 0.2, (4, 3)), degrees=True).apply(AXES.copy())
    stated = {
        "seed": seed,
        "spacecraft.inertia_kg_m2": INERTIA + error,
        "spacecraft.residual_dipole_a_m2": draw(DIPOLE, 0.006),
        "spacecraft.wheels": {"axes": axes, "inertia_kg_m2": ROTORS * draw(1, 0.0066, 4)},
        f"{STATES}.dipole.sigma_a_m2": 0.006,
        f"{STATES}.inertia": {"moments_sigma_kg_m2": 1e-4, "products_sigma_kg_m2": 4e-5},
        f"{STATES}.wheels": {"axis_sigma_deg": 0.2, "inertia_sigma_percent": 0.66},
    }
    return scenario_with(CASE_1, UNSCHEDULED, stated)


@over_seeds(3)  # for a median
def test_near_the_truth_the_filter_is_consistent_with_no_schedule(seeds):
    runs = [trial(nearly_known(seed)) for seed in seeds]
    assert all(2.5 < run.nis < 3.5 for run in runs)
    assert 8 < np.median([run.nees for run in runs]) < 30
    frames = np.concatenate([run.frames[2:] for run in runs])
    errors = {"attitude": frames["knowledge_error"], "rate": frames["rate"] - frames["true_rate"]}
    inside = [np.mean(np.abs(e) <= 3 * sigmas(frames, name)) for name, e in errors.items()]
    assert min(inside) >= 0.98


def unobservable(summary):
    return {entry["name"].split()[0] for entry in summary["calibration"] if not entry["observable"]}


def test_without_null_torque_only_the_wheels_are_unobservable(seeds):
    for run in trials(CASE_1, seeds, {"controller.null_torque_percent": 0}):
        assert unobservable(run.summary) == {"wheel_1", "wheel_2", "wheel_3", "wheel_4"}
        assert "null_torque_percent" in run.summary["notes"][0]


def test_without_turns_the_body_and_the_wheels_learn_nothing():
    (run,) = trials(CASE_1, [1], {"guidance.timeline": None})
    assert unobservable(run.summary) == {"inertia", "wheel_1", "wheel_2", "wheel_3", "wheel_4"}
    craft = adcs.load_scenario(CASE_1).craft
    assert run.errors == pytest.approx(
        errors_of(np.array(craft.inertia_kg_m2), DIPOLE, np.array(craft.rotors))
        | {"dipole": run.errors["dipole"]}
    )


def test_the_default_states_serve_as_well(seeds):
    defaults = {"calibration": None, "calibration.estimator.type": "ekf"}
    runs = trials(CASE_1, seeds, defaults)
    assert_within(runs, **LIMITS)


def test_once_calibrated_the_manoeuvre_flies_with_no_gyro(seeds):
    for seed in seeds:
        scenario = scenario_with(CASE_1, {"seed": seed})
        gyroless = scenario.estimator.model_copy(update={"type": "ekf"})
        later = {"estimator": gyroless, "seed": seed + 1000}  # with new noise
        before, after = (
            adcs.simulate(each.model_copy(update=later)).summary
            for each in (scenario, adcs.calibrate(scenario)[0])
        )
        assert max(after["knowledge"]["peak_deg"]) < 0.7
        assert before["sensors"]["star"]["used"] < 100 < 450 < after["sensors"]["star"]["used"]


def test_the_loop_calibrates_as_it_flies(seeds):
    """Its tracker must see through the turns, which the stated model cannot stop."""
    for seed in seeds:
        scenario = scenario_with(CASE_1, {"seed": seed, "sensors.star.limits": None})
        in_loop = scenario.model_copy(update={"estimator": scenario.calibration.estimator})
        found = adcs.simulate(in_loop).summary["parameters"]
        errors = errors_of_blocks({name: block["value"] for name, block in found.items()})
        assert {kind for kind, limit in LIMITS.items() if not errors[kind] <= limit} == set()
