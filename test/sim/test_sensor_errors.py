"""The Moon, correlated errors, thermal drift and a magnetometer's axes."""

import re

import erfa
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from adcs_core.earth import earth_axes
from adcs_core.errors import InputError
from adcs_core.scenario.sensors import StarTracker
from adcs_core.scenario.sensors.base import SensorErrors
from adcs_core.signals import Motion, Sample
from adcs_core.units import ARCSEC
from adcs_estimation.measurements._source import sensor_source
from adcs_sim.sensors import make_sensor
from support.building import ephemeris_of, readings, scenario_with
from support.geometry import degrees_between
from support.sensing import GYRO, sense, spinning, with_sensor

MOUNTING = Rotation.from_rotvec([0.4, -1.1, 0.7])
MOUNTED = {"mounting_xyzw": MOUNTING.as_quat()}
STAR = MOUNTED | {"type": "star_tracker", "rate_hz": 1, "noise_arcsec": 1e-9}
COARSE = {"type": "coarse_sun_sensor", "rate_hz": 1, "noise_percent": 1}
FIELD = {"type": "magnetometer", "rate_hz": 1, "noise_nt": 1e-9}
DRIFT = {"thermal_drift_arcsec": [300, -200, 100], "thermal_lag_deg": 40}
PYRAMID = [[1, 0, 1], [-1, 0, 1], [0, 1, 1], [0, -1, 1]]


def turns_arcsec(values):
    """Of a tracker on a body that rests in the inertial axes."""
    return (MOUNTING.inv() * Rotation.from_quat(values)).as_rotvec() / ARCSEC


def test_the_moon_covers_the_sun_in_a_known_eclipse():
    """That of 8 April 2024 was greatest at 18:17:13 UTC, at 25.292° N and 104.120° W."""
    keys = STAR | {"limits": {"moon_exclusion_deg": 10}}
    changes = {"epoch": "2024-04-08T18:17:13Z", "duration_s": 10}
    epoch_ns = with_sensor(keys, changes).epoch_ns
    sun = ephemeris_of(with_sensor(keys, changes)).at(epoch_ns).sun
    site = erfa.gd2gc(1, np.radians(-104.120), np.radians(25.292), 0.0)
    position = earth_axes(np.array([epoch_ns]))[0].T @ site + 600e3 * np.array(sun)
    along = np.cross(position, (0, 0, 1))
    orbit = {"position_m": position, "velocity_m_s": 7600 * along / np.linalg.norm(along)}
    ephemeris = ephemeris_of(with_sensor(keys, changes | {"orbit": orbit}))
    assert degrees_between(ephemeris.moon(epoch_ns), ephemeris.at(epoch_ns).sun) < 0.02


def test_the_moon_blinds_a_tracker_unless_it_is_behind_the_earth():
    keys = STAR | {"limits": {"moon_exclusion_deg": 10}}
    scenario = with_sensor(keys, {"duration_s": 6000, "orbit.inclination_deg": 5})
    ephemeris, times_s = ephemeris_of(scenario), np.arange(0, 6000, 20)
    moon, is_hidden = np.array(ephemeris.moon(scenario.epoch_ns)), []
    for time_ns in (scenario.epoch_ns + times_s * 10**9).tolist():
        position, line = np.array(ephemeris.at(time_ns).position), ephemeris.moon(time_ns)
        is_hidden.append(position @ line < 0 and np.linalg.norm(np.cross(position, line)) < 6378137)
    assert 0.2 < np.mean(is_hidden) < 0.5
    for off_deg, sees in ((6, is_hidden), (14, True)):  # It moves by under 3° meanwhile.
        head = Rotation.align_vectors([moon], [(0, 0, 1)])[0] * Rotation.from_euler(
            "x", off_deg, True
        )
        values = readings(scenario, "unit", (head * MOUNTING.inv()).as_quat(), times_s)
        assert np.all(values.any(axis=1) == sees)


