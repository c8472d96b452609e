"""The ephemeris, as the loop interpolates it, against the libraries called directly."""

import socket
from datetime import datetime

import erfa
import numpy as np
import ppigrf
import pymsis
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from sgp4.api import Satrec

from adcs_core import almanac
from adcs_core.errors import InputError
from adcs_core.units import date_to_ns, ns_to_date, to_ns
from adcs_io.telemetry.kinds import Kind
from support.building import ephemeris_of, scenario_with
from support.orbits import signed
from support.shared import shared_file
from support.telemetry import read_whole

MU, RADIUS, J2 = 3.986004418e14, 6378137.0, 1.08262668e-3
DAY_NS = to_ns(86_400)
MAGNETIC = {"spacecraft.residual_dipole_a_m2": [0.1, 0, 0]}
DRAG = {"truth.drag": True, "truth.surface": {"area_m2": 1, "center_of_pressure_m": [0, 0, 1]}}
LINES = [
    "1 52191U 22033AL  22105.74316200  .00007769  00000+0  36210-3 0  9994",
    "2 52191  97.3980 188.3169 0011124 202.5813 157.4934 15.20104813  2147",
]


def by_tle(lines, *changes):
    return scenario_with("demo", {"orbit.tle": lines, "epoch": None, "duration_s": 6000}, *changes)


def dates(times_ns):
    """Return two-part Julian dates in UTC and TT, for 2017 and later."""
    days, rest = np.divmod(times_ns, DAY_NS)
    return (2440587.5 + days, rest / DAY_NS), (2440587.5 + days, rest / DAY_NS + 69.184 / 86_400)


def direct_states(times_ns):
    """Leave TEME by the equation of the equinoxes and IAU 2006/2000A, a route of its own."""
    utc, tt = dates(times_ns)
    _, *states = Satrec.twoline2rv(*LINES).sgp4_array(*utc)
    to_teme = erfa.rz(erfa.gst06a(*utc, *tt) - erfa.gmst82(*utc), erfa.pnm06a(*tt))
    return [1000 * erfa.trxp(to_teme, state) for state in states]


def geodetic(times_ns, positions):
    utc, tt = dates(times_ns)
    axes = erfa.c2t06a(*tt, *utc, 0, 0)
    return axes, *erfa.gc2gd(erfa.WGS84, erfa.rxp(axes, positions))


@pytest.fixture(scope="module")
def flown():
    """An ephemeris, times between its knots, and the positions there."""
    scenario = by_tle(LINES, MAGNETIC, DRAG)
    times_ns = scenario.epoch_ns + np.random.default_rng(0).integers(0, to_ns(6000), 300)
    return ephemeris_of(scenario), times_ns, direct_states(times_ns)[0]


def test_tle_states_match_sgp4(flown):
    ephemeris, times_ns, positions = flown
    places = [ephemeris.at(time_ns) for time_ns in times_ns.tolist()]
    assert_allclose([place.position for place in places], positions, rtol=0, atol=0.1)
    assert_allclose([p.velocity for p in places], direct_states(times_ns)[1], rtol=0, atol=0.05)


def test_teme_to_gcrs_matches_the_published_example():
    # Vallado and others, "Revisiting Spacetrack Report #3", appendix C, which is in J2000.
    lines = [
        "1 00005U 58002B   00179.78495062  .00000023  00000-0  28098-4 0  4753",
        "2 00005  34.2682 348.7242 1859667 331.7664  19.3264 10.82419157413667",
    ]
    scenario = by_tle(lines)
    (position,), _ = scenario.orbit.starting(0).states(np.array([scenario.epoch_ns + 3 * DAY_NS]))
    assert_allclose(position / 1000, [-9059.9413786, 4659.6972, 813.9588875], rtol=0, atol=0.002)


def test_the_sun_matches_erfa(flown):
    ephemeris, times_ns, positions = flown
    heliocentric, barycentric = erfa.epv00(*dates(times_ns)[1])
    distances, toward = erfa.pn(-heliocentric["p"] - positions / erfa.DAU)
    beta = (barycentric["v"] * erfa.DAU / erfa.DAYSEC + direct_states(times_ns)[1]) / erfa.CMPS
    expected = erfa.ab(toward, beta, distances, np.sqrt(1 - (beta**2).sum(axis=1)))
    found = [ephemeris.at(time_ns).sun for time_ns in times_ns.tolist()]
    assert np.degrees(erfa.sepp(found, expected)).max() * 3600 < 0.02
    assert_allclose(list(map(ephemeris.sun_distance, times_ns.tolist())), distances, rtol=1e-4)


