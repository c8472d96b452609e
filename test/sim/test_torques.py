import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from adcs_core import quat, rigid_body
from adcs_core.errors import InputError
from adcs_core.signals import Command, Motion
from adcs_core.units import to_ns
from adcs_sim.actuators._torquers import true_dipole
from support.building import FULL_INERTIA, coast, scenario_with, starting_at, truth_of
from support.geometry import attitudes, to_body
from support.shared import ROOT

FREE = {
    "truth.torque_noise_nm_per_rt_hz": 0,
    "truth.gravity_gradient": False,
    "controller": None,
    "spacecraft.wheels": None,
}
FALCONSAT = {"orbit": {"altitude_km": 540, "inclination_deg": 35, "latitude_argument_deg": 0}}
PLATE = {"truth.surface": {"area_m2": 0.25, "center_of_pressure_m": [0, 0, 0.01]}}
THRUSTER = {"position_m": [0, 0.5, 0], "direction": [1, 0, 0], "thrust_n": 2, "impulse_bit_n_s": 1}


def uniform(field_nt):
    return {"environment": {"field": "uniform", "uniform_nt": field_nt}}


def torque_of(*changes, attitude=quat.IDENTITY, time_s=0):
    truth = truth_of(scenario_with("single_star", FREE, *changes))
    (source,) = truth.torques
    motion = Motion(truth.motion.time_ns + to_ns(time_s), tuple(attitude), (0, 0, 0))
    return np.array(source.at(motion, Command([], [])))


def test_what_is_off_is_absent():
    truth = truth_of(scenario_with("star_sun_earth", PLATE))
    assert truth.torques == truth.drives == []


def test_the_example_in_the_manual_switches_its_models_on(tmp_path):
    page = (ROOT / "docs" / "spacecraft.md").read_text(encoding="utf-8")
    (tmp_path / "mine.yaml").write_text(re.findall(r"```yaml\n(.*?)```", page, re.S)[0])
    truth = truth_of(scenario_with(tmp_path / "mine.yaml"))
    assert (len(truth.torques), len(truth.drives)) == (3, 4)


def test_falconsat_3_disturbances_match_its_table():
    """Van Beusekom and others, table 3."""
    magnetic = torque_of(uniform([0, 51_468, 0]), {"truth.residual_dipole_a_m2": [0.1, 0, 0]})
    assert_allclose(magnetic, [0, 0, 5.1468e-6], rtol=1e-14)

    truth = truth_of(scenario_with("single_star", FALCONSAT))
    tide = np.linalg.norm(truth.ephemeris.at(truth.motion.time_ns).tide) * np.sqrt([0, 0.5, 0.5])
    gravity = rigid_body.gravity_gradient(np.diag([1.04, 1.09, 0.98]), tide)
    assert np.linalg.norm(gravity) == pytest.approx(0.1933e-6, rel=0.05)

    # The table states neither area nor density: these are the ones that it implies.
    light = {"environment.sun_direction": [1, 0, 0], "truth.solar_pressure": True}
    solar = torque_of(FALCONSAT, PLATE, light, {"truth.surface.area_m2": 0.1})
    assert_allclose(solar, [0, -0.00735e-6, 0], rtol=0.02)


def test_drag_pushes_each_face_of_a_box_against_the_turning_air():
    size, center = np.array([0.1, 0.2, 0.3]), np.array([0.01, -0.02, 0.03])
    box = {"truth.surface": {"size_m": size, "center_of_pressure_m": center}, "truth.drag": True}
    equator = {"orbit": {"inclination_deg": 0, "latitude_argument_deg": 0}}
    radius = 6978137.0
    speed = np.sqrt(3.986004418e14 / radius) - 7.292115e-5 * radius
    for attitude in attitudes(4):
        ram, expected = to_body(attitude, [0, 1, 0]), 0
        for normal in (*np.eye(3), *-np.eye(3)):
            outline = size.prod() / abs(normal @ size) * max(0, normal @ ram)
            force = -0.5 * 1e-12 * speed**2 * 2.2 * outline * ram
            expected += np.cross(center + normal * size / 2, force)
        found = torque_of(box, equator, {"environment.density_kg_m3": 1e-12}, attitude=attitude)
        assert_allclose(found, expected, rtol=1e-9)


def test_sunlight_stops_in_eclipse_and_is_strongest_in_january():
    light = FALCONSAT, PLATE, {"truth.solar_pressure": True}
    assert not torque_of(*light, {"environment.sun_direction": [1, 0, 0]}, time_s=2860).any()
    january, july = (
        torque_of(*light, {"epoch": f"2020-{day}T00:00:00Z", "orbit.raan_deg": raan})
        for day, raan in (("01-04", 284), ("07-04", 103))
    )
    assert np.linalg.norm(january) / np.linalg.norm(july) == pytest.approx(1.069, abs=0.003)


