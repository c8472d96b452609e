"""Two-axis guidance and the spin about the Sun line, against SciPy and differences."""

from itertools import permutations

import erfa
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from adcs_control.guidance._plan import make_guidance
from adcs_control.guidance._schedule import planned_entries
from adcs_core.errors import InputError
from support.geometry import angle, degrees_between, to_body, to_inertial, turn
from support.guiding import Guided

AXES = [1, 2, 2], [0, -3, 4]
SITES = {"delft": {"latitude_deg": 52, "longitude_deg": 4.37, "altitude_m": 500}}
TARGETS = {name: {"target": name} for name in ("sun", "nadir", "velocity", "orbit_normal", "delft")}
TARGETS["vega"] = {"right_ascension_deg": 279.23, "declination_deg": 38.78}
SHORT = {"duration_s": 1500}


def two_axis(first, second, **keys):
    primary, secondary = (
        {"axis": a, **TARGETS[name]} for a, name in zip(AXES, (first, second), strict=True)
    )
    return {"type": "two_axis", "primary": primary, "secondary": secondary, **keys}


def directions(guided, time_s):
    position, velocity, sun, nadir, _ = guided.place(time_s)
    utc = (2453496.0, time_s / 86400)
    to_earth = erfa.c2t06a(*erfa.taitt(*erfa.utctai(*utc)), *utc, 0, 0)
    delft = erfa.gd2gc(1, *np.radians([4.37, 52]), 500) @ to_earth - position
    vega = erfa.s2c(*np.radians([279.23, 38.78]))
    found = sun, nadir, velocity, np.cross(position, velocity), delft, vega
    return {name: v / np.linalg.norm(v) for name, v in zip(TARGETS, found, strict=True)}


def assert_true_derivatives(guided, times_s, step_s=0.01):
    for time_s in times_s:
        before, now, after = (guided(time_s + shift) for shift in (-step_s, 0, step_s))
        rate = to_inertial(now.attitude, turn(before.attitude, after.attitude)) / (2 * step_s)
        assert_allclose(now.rate, rate, atol=3e-7)  # the Sun's aberration is left out
        change = np.subtract(after.rate, before.rate) / (2 * step_s)
        assert_allclose(now.acceleration, change, atol=2e-8)


@pytest.mark.parametrize(("first", "second"), list(permutations(TARGETS, 2)))
def test_each_pair_of_targets_matches_scipy_and_has_true_derivatives(first, second):
    guided = Guided(two_axis(first, second, sites=SITES), SHORT, {"orbit.eccentricity": 0.05})
    for time_s in (33, 1234):
        wanted = [directions(guided, time_s)[name] for name in (first, second)]
        expected, _ = Rotation.align_vectors(wanted, np.divide(AXES, [[3], [5]]), [np.inf, 1])
        assert angle(expected.as_quat(), guided(time_s).attitude) < 1e-6
        assert_true_derivatives(guided, [time_s])


@pytest.mark.parametrize("beta_deg", [0, 1e-7, -0.5, 2])
@pytest.mark.parametrize("order", [("nadir", "sun"), ("sun", "nadir")])
def test_targets_that_cross_keep_the_primary_and_the_slew_rate(order, beta_deg):
    """The Sun is in or near the orbit's plane, and at the zenith after a quarter of an orbit."""
    sun = {"environment.sun_direction": [-1, np.tan(np.radians(beta_deg)), 0], "duration_s": 2000}
    guided, times_s = Guided(two_axis(*order), sun), np.arange(1100, 1800, 2.0)
    attitudes = guided.attitudes(times_s)
    places = [guided.place(time_s) for time_s in times_s]
    first, second = (np.array([getattr(place, name) for place in places]) for name in order)
    assert degrees_between(first, second).max() > 177.9
    assert degrees_between(attitudes.apply(AXES[0]), first).max() < 1e-6
    rates_deg_s = np.degrees((attitudes[:-1].inv() * attitudes[1:]).magnitude()) / 2
    assert 0.9 < rates_deg_s.max() < 1.02
    assert_true_derivatives(guided, times_s[::25] + 0.3)