def test_the_field_matches_ppigrf(flown):
    ephemeris, times_ns, positions = flown
    axes, longitude, latitude, height = geodetic(times_ns, positions)
    date = ns_to_date(int(times_ns[0])).replace(tzinfo=None)
    parts = ppigrf.igrf(np.degrees(longitude), np.degrees(latitude), height / 1000, date)
    up, east = erfa.s2c(longitude, latitude), erfa.s2c(longitude + np.pi / 2, 0)
    fixed = sum(
        part.T * axis for part, axis in zip(parts, (east, np.cross(up, east), up), strict=True)
    )
    found = np.array([ephemeris.field(time_ns) for time_ns in times_ns.tolist()])
    assert_allclose(found * 1e9, erfa.trxp(axes, fixed), rtol=0, atol=0.1)


def test_the_dipole_is_the_first_degree_of_igrf_2000(flown):
    _, times_ns, positions = flown
    ephemeris = ephemeris_of(by_tle(LINES, MAGNETIC, {"environment.field": "dipole"}))
    axes = geodetic(times_ns, positions)[0]
    longitude, latitude, radius = erfa.p2s(erfa.rxp(axes, positions))
    place = radius / 1000, 90 - np.degrees(latitude), np.degrees(longitude)
    parts = np.squeeze(ppigrf.igrf_gc(*place, datetime(2000, 1, 1), max_degree=1))
    found = np.array([ephemeris.field(time_ns) for time_ns in times_ns.tolist()]) * 1e9
    assert_allclose(erfa.pdp(found, positions) / radius, parts[0], rtol=0, atol=0.01)
    assert_allclose(erfa.pm(found), np.linalg.norm(parts, axis=0), rtol=0, atol=0.01)


@pytest.mark.parametrize(
    ("changes", "version"), [({}, 0), ({"environment.atmosphere": "nrlmsis21"}, 2.1)]
)
def test_the_density_matches_pymsis(flown, changes, version):
    _, times_ns, positions = flown
    ephemeris = ephemeris_of(by_tle(LINES, DRAG, changes))
    _, longitude, latitude, height = geodetic(times_ns, positions)
    place = np.degrees(longitude), np.degrees(latitude), height / 1000
    weather = np.full(300, 150), np.full(300, 150), np.full((300, 7), 15)
    air = pymsis.calculate(times_ns.astype("datetime64[ns]"), *place, *weather, version=version)
    assert_allclose(list(map(ephemeris.density, times_ns.tolist())), air[:, 0], rtol=1e-3)


def traced_sunlight(position, sun, distance_au):
    """Return the share of rays to the Sun's disc that miss the ellipsoid."""
    grid = np.linspace(-1, 1, 200)
    disc = np.array(
        [part[np.hypot(*np.meshgrid(grid, grid)) <= 1] for part in np.meshgrid(grid, grid)]
    )
    across = np.linalg.svd([sun])[2][1:]
    rays = sun + disc.T @ across * 695_700e3 / (distance_au * erfa.DAU)
    radii = np.array([RADIUS, RADIUS, 6356752.3142])
    start, rays = position / radii, erfa.pn(rays / radii)[1]
    return np.mean((rays @ start > 0) | (erfa.pm(np.cross(rays, start)) > 1))


def test_the_shadow_matches_traced_rays(flown):
    ephemeris, times_ns, _ = flown
    seconds_ns = np.arange(times_ns.min(), times_ns.max(), to_ns(1))
    light = np.array([ephemeris.sunlight(time_ns) for time_ns in seconds_ns.tolist()])
    edges = np.convolve((light > 0) & (light < 1), [1, 1, 1], "same") > 0
    assert 16 < edges.sum() < 60
    for time_ns in [*seconds_ns[edges].tolist(), *seconds_ns[::400].tolist()]:
        place = ephemeris.at(time_ns)
        expected = traced_sunlight(place.position, place.sun, ephemeris.sun_distance(time_ns))
        assert ephemeris.sunlight(time_ns) == pytest.approx(expected, abs=0.005)


