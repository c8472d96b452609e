import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from adcs_core.signals import Quantity
from adcs_core.sun_cells import make_cells
from support.building import ephemeris_of
from support.geometry import attitudes, to_body, turn
from support.sensing import anyhow, sense, spinning, with_sensor

START, MOUNTING = attitudes(2)
TUMBLE = spinning([0.11, -0.07, 0.05], START)
MAGNETOMETER = {"type": "magnetometer", "rate_hz": 1, "noise_nt": [10, 20, 40]}
CELLS = {"type": "coarse_sun_sensor", "rate_hz": 0.5, "noise_percent": 1}
ANTENNAS = [[0.1, 0, 0], [1.1, 0.2, 0], [0.3, 0.4, 0.1]]


def flown(keys, path=TUMBLE):
    """Return a scenario, its sensor's values, the sensor's true attitudes and the times."""
    scenario = with_sensor(keys | {"mounting_xyzw": MOUNTING}, {"duration_s": 5800})
    times, values = sense(scenario, path)
    heads = Rotation.from_quat(path(times)[0]) * Rotation.from_quat(MOUNTING)
    return scenario, values, heads, [scenario.epoch_ns + round(t * 1e9) for t in times]


def assert_white(errors, covariance, tolerance):
    whitened = np.linalg.solve(np.linalg.cholesky(covariance), errors.T)
    assert_allclose(whitened @ whitened.T / len(errors), np.eye(len(whitened)), atol=tolerance)


def test_a_magnetometer_reads_the_field_with_its_real_bias_and_not_the_known_one():
    keys = {"offset_nt": [999, 0, 0], "correction": [2, 2, 2], "errors": {"bias_nt": [0, 500, 0]}}
    scenario, values, heads, times = flown(MAGNETOMETER | keys)
    fields = heads.inv().apply(list(map(ephemeris_of(scenario).field, times)))
    assert np.linalg.norm(fields, axis=1).min() > 1e-5
    assert_white(values[:, :3] - fields - [0, 500e-9, 0], scenario.sensors["unit"].noise, 0.08)


def test_a_magnetometer_is_blind_while_the_rods_may_be_on():
    rods = {"max_dipole_a_m2": 1, "cycle_s": 5, "duty_percent": 60}
    changes = {"spacecraft.magnetorquers": rods, "controller.start_s": 5, "duration_s": 14}
    times, values = sense(with_sensor(MAGNETOMETER, changes))
    assert times[~values.any(axis=1)].tolist() == [6, 7, 8, 11, 12, 13]


@pytest.mark.parametrize("keys", [{}, {"half_angle_deg": 68}, {"faces": -np.eye(3)}])
def test_cells_are_dark_in_eclipse_and_scatter_as_the_scenario_says(keys):
    scenario, values, heads, times = flown(CELLS | keys, anyhow)
    ephemeris = ephemeris_of(scenario)
    lit, solved = np.array([ephemeris.sunlight(t) >= 0.5 for t in times]), values.any(axis=1)
    assert 0.2 < np.mean(~lit) < 0.4
    assert not solved[~lit].any()
    assert solved[lit].mean() == (pytest.approx(0.1, abs=0.03) if "faces" in keys else 1)
    errors = (values[:, :3] - heads.inv().apply([ephemeris.at(t).sun for t in times]))[solved]
    sigma = np.sqrt(np.mean(np.sum(errors**2, axis=1)) / 2)
    assert sigma == pytest.approx(scenario.sensors["unit"].sigma[0], rel=0.1)


def test_three_cells_need_all_three_lit():
    cells = make_cells([(-1, 0, 0), (0, -1, 0), (0, 0, -1)], np.pi / 2, 0.02)
    assert_allclose(cells.direction([0.2, 0.3, 0.6]), np.array([-2, -3, -6]) / 7)
    assert cells.direction([0.6, 0.8, 0.0]) == (0, 0, 0)
    assert cells.direction([np.nan] * 3) == (0, 0, 0)


def test_three_antennas_give_an_attitude_that_scatters_as_the_scenario_says():
    scenario, values, heads, _ = flown({"type": "gps", "rate_hz": 0.4, "antennas_m": ANTENNAS})
    settings = scenario.sensors["unit"]
    assert settings.quantity == Quantity.ATTITUDE
    assert_white(turn(heads.as_quat(), values), settings.noise, 0.15)


def test_two_antennas_give_their_line_in_inertial_axes():
    scenario, values, heads, _ = flown({"type": "gps", "rate_hz": 0.4, "antennas_m": ANTENNAS[:2]})
    settings = scenario.sensors["unit"]
    assert settings.quantity == Quantity.BASELINE
    assert_allclose(settings.boresight, np.array([1, 0.2, 0]) / np.hypot(1, 0.2))
    across = np.linalg.svd([settings.boresight])[2][1:]
    turns = np.cross(settings.boresight, to_body(heads.as_quat(), values[:, :3]))
    assert_white(turns @ across.T, across @ settings.noise @ across.T, 0.15)
