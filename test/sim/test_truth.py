import json
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from adcs_core import quat
from support.building import (
    FULL_INERTIA,
    coast,
    ephemeris_of,
    scenario_with,
    starting_at,
    truth_of,
)
from support.geometry import angle, attitudes, orbit_axes, to_body, to_inertial, turn
from support.shared import shared_file

QUIET = {"truth.torque_noise_nm_per_rt_hz": 0, "controller": None}
FREE = QUIET | {"truth.gravity_gradient": False}


@pytest.mark.parametrize("step_s", [0.125, 10])
def test_truth_matches_the_basilisk_trajectory(step_s):
    text = shared_file("reference/truth_tetrahedron.csv").read_text()
    given = {
        key: json.loads(value)
        for key, value in re.findall(r"^# (\w+) = ([\[\d].*)", text, re.M)
        if len(key) > 1
    }
    rows = np.loadtxt([line for line in text.splitlines() if line[0].isdigit()], delimiter=",")
    scenario = scenario_with(
        "single_star",
        QUIET,
        starting_at(given["initial_quaternion_xyzw"], given["initial_body_rate_rad_s"]),
        {
            "orbit.position_m": given["initial_position_m"],
            "orbit.velocity_m_s": given["initial_velocity_m_s"],
            "spacecraft.inertia_kg_m2": given["inertia_kg_m2"],
            "spacecraft.wheels.axes": given["wheel_axes"],
            "spacecraft.wheels.inertia_kg_m2": given["wheel_inertias_kg_m2"],
            "truth.initial.wheel_speeds_rad_s": given["initial_wheel_speeds_rad_s"],
        },
    )
    truth, ephemeris = truth_of(scenario), ephemeris_of(scenario)
    assert rows[-1, 0] == 1000
    for row in rows[1:]:
        for _ in range(round(10 / step_s)):
            motion = coast(truth, step_s, given["motor_torques_N_m"][0])
        assert angle(motion.attitude, row[1:5]) < 1e-7
        assert_allclose(motion.rate, row[5:8], rtol=0, atol=1e-9)
        assert_allclose(truth.wheel_speeds, row[8:12], rtol=0, atol=1e-8)
        assert_allclose(ephemeris.at(motion.time_ns).position, row[12:15], rtol=0, atol=1e-3)


@pytest.mark.parametrize("count", [0, 1, 3, 6])
@pytest.mark.parametrize("driven", [False, True])
def test_momentum_is_conserved_and_energy_changes_by_the_motors_work(count, driven):
    draws = np.random.default_rng(count)
    axes, spins = draws.normal(size=(count, 3)), draws.uniform(1e-3, 2e-2, count)
    axes /= np.linalg.norm(axes, axis=1, keepdims=True)
    wheels = {
        "spacecraft.wheels": {"axes": axes, "inertia_kg_m2": spins},
        "truth.initial.wheel_speeds_rad_s": draws.normal(0, 30, count),
    }
    truth = truth_of(
        scenario_with(
            "single_star",
            FREE | {"spacecraft.inertia_kg_m2": FULL_INERTIA},
            starting_at(attitudes(1)[0], [0.2, -0.3, 0.1]),
            wheels if count else {"spacecraft.wheels": None},
        )
    )

    def totals():
        rate, speeds = np.array(truth.motion.rate), np.array(truth.wheel_speeds)
        locked, stored = FULL_INERTIA @ rate, (spins * speeds) @ axes
        energy = rate @ locked / 2 + rate @ stored + spins @ speeds**2 / 2
        return to_inertial(truth.motion.attitude, locked + stored), energy

    (momentum, energy), work = totals(), 0.0
    for _ in range(100):
        torques, speeds = driven * draws.normal(0, 0.01, count), [list(truth.wheel_speeds)]
        for _ in range(2):
            coast(truth, 0.1, torques)
            speeds.append(list(truth.wheel_speeds))
        work += torques @ (np.array([1, 4, 1]) @ speeds) * 0.1 / 3  # Simpson's rule
    assert_allclose(totals()[0], momentum, rtol=0, atol=1e-7 * np.linalg.norm(momentum))
    assert totals()[1] - work == pytest.approx(energy, rel=1e-8)


def test_the_free_body_drifts_to_the_angles_of_the_thesis():
    scenario = scenario_with("single_star")
    motion = coast(truth_of(scenario), 2000)
    place = ephemeris_of(scenario).at(motion.time_ns)
    offset = Rotation.from_rotvec(turn(orbit_axes(place.position, place.velocity), motion.attitude))
    assert_allclose(offset.as_euler("ZYX", degrees=True)[::-1], [51, 12, 24], rtol=0, atol=0.55)


def test_the_start_is_relative_to_the_orbit_frame():
    scenario = scenario_with("single_star", {"truth.initial.euler_deg": [20, -50, 130]})
    place, motion = ephemeris_of(scenario).at(scenario.epoch_ns), truth_of(scenario).motion
    offset = Rotation.from_euler("ZYX", [130, -50, 20], degrees=True)
    frame = orbit_axes(place.position, place.velocity)
    assert_allclose(turn(frame, motion.attitude), offset.as_rotvec(), atol=1e-12)
    assert_allclose(motion.rate, 5e-4 + to_body(offset.as_quat(), [0, -1.083e-3, 0]), atol=1e-7)


@pytest.mark.parametrize("step_s", [0.01, 0.25])
def test_torque_noise_has_the_stated_density_at_any_step(step_s):
    noisy = {"truth.torque_noise_nm_per_rt_hz": 1e-6, "spacecraft.wheels": None}
    truth = truth_of(scenario_with("single_star", FREE, noisy, starting_at(quat.IDENTITY, [0] * 3)))
    kicks = np.diff([coast(truth, step_s).rate for _ in range(3000)], axis=0) * [4, 4, 3]
    assert_allclose(np.cov(kicks.T) / (1e-12 * step_s), np.eye(3), atol=4 * np.sqrt(2 / 3000))


def test_truth_uses_its_own_inertia():
    real = {"truth.inertia_kg_m2": FULL_INERTIA}
    stated = {"spacecraft.inertia_kg_m2": FULL_INERTIA}
    a, b, c = (coast(truth_of(scenario_with("demo", change)), 20) for change in (real, stated, {}))
    assert a == b != c


def test_the_seed_fixes_the_run():
    a, b, c = (coast(truth_of(scenario_with("demo", {"seed": seed})), 1) for seed in (1, 1, 2))
    assert a == b != c