def test_falconsat_3_has_the_expected_eclipse_and_field():
    orbit = {"altitude_km": 540, "inclination_deg": 35, "latitude_argument_deg": -100}
    world = {"environment": {"field": "dipole", "sun_direction": [1, 0, 0]}, "duration_s": 5727}
    scenario = scenario_with("demo", MAGNETIC, world, {"orbit": orbit})
    ephemeris, times_ns = ephemeris_of(scenario), (scenario.epoch_ns + to_ns(1) * np.arange(5727))
    dark = np.flatnonzero([ephemeris.sunlight(time_ns) < 0.5 for time_ns in times_ns.tolist()])
    assert_allclose(dark[[0, -1]], [3380, 5520], rtol=0, atol=8)
    strengths = erfa.pm([ephemeris.field(time_ns) for time_ns in times_ns[::30].tolist()])
    assert 23e-6 < strengths.min() < strengths.max() < 39e-6


@pytest.mark.parametrize("span_s", [20_000, -20_000])
def test_j2_orbit_follows_the_gradient_of_its_potential(span_s):
    def potential(r):
        radius = np.sqrt((r * r).sum(axis=-1))
        return (
            MU
            / radius
            * (1 - J2 * (RADIUS / radius) ** 2 * (3 * (r[..., 2] / radius) ** 2 - 1) / 2)
        )

    def slope(_, y):  # by a complex step
        return [*y[3:], *potential(y[:3] + 1e-9j * np.eye(3)).imag * 1e9]

    scenario = scenario_with(
        "demo", {"orbit": {"j2": True, "inclination_deg": 51, "eccentricity": 0.02}}
    )
    times = np.linspace(0, span_s, 21)
    times_ns = scenario.epoch_ns + to_ns(1) * times.astype(int)
    r, v = scenario.orbit.starting(scenario.epoch_ns).states(times_ns)
    expected = solve_ivp(slope, (0, span_s), [*r[0], *v[0]], "DOP853", times, rtol=1e-13, atol=1e-9)
    assert_allclose(r, expected.y[:3].T, rtol=0, atol=0.01)


def test_j2_turns_a_sun_synchronous_orbit_a_degree_a_day():
    orbit = {"j2": True, "altitude_km": 700, "inclination_deg": 98.19, "latitude_argument_deg": 45}
    scenario = scenario_with("demo", {"orbit": orbit})
    states = scenario.orbit.starting(0).states(np.array([2 * DAY_NS]))
    x, y, _ = np.cross(*states)[0]
    assert np.degrees(np.arctan2(x, -y)) / 2 == pytest.approx(360 / 365.2422, rel=0.01)


@pytest.mark.parametrize("orbit", [{"orbit.j2": True}, {"orbit.tle": LINES, "epoch": None}])
def test_values_do_not_depend_on_what_was_covered_before(orbit):
    scenario = scenario_with("demo", MAGNETIC, DRAG, orbit)

    def values_after(*spans_s):
        almanac._block.cache_clear()  # as in another process
        book, time_ns = scenario.almanac(), scenario.epoch_ns + to_ns(9003.3)
        for start_s, end_s in spans_s:
            book.cover(time_ns + to_ns(start_s), time_ns + to_ns(end_s))
            asked = (book.ephemeris.at, book.ephemeris.field, book.ephemeris.density)
            values = [ask(time_ns + to_ns(end_s)) for ask in asked]
        return values

    assert values_after((0, 0)) == values_after((-15_000, -14_000), (43_520, 43_520), (-3000, 0))


def test_only_what_is_needed_is_computed_and_nothing_is_fetched(monkeypatch):
    monkeypatch.setattr(socket, "socket", None)
    for changes in ({}, MAGNETIC, DRAG):
        scenario = scenario_with(
            "demo", changes, {"epoch": "2035-01-01T00:00:00Z", "duration_s": 1}
        )
        ephemeris = ephemeris_of(scenario)
        assert any(ephemeris.field(scenario.epoch_ns)) == (changes is MAGNETIC)
        assert (ephemeris.density(scenario.epoch_ns) > 0) == (changes is DRAG)


