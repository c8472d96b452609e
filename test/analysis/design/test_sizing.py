"""Sizing, against closed forms, linear programming and the simulator."""

import math
from functools import cache

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.spatial import ConvexHull

from adcs_analysis._design.sizing import study_sizing
from adcs_analysis._design.sizing.envelope import WheelArray
from adcs_core.scenario import load_scenario, shipped_scenarios
from adcs_runtime._simulation import Simulation
from support.controlling import THRUSTERS
from support.designing import IMAGER, check_presentable, nominal, setting
from support.orbits import MU, RADIUS

SMALL = IMAGER.replace("imager.yaml", "small_wheels.yaml")
STIFF = ("controller.kp=[0.26, 0.2, 0.12]", "controller.kd=[0.184, 0.142, 0.084]")
FIELD_T = np.array([1e-5, 2e-5, -2e-5])
IN_A_FIELD = (
    "guidance={type: inertial, euler_deg: null, timeline: null}",
    setting("environment", {"field": "uniform", "uniform_nt": FIELD_T * 1e9}),
    "truth={drag: false, solar_pressure: false, gravity_gradient: false}",
    "duration_s=6000",
    "metrics=null",
)


@cache
def sized(name, *settings):
    study = study_sizing(nominal(name, *settings))
    check_presentable(study)
    return study.summary


def line(summary, start):
    return next(item for item in summary["lines"] if item["name"].startswith(start))


def simulated_peaks(name, settings, seeds):
    """Return each run's greatest net momentum and wheel speed."""
    peaks = []
    for seed in seeds:
        scenario = load_scenario(name, [*settings, f"seed={seed}"], simulated=True)
        parts = [
            (
                np.linalg.norm(batch.wheel_speeds @ scenario.rotors, axis=1).max(),
                np.abs(batch.wheel_speeds).max(),
            )
            for batch in Simulation(scenario).batches()
        ]
        peaks.append(np.max(parts, axis=0))
    return np.array(peaks)


def pair(peak):
    return np.array([peak["momentum_nms"], peak["wheel_speed_rad_s"]])


@pytest.mark.parametrize(
    ("gains", "runs", "span"),
    [
        pytest.param((), 12, ("duration_s=3000", "metrics=null"), id="to acquisition"),
        pytest.param((), 100, (), id="stated", marks=pytest.mark.validate),
        pytest.param(STIFF, 100, (), id="stiff", marks=pytest.mark.validate),
    ],
)
def test_the_imagers_peak_is_that_of_monte_carlo(gains, runs, span):
    peak = sized(IMAGER, *gains)["peak"]
    found = simulated_peaks(IMAGER, gains + span, range(1, runs + 1))
    assert peak["cause"] == "acquisition"
    assert pair(peak) == pytest.approx(found.mean(axis=0), rel=0.15)
    assert pair(peak["mean"]) == pytest.approx(found.mean(axis=0), rel=0.15)
    assert pair(peak["percentile_95"]) == pytest.approx(np.percentile(found, 95, axis=0), rel=0.15)
    assert np.all(found <= pair(peak["worst"]))


def test_a_run_with_no_dispersions_has_one_peak():
    peak = sized("star_sun_earth_realistic")["peak"]
    (found,) = simulated_peaks("star_sun_earth_realistic", (), [2])
    assert peak["starts"] == 1
    assert pair(peak) == pytest.approx(found, rel=0.01)
    assert pair(peak["worst"]) == pytest.approx(found, rel=0.01)


def test_small_wheels_are_told_what_large_ones_would_hold():
    summary = sized(SMALL)
    (large,) = simulated_peaks(
        SMALL, ["spacecraft.wheels.max_speed_rad_s=6000", "truth.dispersions=null"], [1]
    )
    assert np.abs(nominal(SMALL).wheel_speeds).max() < 0.3 * large[1]
    assert pair(summary["peak"]) == pytest.approx(large, rel=0.05)
    assert summary["met"] is False
    for words in ("wheels are too small", "max_dipole_a_m2 at least", "controller.max_rate_deg_s"):
        assert any(words in finding for finding in summary["findings"])


def test_acquisition_is_modelled_where_the_wheels_saturate():
    peak = sized("demo", "spacecraft.wheels.max_speed_rad_s=30")["peak"]
    assert not peak["is_simulated"]
    assert pair(peak) == pytest.approx(simulated_peaks("demo", (), [1])[0], rel=0.05)


def test_a_bias_is_named_and_narrows_the_envelope():
    summary = sized(IMAGER, "controller.wheel_bias_rad_s=[200, -200, 200, -200]")
    plain, biased = (s["envelopes"]["all"]["momentum"] for s in (sized(IMAGER), summary))
    assert summary["peak"]["cause"] == "bias speeds"
    assert biased["allocated_nms"] == pytest.approx(plain["allocated_nms"] * 428 / 628)


