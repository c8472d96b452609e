"""The margins and the proposed gains, in the nonlinear simulation."""

import numpy as np
import pytest

import adcs
from adcs_analysis._design.margins import study_margins
from adcs_analysis.monte_carlo import judge
from adcs_core.errors import Divergence
from adcs_runtime._simulation import Simulation
from support.looping import DELAY, EKF, LIGHTER, MEKF, RATE_EKF, gains, holding, margins_of, mode
from support.shared import ROOT

UNSTABLE = ROOT / "test/cases/flight/unstable_gains.yaml"


def settles(*changes):
    """Tell whether the error ends within 0.01°, a tenth of where it usually starts."""
    try:
        batches = Simulation(holding(*changes)).batches()
        errors = np.concatenate([batch.frames["pointing_error"].copy() for batch in batches])
    except Divergence:
        return False
    return abs(errors[-len(errors) // 10 :]).max() < np.radians(0.01)


def slow(name, *changes):
    return pytest.param(changes, id=name, marks=pytest.mark.validate)


LONG, LARGE = {"duration_s": 3000}, {"truth.initial.euler_deg": [5, 5, 5]}
# This filter sees a mode at once. It passes its tracker's noise too, which must be far below 0.01°.
LOOSE = {"estimator.torque_noise_nm_per_rt_hz": 0.01, "sensors.star_a.noise_arcsec": 0.5}
SPINNING = {
    "spacecraft.wheels.inertia_kg_m2": 0.01,
    "truth.initial.wheel_speeds_rad_s": [200, 0, 0, 0],
}
LOOPS = [
    pytest.param((MEKF, DELAY), id="mekf_delay"),
    slow("mekf", MEKF),
    slow("mekf_mode", MEKF, mode()),
    slow("mekf_delay_mode", MEKF, DELAY, mode()),
    slow("mekf_light_mode", MEKF, mode(0.59, 0.005, (0.3, 1, 0.2))),
    slow("mekf_aliased_mode", MEKF, mode(2.1, 0.0005), {"controller.rate_hz": 2}, LONG),
    slow("slow_gyro", MEKF, {"sensors.gyro.rate_hz": 2}),
    slow("uneven_gyro", MEKF, {"sensors.gyro.rate_hz": 7}),
    slow(
        "latencies", MEKF, {"sensors": {"gyro": {"latency_s": 0.13}, "star_a": {"latency_s": 0.45}}}
    ),
    slow("unstated_latency", MEKF, {"sensors.gyro.errors.latency_s": 0.13}),
    slow("gyro_low_pass", MEKF, {"sensors.gyro.low_pass_hz": 2}),
    slow("slow_controller", MEKF, {"controller.rate_hz": 2}),
    slow("speed_loop", MEKF, {"spacecraft.wheels": {"command": "speed", "speed_lag_s": 0.3}}),
    slow("integral_and_lag", MEKF, {"controller.integral_time_s": 5, "truth.wheels.lag_s": 0.1}),
    slow("momentum", MEKF, DELAY, SPINNING),
    slow("momentum_uncancelled", MEKF, DELAY, SPINNING, {"controller.feed_forward": False}),
    slow("usque", MEKF, DELAY, {"estimator.type": "usque"}),
    slow("ekf", EKF),
    slow("ekf_delay", EKF, DELAY),
    slow("ekf_mode", EKF, LOOSE, mode()),
    slow("ekf_delay_mode", EKF, LOOSE, DELAY, mode()),
    slow("ekf_momentum", EKF, DELAY, SPINNING),
    slow("ekf_wrong_inertia", EKF, LOOSE, DELAY, LIGHTER),
    slow("observer", {"estimator.type": "observer"}, DELAY),
    slow("direct", {"estimator.type": "direct", "sensors.star_a.latency_s": 0.15}),
    slow("rate_ekf", RATE_EKF, DELAY),
    slow("rate_ekf_adapting_to_a_mode", RATE_EKF, DELAY, mode(), LARGE),
]


@pytest.mark.parametrize("changes", LOOPS)
def test_the_loop_settles_inside_its_margins_and_not_outside(changes):
    margins, stated_s = margins_of(*changes)["together"], holding(*changes).craft.command_delay_s
    for share in (0.85, 1.15):
        assert settles(*changes, gains(share * 10 ** (margins["gain_db"] / 20))) == (share < 1)
        later = {"truth.command_delay_s": stated_s + share * margins["delay_s"]}
        assert settles(*changes, later) == (share < 1)


@pytest.mark.parametrize(
    "changes",
    [
        pytest.param((EKF, DELAY, mode(1.5, 0.009, (0.5, 0.5, 0.5))), id="delay_mode"),
        slow("mode", EKF, mode(2, 0.01)),
    ],
)
def test_a_tightly_tuned_gyroless_filter_has_the_gain_margin_of_the_simulation(changes):
    summary = margins_of(*changes)
    assert summary["adapted"]
    for share in (0.85, 1.15):
        assert settles(*changes, gains(share * 10 ** (min(summary["gain_db"]) / 20))) == (share < 1)


@pytest.mark.validate
def test_an_integral_term_needs_the_gain_that_its_downward_margin_says():
    changes = (MEKF, {"controller.integral_time_s": 5, "duration_s": 10_000})
    factor = 10 ** (-margins_of(*changes)["together"]["gain_down_db"] / 20)
    assert settles(*changes, gains(1.15 * factor))
    assert not settles(*changes, gains(0.85 * factor))


@pytest.mark.validate
def test_a_filter_that_adapts_to_a_mode_loses_the_margin_of_its_tuning():
    changes = (EKF, DELAY, mode(0.59, 0.005, (0.3, 1, 0.2)), LARGE)
    summary = margins_of(*changes)
    assert (summary["as_tuned"]["met"], summary["stable"]) == (True, False)
    assert not settles(*changes)
    assert settles(*changes, gains(0.85 * 10 ** (summary["together"]["gain_db"] / 20)))


@pytest.mark.validate
def test_a_filter_that_adapts_to_the_inertia_keeps_most_of_its_margins():
    """From 0.85 of the delay margin it rings, since the loop is weakest while the filter adapts."""
    changes = (EKF, DELAY, LIGHTER, LARGE)
    margins = margins_of(*changes)["together"]
    for gain, delay, is_inside in ((0.85, 0.7, True), (1.15, 1.15, False)):
        assert settles(*changes, gains(gain * 10 ** (margins["gain_db"] / 20))) == is_inside
        later = {"truth.command_delay_s": 0.25 + delay * margins["delay_s"]}
        assert settles(*changes, later) == is_inside


@pytest.mark.parametrize(
    "settings",
    [
        [],
        ["spacecraft.command_delay_s=0.3", "controller.integral_time_s=1"],
        ["controller={type: lqr, weights: {torque_nm: 1}}"],
        ["controller={kp: 0.004, kd: 0}"],
    ],
    ids=["high", "late", "lqr", "undamped"],
)
def test_the_proposed_gains_meet_the_margins_and_the_requirements(settings):
    summary = study_margins(adcs.load_scenario(UNSTABLE, settings)).summary
    assert not summary["stable"]
    for offer in filter(None, (summary["proposed"], summary["fastest"])):
        scenario = adcs.load_scenario(UNSTABLE, [*settings, *offer["set"]])
        pasted = study_margins(scenario).summary
        assert pasted["gain_db"] == offer["gain_db"]
        assert min(pasted["gain_db"]) >= 6
        assert min(pasted["phase_deg"]) >= 30
        flown = judge(scenario).scorecard.summary()
        assert [item["met"] for item in flown["requirements"]] == [True] * 3
        assert flown["warnings"] == []
    assert summary["proposed"]