def test_fixed_references_need_no_orbit():
    fixed = {"field": "uniform", "uniform_nt": [0, 3e4, 0], "sun_direction": [0, 0, 2]}
    sensors = {"earth": None, "field": {"type": "magnetometer", "rate_hz": 1, "noise_nt": 100}}
    bare = {"orbit": None, "controller": None, "truth.initial.frame": "inertial"}
    ephemeris = ephemeris_of(
        scenario_with("demo", bare, {"environment": fixed, "sensors": sensors})
    )
    assert ephemeris.field(5) == pytest.approx((0, 3e-5, 0))
    assert (ephemeris.at(5).sun, ephemeris.sunlight(5)) == ((0, 0, 1), 1)


def test_a_run_starts_at_the_epoch_of_its_tle_unless_told():
    assert by_tle(LINES).epoch.isoformat() == "2022-04-15T17:50:09.196800+00:00"
    stated = by_tle("\n".join(LINES), {"epoch": "2022-04-20T00:00:00Z"})
    assert stated.epoch_ns == date_to_ns(datetime.fromisoformat("2022-04-20T00:00+00:00"))


FALLING = [signed(LINES[0].replace("36210-3", "36210-1")), LINES[1]]


@pytest.mark.parametrize(
    ("lines", "changes", "message"),
    [
        (
            [LINES[0], LINES[1].replace("97.3", "97.4")],
            {},
            "line 2 ends in the checksum 7.* give 8",
        ),
        (LINES[::-1], {}, "line 1 must start with '1 '"),
        ([LINES[0].replace("  ", " "), LINES[1]], {}, "have 69 characters"),
        (LINES[:1], {}, "must be the two lines"),
        ([LINES[0], signed(LINES[1].replace("52191", "52192"))], {}, "two different satellites"),
        ([LINES[0], signed(LINES[1].replace("97.3980", "9x.3980"))], {}, "in the wrong columns"),
        ([LINES[0], signed(LINES[1].replace("15.2010", "19.2010"))], {}, "is not a valid orbit"),
        (FALLING, {"epoch": "2023-01-01T00:00:00Z"}, "orbit.tle: the orbit has decayed"),
        (LINES, {"epoch": "2005-05-05T12:00:00Z"}, "epoch: is 6189 days from"),
        (LINES, {"environment.field": "uniform"}, "uniform_nt: is required"),
        (LINES, {"environment.dipole_nt": [-3e-5, 0, 0]}, "must have a magnitude from 1 to"),
    ],
)
def test_bad_input_is_named(lines, changes, message):
    with pytest.raises(InputError, match=message):
        by_tle(lines, changes)


def test_times_that_an_orbit_cannot_reach_are_refused():
    for scenario, message in [
        (by_tle(FALLING), "has decayed"),
        (scenario_with("demo", {"orbit.j2": True}), "is limited to 366 days"),
    ]:
        with pytest.raises(InputError, match=message):
            scenario.almanac().cover(*[scenario.epoch_ns + 3000 * DAY_NS] * 2)


def test_suchai_3_saw_our_eclipse_and_field():
    path = shared_file("data/suchai3/gyros-S3-040923.xlsx")
    history = shared_file("data/suchai3/sat000052191.txt").read_text().splitlines()
    first = min(
        range(0, len(history) - 1, 2), key=lambda at: abs(float(history[at][18:32]) - 23247.65)
    )
    book = by_tle(history[first : first + 2], MAGNETIC).almanac()

    def read(*columns):
        times_ns, values, _ = read_whole(path, Kind.NUMBERS, 3, columns=list(columns))
        book.cover(int(times_ns[0]), int(times_ns[-1]))
        return times_ns.tolist(), values

    times_ns, currents_ma = read("sun2", "sun3", "sun4")
    dark = np.array([book.ephemeris.sunlight(time_ns) < 0.5 for time_ns in times_ns])
    assert dark.mean() == pytest.approx(0.39, abs=0.01)
    assert np.mean(dark == (currents_ma < 40).all(axis=1)) >= 0.9975

    times_ns, raw_mg = read("mag_x", "mag_y", "mag_z")
    gains = [[1.120, 0.033, 0.012], [0.033, 1.044, 0.035], [0.012, 0.035, 1.020]]
    measured_mg = erfa.pm((raw_mg - [1009.4, -303.5, -289.1]) @ gains)
    model_mg = erfa.pm([book.ephemeris.field(time_ns) for time_ns in times_ns]) * 1e7
    assert_allclose([model_mg.min(), model_mg.max()], [189, 527], rtol=0, atol=1)
    assert np.sqrt(np.mean((measured_mg - model_mg) ** 2)) < 24.5