@pytest.mark.parametrize("count", [3, 4, 6])
def test_envelopes_are_those_of_the_convex_hull(count):
    draws = np.random.default_rng(count)
    axes, limits = draws.standard_normal((count, 3)), draws.uniform(1, 2, count)
    axes /= np.linalg.norm(axes, axis=1, keepdims=True)
    wheels = WheelArray(axes, limits, limits, limits, np.zeros(count))
    signs = np.array(list(np.ndindex(*[2] * count))) * 2 - 1
    assert wheels.exact(limits) == pytest.approx(
        -ConvexHull(signs * limits @ axes).equations[:, 3].max()
    )

    directions = draws.standard_normal((3, 50_000))
    parts = np.linalg.lstsq(axes.T, directions / np.linalg.norm(directions, axis=0), rcond=None)[0]
    assert wheels.allocated(limits) == pytest.approx(np.min(limits / np.abs(parts.T)), rel=1e-3)


def test_a_pyramid_keeps_half_with_a_wheel_failed_and_three_wheels_nothing():
    envelopes, each = sized(IMAGER)["envelopes"], 628 * 4.77e-5
    assert envelopes["all"]["momentum"]["exact_nms"] == pytest.approx(each * math.sqrt(8 / 3))
    assert envelopes["all"]["torque"]["allocated_nm"] == pytest.approx(2e-3 * 4 / 3)
    left = envelopes["without wheel_2"]["momentum"]["exact_nms"]
    assert left == pytest.approx(each * math.sqrt(2 / 3))
    three = sized("ground_pass")
    assert three["envelopes"]["without wheel_1"]["momentum"]["exact_nms"] == 0
    assert three["met"]
    assert any("no spare" in note for note in three["notes"])


@pytest.mark.parametrize("duration_s", [90, pytest.param(12_000, marks=pytest.mark.validate)])
def test_gravity_gradient_on_an_inertial_body_has_its_closed_form(duration_s):
    """Rolled 45° from an equatorial orbit, the torque is 3/2 n² ΔJ (sin² u, sin 2u / √2, 0)."""
    settings = (
        f"duration_s={duration_s}",
        "orbit.inclination_deg=0",
        "guidance={type: inertial, euler_deg: [45, 0, 0]}",
    )
    found = sized("demo", *settings)["disturbances"]["gravity gradient"]
    rate = math.sqrt(MU / (RADIUS + 600e3) ** 3)
    most = 1.5 * rate**2 * (4 - 3)
    assert found["worst_case_nm"] == pytest.approx(most, rel=0.002)
    assert found["peak_nm"] == pytest.approx(most, rel=0.002)
    assert found["secular_nms"] == pytest.approx(most / 2 * math.tau / rate, rel=0.002)
    assert found["cyclic_nms"] == pytest.approx(most / math.sqrt(8) / rate, rel=0.005)


def test_a_fast_sine_is_not_taken_for_a_secular_torque():
    settings = (
        "truth.extra_torque={sine_nm: [0, 1e-4, 0], sine_period_s: 7, sine_phase_deg: [0, 90, 0]}"
    )
    summary = sized("demo", "duration_s=5802", "truth.gravity_gradient=false", settings)
    assert summary["disturbances"]["total"]["secular_nms"] < 0.05 * 1e-4 * 5802


def test_magnetorquers_in_a_uniform_field_agree_with_linear_programming():
    summary, dipole = sized(IMAGER, *IN_A_FIELD), np.array([0.02, -0.02, 0.03])
    torque, period_s = np.cross(dipole, FIELD_T), summary["orbit_period_s"]
    found = summary["disturbances"]["residual dipole"]
    assert found["worst_case_nm"] == pytest.approx(np.linalg.norm(dipole) * 3e-5, rel=0.002)

    # The most times that they could give this torque, within ±0.4 A m² for 80 % of the time.
    equations = np.column_stack([np.cross(np.eye(3), FIELD_T).T, -torque]) * 1e5
    bounds = [(-0.32, 0.32)] * 3 + [(0, None)]
    times = -linprog([0, 0, 0, -1], A_eq=equations, b_eq=np.zeros(3), bounds=bounds).fun
    secular = line(summary, "Secular")
    assert secular["need"] == pytest.approx(np.linalg.norm(torque) * period_s, rel=1e-6)
    assert secular["margin"] + 1 == pytest.approx(times, rel=0.05)
    assert summary["torquer"]["worst_direction_per_orbit_nms"] < 1e-9