@pytest.mark.parametrize(("rate_hz", "time_s"), [(10, 0.5), (0.5, 1.5)])
def test_a_correlated_error_has_its_sigma_and_autocorrelation(rate_hz, time_s):
    errors, count = {"correlated_arcsec": [3, 6, 40], "correlation_time_s": time_s}, 20_000
    keys = STAR | {"rate_hz": rate_hz, "errors": errors}
    turns = turns_arcsec(sense(with_sensor(keys, {"duration_s": count / rate_hz}))[1]) / (3, 6, 40)
    for lag in (0, 1, 2, 5, 20):  # Each figure has a σ of at most 0.023.
        found = turns[lag:].T @ turns[: len(turns) - lag] / count
        assert_allclose(found, np.exp(-lag / rate_hz / time_s) * np.eye(3), atol=0.08)


def test_a_correlated_error_is_stationary_from_the_first_sample():
    errors = {"correlated_arcsec": 5, "correlation_time_s": 1e4}
    scenario = with_sensor(STAR | {"errors": errors}, {"duration_s": 1})
    ephemeris, motion = ephemeris_of(scenario), Motion(scenario.epoch_ns, (0, 0, 0, 1), (0, 0, 0))
    runs = (scenario.model_copy(update={"seed": seed}) for seed in range(400))
    firsts = [make_sensor(run, "unit", ephemeris).measure(motion) for run in runs]
    assert np.std(turns_arcsec(firsts)) == pytest.approx(5, rel=0.07)


def test_a_correlated_error_leaves_the_white_noise_as_it_was():
    errors = {"correlated_arcsec": 5, "correlation_time_s": 1e4}
    both, white, slow = (
        turns_arcsec(sense(with_sensor(STAR | keys, {"duration_s": 50}))[1])
        for keys in ({"noise_arcsec": 9, "errors": errors}, {"noise_arcsec": 9}, {"errors": errors})
    )
    assert_allclose(both, white + slow, atol=0.01)


@pytest.mark.parametrize("beta_deg", [0, 35, 90])
def test_a_mounting_drifts_once_an_orbit_and_not_at_dawn_and_dusk(beta_deg):
    beta, rate = np.radians(beta_deg), np.sqrt(3.986004418e14 / 7e6**3)
    changes = {
        "duration_s": 6000,
        "orbit": {"position_m": [7e6, 0, 0], "velocity_m_s": [0, 7e6 * rate, 0]},  # at noon
        "environment.sun_direction": [np.cos(beta), 0, np.sin(beta)],
    }
    times_s, values = sense(with_sensor(STAR | {"rate_hz": 0.02, "errors": DRIFT}, changes))
    wanted = np.outer(np.cos(beta) * np.cos(rate * times_s - np.radians(40)), (300, -200, 100))
    assert_allclose(turns_arcsec(values), wanted, atol=1e-4)


def test_a_drifting_gyro_adds_up_to_the_turn_of_its_own_case():
    """A tracker that drifts alike shows that turn. The gyro is slower than the tick."""
    path, changes = spinning((0.002, -0.001, 0.003)), {"duration_s": 1500, "rate_hz": 1}
    gyro = GYRO | MOUNTED | {"rate_hz": 0.5, "errors": DRIFT}
    rates = sense(with_sensor(gyro, changes), path)[1][1:, :3]
    star = STAR | {"rate_hz": 0.5, "errors": DRIFT}
    heads = Rotation.from_quat(sense(with_sensor(star, changes), path)[1])
    assert_allclose(2 * rates, (heads[:-1].inv() * heads[1:]).as_rotvec(), atol=1e-10)
    steady = sense(with_sensor(gyro | {"errors": {}}, changes), path)[1][1:, :3]
    assert np.abs(rates - steady).max() > 1e-6