def test_the_synthetic_torques_of_the_calibration_paper():
    """Yoon, Riesing and Cahoy, equations 115 and 116."""
    periods, phases = np.array([80, 72.7, 82.47]), np.array([90, 0, 135])
    waves = {"sine_nm": [1e-6] * 3, "sine_period_s": periods, "sine_phase_deg": phases}
    expected = 1e-6 * np.sin(2 * np.pi * 33 / periods + np.radians(phases))
    assert_allclose(torque_of({"truth.extra_torque": waves}, time_s=33), expected)
    leaning = {"truth.extra_torque": {"constant_nm": [1e-6] * 3, "attitude_nm": [-1e-6] * 3}}
    found = torque_of(leaning, attitude=(0.5, -0.5, 0.5, -0.5))
    assert_allclose(found, [1.5e-6, 0.5e-6, 1.5e-6])


def test_rods_and_thrusters_are_clipped_to_their_limits():
    hardware = {
        "spacecraft.inertia_kg_m2": [1e6] * 3,
        "spacecraft.magnetorquers.max_dipole_a_m2": [1, 2, 3],
        "spacecraft.residual_dipole_a_m2": [0.5, 0, 0],
        "spacecraft.thrusters": {"a": THRUSTER, "b": THRUSTER, "c": THRUSTER},
    }
    still = starting_at(quat.IDENTITY, [0, 0, 0])
    truth = truth_of(scenario_with("single_star", FREE, still, hardware, uniform([0, 0, 1e5])))
    truth.advance(truth.motion.time_ns + to_ns(0.1), Command([], [9.0, -9.0, 0.5], (9, -9, 0)))
    assert_allclose(np.array(truth.motion.rate) * 1e7, [-2e-4, -1.5e-4, -1.25], rtol=1e-6)


def test_a_tumbling_magnet_matches_integration_to_second_order():
    dipole, start = np.array([30, -20, 50]), [*attitudes(1)[0], 0.02, -0.03, 0.01]
    craft = {"spacecraft.inertia_kg_m2": FULL_INERTIA, "truth.residual_dipole_a_m2": dipole}
    scenario = scenario_with("single_star", FREE, craft, starting_at(start[:4], start[4:]))
    ephemeris = truth_of(scenario).ephemeris

    def slope(time_s, y):
        q, w = y[:4], y[4:]
        field = (
            Rotation.from_quat(q).inv().apply(ephemeris.field(scenario.epoch_ns + to_ns(time_s)))
        )
        torque = np.cross(dipole, field) - np.cross(w, FULL_INERTIA @ w)
        turning = [*(q[3] * w + np.cross(q[:3], w)) / 2, -q[:3] @ w / 2]
        return [*turning, *np.linalg.solve(FULL_INERTIA, torque)]

    expected = solve_ivp(slope, (0, 50), start, "DOP853", rtol=1e-11, atol=1e-13).y[4:, -1]
    errors = []
    for steps in (200, 400):
        truth = truth_of(scenario)
        rates = [coast(truth, 50 / steps).rate for _ in range(steps)]
        errors.append(np.linalg.norm(rates[-1] - expected))
    assert errors[0] < 1e-6
    assert errors[0] / errors[1] == pytest.approx(4, rel=0.1)


def test_the_dipole_is_dispersed_about_the_stated_one_and_hidden_from_flight_code():
    spread = {"truth.dispersions.residual_dipole_a_m2": [0.1, 0.2, 0]}
    scenario = scenario_with("demo", spread, {"spacecraft.residual_dipole_a_m2": [1, 2, 3]})
    draws = [true_dipole(scenario.model_copy(update={"seed": seed})) for seed in range(400)]
    assert_allclose(np.mean(draws, axis=0), [1, 2, 3], atol=0.04)
    assert_allclose(np.std(draws, axis=0), [0.1, 0.2, 0], rtol=0.15)
    assert true_dipole(scenario.for_flight()) == (1, 2, 3)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"truth.drag": True}, "truth.surface: is required by drag"),
        ({"truth.extra_torque.sine_nm": [1, 0, 0]}, "sine_period_s: is required"),
        (PLATE | {"truth.drag": True, "orbit": None}, "orbit: is required by truth.drag"),
        ({"truth.residual_dipole_a_m2": [1, 0, 0], "orbit": None}, "required by the magnetic"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises(InputError, match=message):
        scenario_with("single_star", FREE, {"truth.initial.frame": "inertial"}, changes)