@pytest.mark.parametrize(("angle_deg", "is_met"), [(40, True), (1.2, False)])
def test_a_slew_is_a_half_cosine_and_a_short_one_takes_more_torque(angle_deg, is_met):
    turn = {"at_s": 60, "type": "inertial", "euler_deg": [0, 0, angle_deg]}
    summary = sized(
        "demo",
        "duration_s=200",
        setting("guidance", {"type": "inertial", "timeline": {"turn": turn}}),
        "truth={gravity_gradient: false, initial: {frame: inertial, rate_rad_s: [0, 0, 0]}}",
        "spacecraft.wheels={max_torque_nm: 0.04, max_speed_rad_s: 300}",
    )
    (slew,), rate, angle = summary["slews"], math.radians(1), math.radians(angle_deg)
    expected = angle_deg, math.pi / 2 * angle / rate, 3 * rate, 3 * 2 * rate**2 / angle
    found = [slew[key] for key in ("angle_deg", "time_s", "momentum_nms", "torque_nm")]
    assert found == pytest.approx(expected, rel=0.002)
    assert summary["met"] is is_met
    assert is_met or "guidance.slew_rate_deg_s" in summary["findings"][0]

    # About z, two wheels at 35° from it push. The turn of 10° never coasts, and that of 180° does.
    gain, top = (limit * 2 * math.sqrt(2 / 3) / 3 for limit in (0.04, 0.3))
    times_s = summary["shortest_slews_s"]["z"]
    assert times_s[0] == pytest.approx(2 * math.sqrt(math.radians(10) / gain))
    assert times_s[3] == pytest.approx(math.pi / top + top / gain)


def test_the_slew_back_to_the_base_attitude_is_sized_too():
    entries = "guidance.timeline={nadir: {at_s: 2000, for_s: 300}, image: null, charge: null}"
    there, back = sized(IMAGER, entries, "duration_s=3000", "metrics=null")["slews"]
    assert (there["name"], back["name"], back["start_s"]) == ("nadir", "the base attitude", 2300)


@pytest.mark.parametrize(("first_ends_s", "is_lost"), [(None, True), (15, False)])
def test_two_wheels_that_have_failed_at_one_time_lose_an_axis(first_ends_s, is_lost):
    faults = {"wheel_1": {"start_s": 10, "end_s": first_ends_s}, "wheel_2": {"start_s": 20}}
    summary = sized("demo", setting("truth.wheels.faults", faults))
    shortfall = "the need is 3 axes, but the capacity is 2"
    assert any(shortfall in text for text in summary["findings"]) == is_lost
    assert not (is_lost and summary["met"])


def test_one_run_can_miss_the_time_to_detumble_but_not_meet_it_for_all_starts():
    short = "duration_s=3000", "metrics=null"
    for limit_s, met in ((1000, False), (2000, None)):
        summary = sized(IMAGER, *short, f"requirements.detumbled_s={limit_s}")
        assert line(summary, "Detumbling time")["met"] is met


def test_detumbling_that_outlasts_the_run_is_estimated():
    whole = line(sized(IMAGER), "Detumbling time")
    summary = sized(IMAGER, "duration_s=600", "metrics=null")
    assert line(summary, "Detumbling time, estimated")["need"] == pytest.approx(
        whole["need"], rel=0.25
    )
    assert summary["met"] is False


def test_thrusters_take_the_place_of_wheels_and_magnetorquers():
    craft = {"magnetorquers": None, "wheels": None, "thrusters": THRUSTERS}
    summary = sized(IMAGER, setting("spacecraft", craft), "truth.wheels=null", "requirements=null")
    assert summary["peak"] is None
    assert line(summary, "Torque: slews")["capacity"] == pytest.approx(1e-3)
    assert line(summary, "Secular")["capacity"] == pytest.approx(1e-3 * summary["orbit_period_s"])
    assert summary["shortest_slews_s"]["x"][2] == pytest.approx(2 * math.sqrt(math.pi / 2 * 130))


def test_the_end_of_a_long_spin_is_named():
    spin = "{event: detumble_end, type: sun_spin, spin_axis: [1, 0, 0], spin_rate_deg_s: 3}"
    summary = sized(IMAGER, f"guidance.timeline.spin={spin}", "controller.max_rate_deg_s=1")
    assert [slew["name"] for slew in summary["slews"]] == ["spin", "nadir", "image", "charge"]
    assert summary["peak"]["cause"] == "despin"


@pytest.mark.parametrize(
    "settings",
    [("controller.kp=0",), ("controller.kp=0", "controller.kd=0"), ("controller.start_s=500",)],
)
def test_a_run_that_never_points_stays_within_reason(settings):
    summary = sized("demo", *settings)
    assert summary["met"] is None
    assert summary["peak"]["wheel_speed_rad_s"] < 200


def test_a_run_that_diverges_at_once_says_so():
    assert "unstable" in sized("demo", "controller.kd=2000")["unavailable"]


@pytest.mark.parametrize(
    "name",
    [
        name if name in ("pearl", "falconsat3") else pytest.param(name, marks=pytest.mark.validate)
        for name in shipped_scenarios()
    ],
)
def test_no_shipped_scenario_falls_short(name):
    assert sized(name)["met"] is not False
