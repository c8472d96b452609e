import erfa
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from adcs_core import quat
from adcs_core.errors import InputError
from support.geometry import angle, attitudes, orbit_axes, to_body, to_inertial, turn, turned
from support.guiding import Guided

SINES = {
    "type": "sines",
    "amplitude_deg_s": [0.29, 0.2828, 0.2],
    "frequency_hz": [3.18e-3, 2.12e-3, 1.05e-3],
    "duration_s": 700,
}
BUSY = {
    "sun": {"at_s": 50, "type": "sun", "euler_deg": [0, 90, 0]},
    "turns": {"at_s": 400, "type": "stop_and_go", "sets": 1},
    "sines": {"at_s": 600, **SINES},
    "pass": {"at_s": 1400, "type": "ground", "zenith_at_s": 1800},
    "yawed": {"at_s": 2000, "type": "nadir", "euler_deg": [0, 0, 40]},
    "still": {"at_s": 2020, "type": "inertial"},  # cuts the slew before it short
}


def test_an_offset_from_nadir_is_in_euler_angles():
    guided = Guided({"euler_deg": [5, -10, 40]})
    frame = Rotation.from_quat(orbit_axes(*guided.place(123)[:2]))
    expected = frame * Rotation.from_euler("ZYX", [40, -10, 5], degrees=True)
    assert angle(expected.as_quat(), guided(123).attitude) < 1e-12


def test_sun_guidance_turns_the_chosen_face_to_the_sun():
    guided = Guided({"type": "sun", "euler_deg": [0, -90, 0]})
    assert_allclose(to_body(guided(77).attitude, guided.place(77).sun), [1, 0, 0], atol=1e-9)


def test_inertial_guidance_needs_no_orbit_but_nadir_does():
    (attitude,) = attitudes(1)
    adrift = {"orbit": None, "truth.initial.frame": "inertial"}
    target = Guided({"type": "inertial", "quaternion_xyzw": attitude}, adrift)(10)
    assert angle(target.attitude, attitude) < 1e-12
    with pytest.raises(InputError, match="orbit: is required by the controller"):
        Guided({}, adrift)


def test_rate_and_acceleration_are_the_derivatives_of_the_attitude():
    guided, step = Guided({"timeline": BUSY}, {"orbit.eccentricity": 0.05}), 0.01
    for time_s in np.arange(3.3, 2400, 7):
        before, now, after = (guided(time_s + shift) for shift in (-step, 0, step))
        rate = to_inertial(now.attitude, turn(before.attitude, after.attitude)) / (2 * step)
        assert_allclose(now.rate, rate, atol=2e-7)  # the Sun's aberration is left out
        assert_allclose(now.acceleration, np.subtract(after.rate, before.rate) / 0.02, atol=2e-8)


def test_a_timeline_has_no_jumps_and_does_not_depend_on_the_order_of_asking():
    guided = Guided({"timeline": BUSY})
    for entry in BUSY.values():
        assert angle(guided(entry["at_s"] - 1e-6).attitude, guided(entry["at_s"]).attitude) < 1e-7
    times_s = range(0, 2400, 50)
    backward = Guided({"timeline": BUSY})
    assert [guided(t) for t in times_s] == [backward(t) for t in times_s[::-1]][::-1]


def test_a_slew_peaks_at_its_rate_and_arrives():
    timeline = {"go": {"at_s": 10, "type": "inertial", "euler_deg": [0, 0, 90]}}
    guided = Guided({"type": "inertial", "slew_rate_deg_s": 2, "timeline": timeline})
    rates = np.degrees([guided(time_s).rate for time_s in np.arange(0, 100, 0.1)])
    assert np.abs(rates).max(axis=0) == pytest.approx([0, 0, 2], abs=1e-4)
    assert_allclose(turn(quat.IDENTITY, guided(81).attitude), [0, 0, np.pi / 2])


