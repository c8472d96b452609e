"""The shipped missions in closed loop. docs/validation.md holds the figures."""

import numpy as np
import pytest

import adcs
from support.building import scenario_with
from support.controlling import steered
from support.pooling import total_deg
from support.repeats import cases

FALCONSAT_ORBIT_S = 5727
CUBESAT_ORBIT_S = 5677


@pytest.mark.parametrize("seed", cases(range(1, 21), quick=[1]))
def test_a_tumbling_cubesat_points_for_ten_orbits_with_unsaturated_wheels(seed):
    run = adcs.simulate(scenario_with("detumble", {"seed": seed}))
    assert total_deg(run.true_rate)[0] > 7
    assert total_deg(run.pointing_error)[run.time_s >= 62000 - 10 * CUBESAT_ORBIT_S].max() < 1
    assert np.abs(run.wheel_speeds).max() < 0.9 * 600
    assert [item["met"] for item in run.summary["requirements"]] == [True] * 4


def test_unloading_is_what_keeps_the_cubesats_wheels_slow():
    unloaded, left_alone = (
        adcs.simulate(scenario_with("detumble", changes)).summary["wheels"]["peak_speed_rad_s"]
        for changes in ({}, {"controller.unloading_per_s": 0})
    )
    assert left_alone > 3 * unloaded


@pytest.mark.parametrize("seed", cases(range(1, 21), quick=[1]))
def test_falconsat_meets_its_requirements_through_eclipse_on_its_own_estimate(seed):
    run = adcs.simulate(scenario_with("falconsat3", {"seed": seed}))
    times_s, sun = run.sensors["sun"]
    assert np.mean(~sun.any(axis=1)[times_s > 600]) > 0.35
    assert total_deg(run.knowledge_error)[run.time_s > 600].max() < 1
    assert total_deg(run.pointing_error)[run.time_s > FALCONSAT_ORBIT_S].max() < 5
    assert 0 < run.wheel_speeds.min() < run.wheel_speeds.max() < 500
    assert [item["met"] for item in run.summary["requirements"]] == [True] * 5


def test_falconsat_misses_its_pointing_unless_the_dipole_is_cancelled():
    run = adcs.simulate(scenario_with("falconsat3", {"controller.cancel_dipole": False}))
    assert total_deg(run.pointing_error)[run.time_s > FALCONSAT_ORBIT_S].max() > 5


@pytest.mark.parametrize("seed", cases(range(1, 7), quick=[1]))
def test_the_ram_hold_on_the_true_state_bears_an_unknown_dipole(seed):
    draws = np.random.default_rng(seed).normal(size=(2, 3))
    tilt, dipole = draws / np.linalg.norm(draws, axis=1, keepdims=True)
    changes = {"truth.initial.euler_deg": 10 * tilt, "truth.residual_dipole_a_m2": 0.01 * dipole}
    flight = steered(scenario_with("falconsat3", changes))
    assert np.linalg.norm(flight.errors_deg[FALCONSAT_ORBIT_S:], axis=1).max() < 5
    assert 0 < flight.speeds.min() < flight.speeds.max() < 500


@pytest.mark.parametrize("seed", cases(range(1, 21), quick=[1]))
def test_the_imager_meets_its_requirements_on_real_hardware_in_a_wrong_world(seed):
    summary = adcs.monte_carlo(scenario_with("imager", {"seed": seed}), runs=1)
    assert [item["met"] for item in summary["requirements"]] == [True] * 8
    assert max(summary["ecss"]["ape_deg"]) < 0.05
    assert {item["kind"] for item in summary["warnings"]} <= {"inconsistent"}