@pytest.mark.parametrize(
    "keys",
    [
        FIELD,
        COARSE | {"noise_percent": 1e-9},
        {"type": "sun_sensor", "rate_hz": 1, "noise_deg": 1e-9},
        {"type": "gps", "rate_hz": 1, "antennas_m": np.eye(3)},
    ],
    ids=lambda keys: keys["type"],
)
def test_any_sensor_drifts_as_if_it_were_misaligned(keys):
    changes = {
        "duration_s": 1,
        "orbit": {"position_m": [7e6, 0, 0], "velocity_m_s": [0, 7600, 0]},
        "environment.sun_direction": [1, 0, 0],
    }
    drifting, misaligned = (
        sense(with_sensor(keys | MOUNTED | {"errors": {key: [300, -200, 100]}}, changes))[1][0]
        for key in ("thermal_drift_arcsec", "misalignment_arcsec")
    )
    assert misaligned.any()
    assert_allclose(drifting, misaligned, rtol=1e-9)


def test_a_magnetometer_has_gains_and_leaning_axes_that_its_correction_undoes():
    leans = np.array([600, -1200, 1800, 300, -900, 2400])
    errors = {"scale_factor_ppm": [2e4, -1e4, 5e3], "axis_misalignment_arcsec": leans}
    errors["bias_nt"] = [500, -300, 200]
    xy, xz, yx, yz, zx, zy = np.tan(leans * ARCSEC)
    axes = np.array([[1, xy, xz], [yx, 1, yz], [zx, zy, 1]])
    response = np.diag([1.02, 0.99, 1.005] / np.linalg.norm(axes, axis=1)) @ axes
    stated = {"offset_nt": errors["bias_nt"], "correction": np.linalg.inv(response)}
    path, changes = spinning((0.3, 0.2, -0.4)), {"duration_s": 20}
    scenario = with_sensor(FIELD | MOUNTED | stated | {"errors": errors}, changes)
    real = sense(scenario, path)[1]
    ideal = sense(with_sensor(FIELD | MOUNTED, changes), path)[1][:, :3]
    assert_allclose(real[:, :3], ideal @ response.T + [500e-9, -300e-9, 200e-9], atol=1e-15)
    source = sensor_source(scenario, scenario.for_flight().sensors["unit"], ephemeris_of(scenario))
    undone = [source.prepared(Sample(1, tuple(value))).value[:3] for value in real]
    assert_allclose(undone, MOUNTING.apply(ideal), atol=1e-15)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (STAR | {"limits": {"moon_exclusion_deg": 0}}, "orbit: is required by the sensor unit"),
        (STAR | {"errors": DRIFT}, "orbit: is required by the sensor unit"),
        (GYRO | {"errors": DRIFT}, "orbit: is required by the sensor unit"),
        (COARSE | {"errors": {"albedo": 0.3}}, "orbit: is required by the sensor unit"),
        (COARSE | {"albedo": 0.3}, "orbit: is required by the sensor unit"),
        (COARSE | {"errors": {"albedo": 30}}, "sensors.unit.errors.albedo: "),
        (COARSE | {"albedo": 0.3, "faces": PYRAMID}, "threshold_percent: must be at least 40"),
        (COARSE | {"threshold_percent": 90, "faces": PYRAMID}, "or lower threshold_percent"),
        (STAR | {"errors": {"correlated_arcsec": 3}}, "errors.correlation_time_s: is required"),
        (FIELD | {"errors": {"scale_factor_ppm": [1, 2]}}, "holds 2 values: give one, or 3"),
        (FIELD | {"errors": {"axis_misalignment_arcsec": [1, 2, 3]}}, "give one, or 6"),
    ],
)
def test_a_bad_key_is_named(keys, message):
    with pytest.raises(InputError, match=re.escape(message)):
        scenario_with("pearl", {"sensors.unit": keys})


def test_a_tracker_takes_the_errors_that_every_sensor_has():
    tracker = StarTracker(
        **STAR | {"mounting_xyzw": (0, 0, 0, 1)}, errors=SensorErrors(latency_s=1)
    )
    assert (tracker.errors.latency_s, tracker.errors.correlated_arcsec) == (1, (0, 0, 0))