def test_stop_and_go_turns_about_each_axis_and_flips_with_each_set():
    timeline = {"turns": {"at_s": 30, "type": "stop_and_go"}}
    guided = Guided({"type": "inertial", "timeline": timeline})
    for number in range(15):
        start_s, axis = 30 + 60 * number, np.eye(3)[number % 3] * (-1) ** (number // 3)
        start, middle, end = (guided(start_s + shift) for shift in (0, 15, 30))
        assert_allclose(np.degrees(turn(start.attitude, end.attitude)), 30 * axis, atol=1e-9)
        assert_allclose(np.degrees(to_body(middle.attitude, middle.rate)), 2 * axis, atol=1e-9)
        assert (middle.turn, any(end.rate), any(end.acceleration)) == (number, False, False)
    assert guided(2000) == guided(900)


def test_the_sines_follow_an_independent_integration():
    def slope(time_s, q):
        phases = 2 * np.pi * np.array(SINES["frequency_hz"]) * time_s
        x, y, z = np.radians(SINES["amplitude_deg_s"]) * np.sin(phases) / 2
        return np.array([[0, z, -y, x], [-z, 0, x, y], [y, -x, 0, z], [-x, -y, -z, 0]]) @ q

    guided = Guided({"type": "inertial", "timeline": {"sines": {"at_s": 100, **SINES}}})
    path = solve_ivp(slope, (0, 700), quat.IDENTITY, "DOP853", rtol=1e-11, atol=1e-12)
    for time_s, attitude in zip(path.t, path.y.T, strict=True):
        assert angle(attitude, guided(100 + time_s).attitude) < 1e-7


@pytest.mark.parametrize(("altitude_km", "peak_deg_s"), [(300, 1.476), (400, 1.098), (600, 0.722)])
def test_a_zenith_pass_has_the_closed_form_peak_rate(altitude_km, peak_deg_s):
    timeline = {"pass": {"at_s": 0, "type": "ground", "zenith_at_s": 500}}
    orbit = {"altitude_km": altitude_km, "inclination_deg": 92, "latitude_argument_deg": 20}
    guided = Guided({"timeline": timeline}, {"orbit": orbit})
    targets = [guided(time_s) for time_s in np.arange(300, 700, 0.5)]
    rates = np.degrees(np.linalg.norm([target.rate for target in targets], axis=1))
    assert rates.max() == pytest.approx(peak_deg_s, rel=0.01)
    assert angle(guided(500).attitude, orbit_axes(*guided.place(500)[:2])) < 1e-9
    if altitude_km == 400:
        accelerations = np.linalg.norm([target.acceleration for target in targets], axis=1)
        assert np.degrees(accelerations.max()) == pytest.approx(0.0129, rel=0.01)
        assert 0.5 * np.count_nonzero(rates > 0.3) == pytest.approx(186, rel=0.01)


def test_ground_guidance_holds_z_on_a_site_of_the_turning_earth():
    site = {"at_s": 0, "type": "ground", "latitude_deg": 52, "longitude_deg": 4.37}
    guided = Guided({"timeline": {"delft": site}})
    utc = (2453496.0, 3000 / 86400)
    to_earth = erfa.c2t06a(*erfa.taitt(*erfa.utctai(*utc)), *utc, 0, 0)
    delft = erfa.gd2gc(1, *np.radians([4.37, 52]), 0) @ to_earth
    sight = to_body(guided(3000).attitude, delft - guided.place(3000).position)
    assert np.hypot(*sight[:2]) < 1 < sight[2]  # metres


@pytest.mark.parametrize("repeats", [1, 100])
def test_an_external_target_is_reached_at_the_slew_rate_and_can_be_released(repeats):
    guided = Guided({"slew_rate_deg_s": 2})
    start, planned = guided(10).attitude, guided(200)
    goal = turned(start, np.radians([0, 60, 0]))
    for number in range(repeats):
        assert guided.hear(10 + 0.1 * number, goal)
    assert_allclose(np.degrees(turn(start, guided(25).attitude)), [0, 30, 0], atol=1e-9)
    assert angle(guided(41).attitude, goal) < 1e-12
    assert guided.hear(50, quat.NONE)
    assert angle(guided(50).attitude, goal) < 1e-12
    assert guided(200) == planned


def test_an_unsound_or_outdated_external_target_is_ignored():
    guided = Guided({})
    assert guided.hear(10, quat.IDENTITY)
    held = guided(500)
    for time_s, value in [(20, [np.nan] * 4), (20, [np.inf, 0, 0, 0]), (20, [0, 2, 0, 0])]:
        assert not guided.hear(time_s, value)
    assert not guided.hear(5, [1, 0, 0, 0])
    assert guided(500) == held


@pytest.mark.parametrize(
    ("timeline", "complaint"),
    [
        ({"a": {"at_s": 1, "type": "ground", "latitude_deg": 3}}, "timeline.a: needs either"),
        ({name: {"at_s": 1, "type": "sun"} for name in "ab"}, "timeline.b.at_s: is the same"),
        ({"a": {"at_s": 1, **SINES, "duration_s": 1e8}}, "timeline.a.duration_s: holds more"),
        ({"a": {"at_s": 1, "type": "sun", "euler": 3}}, "euler_deg"),
        ({"a": {"at_s": 1, "type": "moon"}}, "stop_and_go"),
    ],
)
def test_a_bad_timeline_is_explained(timeline, complaint):
    with pytest.raises(InputError, match=complaint):
        Guided({"timeline": timeline})