def test_a_site_at_the_zenith_crosses_nadir_smoothly():
    entry = two_axis("delft", "nadir", at_s=0)
    entry["primary"]["target"] = "below"
    below = {"at_s": 1400, "type": "ground", "zenith_at_s": 600}
    guided = Guided({"timeline": {"track": entry, "below": below}}, SHORT)
    attitudes = guided.attitudes(np.arange(400, 800))
    assert np.degrees((attitudes[:-1].inv() * attitudes[1:]).magnitude()).max() < 1.7


def test_a_crossing_beyond_the_plan_is_finite():
    guided = Guided(two_axis("nadir", "sun"), {"environment.sun_direction": [0, 0, 1]})
    unplanned = guided.scenario.model_copy(update={"duration_s": None})
    guidance = make_guidance(unplanned, guided.ephemeris)
    half_orbit_s = np.pi * np.sqrt(6978137.0**3 / 3.986004418e14)
    for shift_s in (-1, -1e-2, -1e-5, 0, 1e-5, 1e-2, 1):
        target = guidance.target(guided.ns(half_orbit_s + shift_s))
        nadir = to_body(target.attitude, guided.place(half_orbit_s + shift_s).nadir)
        assert_allclose(nadir, np.divide(AXES[0], 3), atol=1e-9)
        assert np.linalg.norm([target.rate, target.acceleration]) < 0.01


def test_two_stars_need_no_orbit():
    keys = two_axis("vega", "vega") | {"secondary": {"axis": AXES[1], "direction": [0, 0, 1]}}
    target = Guided(keys, {"orbit": None, "truth.initial.frame": "inertial"})(10)
    vega = erfa.s2c(*np.radians([279.23, 38.78]))
    assert_allclose(to_body(target.attitude, vega), np.divide(AXES[0], 3))


def test_a_spin_keeps_its_axis_on_the_sun_and_is_joined_by_the_shortest_turn():
    spin = {"at_s": 77, "type": "sun_spin", "spin_axis": AXES[0], "spin_rate_deg_s": -2}
    guided, axis = Guided({"timeline": {"spin": spin}}, SHORT), np.divide(AXES[0], 3)
    for time_s in (500, 1400):
        attitude, rate, *_ = guided(time_s)
        assert_allclose(to_body(attitude, guided.place(time_s).sun), axis, atol=1e-9)
        assert_allclose(np.degrees(to_body(attitude, rate)), -2 * axis, atol=2e-5)
    assert_true_derivatives(guided, [100, 500])
    (entry,) = planned_entries(guided.scenario)
    gap_deg = degrees_between(to_inertial(guided(77).attitude, axis), guided.place(77).sun)
    assert (entry.settled_ns - entry.start_ns) / 1e9 == pytest.approx(np.pi / 2 * gap_deg)


@pytest.mark.parametrize(
    ("guidance", "complaint"),
    [
        (two_axis("sun", "sun"), "secondary: must not have a target that is parallel"),
        (
            two_axis("sun", "nadir") | {"secondary": {"axis": [-1, -2, -2], "target": "nadir"}},
            "secondary.axis: must not be parallel",
        ),
        (two_axis("sun", "delft"), "secondary.target: 'delft' is not known"),
        (two_axis("sun", "nadir", euler_deg=[0, 0, 9]), "conflicts with euler_deg"),
        (two_axis("sun", "nadir", type="nadir"), "primary: is for type two_axis"),
        ({"type": "sun_spin", "spin_axis": [0, 0, 1]}, "spin_rate_deg_s: is required"),
        (
            two_axis("sun", "nadir") | {"primary": {"axis": AXES[0], "declination_deg": 3}},
            "needs both",
        ),
        (
            two_axis("orbit_normal", "sun")
            | {"secondary": {"axis": AXES[1], "direction": [0, 1, 0]}},
            "guidance.secondary: stays parallel or opposite",
        ),
    ],
)
def test_bad_targets_are_explained(guidance, complaint):
    with pytest.raises(InputError, match=complaint):
        Guided(guidance)
