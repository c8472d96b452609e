import numpy as np
import pytest
from numpy.testing import assert_allclose
from sgp4.api import Satrec
from sgp4.propagation import gstime

from adcs_core._passes import eclipses, elevations, passes, sites_of, spans_where
from adcs_core.units import to_ns
from support.building import ephemeris_of, scenario_with

TLE = [
    "1 90001U 24001A   24075.50000000  .00001000  00000+0  50000-4 0  9999",
    "2 90001  97.4000  30.0000 0010000  90.0000 270.0000 15.20000000  1003",
]


def seconds(spans, start_ns=0):
    return (np.array(spans) - start_ns) / 1e9


def edges(times_s, is_in):
    padded = np.concatenate([[False], is_in, [False]])
    return np.append(times_s, times_s[-1])[padded[1:] != padded[:-1]].reshape(-1, 2)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("middle_s", [4, 100, 105, 197])
def test_a_span_or_gap_far_shorter_than_the_step_is_found(sign, middle_s):
    spans = spans_where(lambda t: sign * (1 - (t / 1e9 - middle_s) ** 2), 0, to_ns(200))
    early, late = middle_s - 1, middle_s + 1
    expected = [[early, late]] if sign > 0 else [[0, early], [late, 200]]
    assert_allclose(seconds(spans), expected, atol=2e-3)


def test_a_constant_margin_gives_all_or_nothing():
    assert spans_where(lambda t: np.ones(len(t)), 5, to_ns(100)) == [(5, to_ns(100))]
    assert spans_where(lambda t: -np.ones(len(t)), 5, to_ns(100)) == []


def test_an_eclipse_is_where_the_simulator_has_under_half_of_the_sun():
    scenario = scenario_with("single_star", {"duration_s": 12000, "orbit.j2": True})
    ephemeris, start_ns = ephemeris_of(scenario), scenario.epoch_ns
    found = eclipses(scenario.world, start_ns, start_ns + to_ns(12000))
    times_s = np.arange(12001)
    is_dark = [ephemeris.sunlight(start_ns + to_ns(int(time_s))) < 0.5 for time_s in times_s]
    assert len(found) >= 2
    assert_allclose(seconds(found, start_ns), edges(times_s, is_dark), atol=1.01)


def test_passes_match_sgp4_with_sidereal_time():
    site = {"latitude_deg": 52, "longitude_deg": 4.37, "altitude_m": 900, "min_elevation_deg": 5}
    scenario = scenario_with(
        "single_star", {"epoch": None, "orbit": {"tle": TLE}, "guidance.sites.delft": site}
    )
    times_s, satellite = np.arange(0, 86400, 0.5), Satrec.twoline2rv(*TLE)
    day = np.full(len(times_s), satellite.jdsatepoch)
    _, positions_km, _ = satellite.sgp4_array(day, satellite.jdsatepochF + times_s / 86400)
    sidereal = gstime(satellite.jdsatepoch + satellite.jdsatepochF) + 7.2921158553e-5 * times_s
    north, east, squared = np.radians(52), np.radians(4.37) + sidereal, 6.69437999e-3
    up = np.transpose([np.cos(east), np.sin(east), np.tan(north) + 0 * east]) * np.cos(north)
    normal_km = 6378.137 / np.sqrt(1 - squared * np.sin(north) ** 2)
    sight = positions_km - up * (normal_km * np.array([1, 1, 1 - squared]) + 0.9)
    is_up = np.sum(sight * up, axis=1) > np.linalg.norm(sight, axis=1) * np.sin(np.radians(5))

    start_ns = scenario.epoch_ns
    found = passes(scenario.world, sites_of(scenario)["delft"], start_ns, start_ns + to_ns(86400))
    assert len(found) >= 3
    assert_allclose(seconds(found, start_ns), edges(times_s, is_up), atol=0.55)


def test_a_ground_entry_is_a_site_too():
    timeline = {"image": {"at_s": 0, "type": "ground", "zenith_at_s": 500}}
    scenario = scenario_with("single_star", {"guidance.timeline": timeline})
    times_ns = np.array([scenario.epoch_ns + to_ns(500)])
    assert_allclose(elevations(scenario.world, sites_of(scenario)["image"], times_ns), np.pi / 2)
