from datetime import datetime

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

from adcs_core.ephemeris import LONGEST_COVER_NS
from adcs_core.orbit import orbit_frame
from adcs_core.sun import sun_directions
from adcs_core.units import date_to_ns, to_ns
from support.building import ephemeris_of, scenario_with
from support.geometry import angle, orbit_axes, to_body, turn

MU, RADIUS = 3.986004418e14, 6378137.0
TILTED = {"inclination_deg": 63, "raan_deg": 40, "perigee_argument_deg": 270}
ORBITS = {
    "circular": {},
    "equatorial": {"inclination_deg": 0},
    "elliptic": TILTED | {"altitude_km": 1500, "eccentricity": 0.1, "latitude_argument_deg": 10},
    "molniya": TILTED | {"altitude_km": 20200, "eccentricity": 0.74, "latitude_argument_deg": 250},
}


@pytest.fixture(params=ORBITS)
def scenario(request):
    return scenario_with("single_star", {"orbit": ORBITS[request.param]})


def states(scenario, times_s):
    times_ns = scenario.epoch_ns + np.round(np.multiply(times_s, 1e9)).astype(np.int64)
    return times_ns, *scenario.orbit.starting(scenario.epoch_ns).states(times_ns)


@pytest.mark.parametrize("span_s", [50_000, -7000])
def test_kepler_orbit_matches_integration(scenario, span_s):
    times = np.linspace(0, span_s, 41)
    _, r, v = states(scenario, times)
    expected = solve_ivp(
        lambda _, y: [*y[3:], *(-MU * y[:3] / np.linalg.norm(y[:3]) ** 3)],
        (0, span_s),
        [*r[0], *v[0]],
        method="DOP853",
        t_eval=times,
        rtol=1e-13,
        atol=1e-9,
    ).y.T
    assert_allclose(r, expected[:, :3], rtol=0, atol=0.01)
    assert_allclose(v, expected[:, 3:], rtol=0, atol=1e-5)


def test_the_elements_can_be_read_back_from_the_state():
    _, (r,), (v,) = states(scenario_with("single_star", {"orbit": ORBITS["elliptic"]}), [0])
    normal = np.cross(r, v) / np.linalg.norm(np.cross(r, v))
    node = np.cross([0, 0, 1], normal)
    perigee = np.cross(v, np.cross(r, v)) / MU - r / np.linalg.norm(r)
    from_node = [np.arctan2(np.cross(node, x) @ normal, node @ x) for x in (perigee, r)]
    angles = np.degrees([np.arccos(normal[2]), np.arctan2(node[1], node[0]), *from_node]) % 360
    assert_allclose(angles, [63, 40, 270, 10])
    assert_allclose(np.linalg.norm(perigee), 0.1)
    assert_allclose(1 / (2 / np.linalg.norm(r) - v @ v / MU), RADIUS + 1500e3)


def test_orbit_frame_and_its_rate(scenario):
    _, r, v = states(scenario, [99.9, 100, 100.1])
    attitude, rate = orbit_frame(tuple(r[1]), tuple(v[1]))
    before, now, after = map(orbit_axes, r, v)
    assert angle(attitude, now) < 1e-14
    assert_allclose(to_body(now, rate), turn(before, after) / 0.2, atol=1e-10)


def test_interpolation_matches_direct_calls(scenario):
    times_ns, r, v = states(scenario, [0, 10, *np.random.default_rng(0).uniform(0, 5000, 200)])
    ephemeris = ephemeris_of(scenario)
    places = [ephemeris.at(int(time_ns)) for time_ns in times_ns]
    radii = np.linalg.norm(r, axis=1, keepdims=True)
    for name, expected, tolerance in [
        ("position", r, 2e-3),
        ("velocity", v, 1e-3),
        ("sun", sun_directions(times_ns, r, v), 1e-8),
        ("nadir", -r / radii, 1e-9),
        ("tide", -r / radii * np.sqrt(3 * MU / radii**3), 1e-11),
    ]:
        found = [getattr(place, name) for place in places]
        assert_allclose(found, expected, rtol=0, atol=tolerance, err_msg=name)


def test_an_almanac_follows_a_long_run_and_jumps_back():
    scenario = scenario_with("single_star")
    almanac = scenario.almanac()
    times_ns, positions, _ = states(scenario, [*np.arange(3, 100_000, 617), 5, -86_400, 99_000])
    for time_ns, position in zip(times_ns.tolist(), positions, strict=True):
        almanac.cover(time_ns - to_ns(60), time_ns)
        assert_allclose(almanac.ephemeris.at(time_ns).position, position, rtol=0, atol=1e-3)
    with pytest.raises(ValueError, match="covers at most"):
        almanac.cover(0, LONGEST_COVER_NS + 1)


def sun_at(date, position=(0, 0, 0), velocity=(0, 0, 0)):
    times_ns = np.array([date_to_ns(datetime.fromisoformat(f"{date}+00:00"))])
    return sun_directions(times_ns, np.array([position], float), np.array([velocity], float))[0]


@pytest.mark.parametrize(
    ("date", "longitude_deg"),
    [
        ("2000-03-20T07:35", 0),
        ("2005-06-21T06:46", 90),
        ("2020-09-22T13:31", 180),
        ("2024-12-21T09:20", 270),
    ],
)
def test_the_sun_stands_at_the_published_equinoxes_and_solstices(date, longitude_deg):
    years = (datetime.fromisoformat(date) - datetime(2000, 1, 1, 12)).days / 365.25
    nutation_arcsec = -17.2 * np.sin(np.radians(125.04 - 19.3414 * years))
    longitude = np.radians(longitude_deg - (50.29 * years + nutation_arcsec) / 3600)  # of J2000
    tilt = np.radians(23.43929)
    expected = [np.cos(longitude), *np.sin(longitude) * np.array([np.cos(tilt), np.sin(tilt)])]
    miss = np.cross(sun_at(date), expected)
    assert sun_at(date) @ expected > 0
    # Along the ecliptic, 5 arcsec would show a missing aberration (20). Across, the plane drifts.
    assert np.degrees(abs(miss @ [0, -np.sin(tilt), np.cos(tilt)])) * 3600 < 5
    assert np.degrees(np.linalg.norm(miss)) * 3600 < 15


def test_the_sun_shifts_by_parallax_and_aberration():
    date = "2000-03-20T07:35"  # The Sun lies along x, 0.996 AU away.
    moved, moving = sun_at(date, position=(0, 0, 7e6)), sun_at(date, velocity=(0, 0, 7500))
    assert (moved - sun_at(date))[2] == pytest.approx(-7e6 / (0.996 * 1.496e11), rel=1e-3)
    assert (moving - sun_at(date))[2] == pytest.approx(7500 / 299_792_458, rel=1e-3)
