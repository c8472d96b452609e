import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.transform import Rotation

from support.building import ephemeris_of, readings, scenario_with
from support.geometry import attitudes, to_body, turn, turned

ATTITUDE, MOUNTING = attitudes(2)
HEAD = (Rotation.from_quat(ATTITUDE) * Rotation.from_quat(MOUNTING)).as_quat()
ARCSEC = np.radians(1 / 3600)
COUNT = 3000
SCATTER = 4 * np.sqrt(2 / COUNT)  # 4σ of a sample variance


def mounted(name, **keys):
    return scenario_with("demo", {f"sensors.{name}": {"mounting_xyzw": MOUNTING, **keys}})


def reference(scenario, name):
    place = ephemeris_of(scenario).at(scenario.epoch_ns)
    return (
        place.sun if name == "sun" else -np.divide(place.position, np.linalg.norm(place.position))
    )


def test_a_tracker_has_white_noise_about_each_of_its_own_axes():
    values = readings(mounted("star_a", noise_arcsec=[1, 2, 9]), "star_a", ATTITUDE, [0] * COUNT)
    errors = turn(HEAD, values) / ARCSEC / [1, 2, 9]
    assert_allclose(errors.T @ errors / COUNT, np.eye(3), atol=SCATTER)
    assert_allclose(errors[1:].T @ errors[:-1] / COUNT, 0, atol=SCATTER)


@pytest.mark.parametrize("name", ["sun", "earth"])
def test_a_direction_is_turned_by_the_noise_about_each_sensor_axis(name):
    scenario = mounted(name, noise_deg=[0.01, 0.03, 0.08])
    values = readings(scenario, name, ATTITUDE, [0] * COUNT)[:, :3]
    exact = to_body(HEAD, reference(scenario, name))
    moves = np.cross(exact, np.diag(np.radians([0.01, 0.03, 0.08])))
    variances, axes = np.linalg.eigh(moves.T @ moves)
    errors = (values - exact) @ axes[:, 1:] / np.sqrt(variances[1:])
    assert_allclose(errors.T @ errors / COUNT, np.eye(2), atol=SCATTER)
    assert_allclose(np.linalg.norm(values, axis=1), 1, rtol=1e-14)


def test_misalignment_turns_the_sensor_about_its_own_axes():
    scenario = mounted("star_a", noise_arcsec=1e-9, errors={"misalignment_arcsec": [30, -20, 10]})
    (value,) = readings(scenario, "star_a", ATTITUDE, [0])
    assert_allclose(turn(turned(HEAD, ARCSEC * np.array([30, -20, 10])), value), 0, atol=1e-13)


@pytest.mark.parametrize("name", ["star_a", "sun", "earth"])
def test_an_outage_gives_no_solution_and_shifts_no_later_noise(name):
    expected = readings(mounted(name), name, ATTITUDE, range(10))
    assert expected.any(axis=1).all()
    expected[[2, 3, 7]] = 0
    blinded = mounted(name, errors={"outages_s": [[2, 4], [6.5, 7.5]]})
    assert_array_equal(readings(blinded, name, ATTITUDE, range(10)), expected)


def test_a_sensors_noise_does_not_depend_on_the_others():
    alone = scenario_with("double_star", {"sensors.star_a": None})
    values = [readings(s, "star_b", ATTITUDE, range(5)) for s in (alone, scenario_with("demo"))]
    assert_array_equal(*values)


@pytest.mark.parametrize(("name", "seed"), [("star_b", 1), ("star_a", 2)])
def test_another_name_or_seed_gives_independent_noise(name, seed):
    def errors(name, seed):
        scenario = scenario_with("demo", {"seed": seed, f"sensors.{name}.mounting_xyzw": MOUNTING})
        return turn(HEAD, readings(scenario, name, ATTITUDE, [0] * COUNT)) / ARCSEC

    assert_allclose(errors("star_a", 1).T @ errors(name, seed) / COUNT, 0, atol=SCATTER)


def test_the_st200_has_its_noise_within_a_percent():
    scenario = mounted("star_a", noise_arcsec=[10, 10, 66.67])
    values = readings(scenario, "star_a", ATTITUDE, [0] * 100_000)
    assert_allclose(turn(HEAD, values).std(axis=0) / ARCSEC, [10, 10, 66.67], rtol=0.01)
