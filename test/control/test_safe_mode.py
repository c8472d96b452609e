"""What the controller does without an estimate that it can steer on."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from adcs_core import mat, quat
from adcs_core.signals import no_estimate
from adcs_core.units import to_ns
from support.building import scenario_with
from support.controlling import THRUSTERS, controller_of, events_of, knowing, steered
from support.geometry import turned

HOLDING = {
    "duration_s": 60,
    "orbit": None,
    "guidance.type": "inertial",
    "controller.start_s": 0,
    "truth.initial": {"frame": "inertial", "euler_deg": [0, 0, 0], "rate_rad_s": [0, 0, 0]},
}
SLEWING = {"truth.initial.euler_deg": [40, 0, 0]}
WRONG = turned(quat.IDENTITY, [0.0, 2.0, 0.0])
FAULTS = {
    "invalid": lambda estimate: estimate._replace(attitude=WRONG, is_unfit=True),
    "none": lambda estimate: no_estimate(estimate.time_ns),
    "stale": lambda estimate: estimate._replace(attitude=WRONG, time_ns=0),
    "nan": lambda estimate: estimate._replace(rate=(np.nan, 0.0, 0.0)),
}


def flown(fault, start_s, end_s, *changes):
    scenario = scenario_with("single_star", HOLDING, *changes)

    def spoil(estimate):
        is_faulty = start_s <= (estimate.time_ns - scenario.epoch_ns) / 1e9 < end_s
        return fault(estimate) if is_faulty else estimate

    return steered(scenario, spoil=spoil)


def rates_deg_s(flight):
    return np.degrees(np.linalg.norm(flight.rates, axis=1))


def modes_for(is_valid, duration_s, *changes):
    scenario = scenario_with("single_star", HOLDING, {"duration_s": duration_s}, *changes)
    controller = controller_of(scenario)
    for time_s in np.arange(0, duration_s, 0.5):
        time_ns = scenario.epoch_ns + to_ns(time_s)
        estimate = knowing(time_ns, quat.IDENTITY)._replace(is_unfit=not is_valid(time_s))
        controller.command(time_ns, estimate, [0.0] * 4)
    return [(time_s, what.split()[2]) for time_s, what in events_of(controller, scenario)]


@pytest.mark.parametrize("fault", FAULTS.values(), ids=FAULTS)
def test_safe_mode_is_announced_and_adds_no_energy(fault):
    flight = flown(fault, 3, 99, SLEWING, {"spacecraft.thrusters": THRUSTERS})
    assert flight.events[-1] == (3.875, "controller entered safe mode")
    later = flight.times_s >= 3
    assert 1 < rates_deg_s(flight)[later].max() < 1.001 * rates_deg_s(flight)[later][0]
    assert not flight.thrusts[later].any()


@pytest.mark.parametrize(("sigma_deg_s", "left_deg_s"), [(0.01, (0, 0.06)), (2, (2, 4))])
def test_the_wheels_damp_only_a_rate_that_is_known(sigma_deg_s, left_deg_s):
    covariance = mat.isotropic(np.radians(sigma_deg_s) ** 2)

    def fault(estimate):
        return FAULTS["invalid"](estimate)._replace(rate_covariance=covariance)

    assert left_deg_s[0] < rates_deg_s(flown(fault, 3, 99, SLEWING))[-1] < left_deg_s[1]


def test_friction_does_not_hand_the_wheels_momentum_to_the_body():
    loaded = {
        "truth.initial.wheel_speeds_rad_s": [300, -100, 50, -200],
        "truth.wheels.coulomb_friction_nm": 1e-3,
        "spacecraft.wheels.speed_noise_rad_s": 0.2,
    }
    held = flown(FAULTS["none"], 20, 99, loaded)
    coasting = flown(FAULTS["none"], 20, 99, loaded, {"controller.type": "none"})
    assert rates_deg_s(held).max() < 0.15 < 1 < rates_deg_s(coasting)[-1]


def test_pointing_resumes_after_a_dwell_with_a_slew():
    drifting = {
        "duration_s": 200,
        "truth.initial.rate_rad_s": [0.02, 0, 0],
        "guidance.slew_rate_deg_s": 1,
        "controller.integral_time_s": 30,
    }
    flight = flown(FAULTS["none"], 0.1, 50, drifting)
    assert flight.events[2] == (54.875, "controller entered acquisition mode")
    assert flight.events[-1][1] == "controller entered pointing mode"
    assert np.abs(flight.errors_deg).max() > 55
    assert rates_deg_s(flight)[flight.times_s > 55].max() < 1.15  # a step reaches 6
    assert_allclose(flight.errors_deg[-1], 0, atol=0.02)


def test_a_short_lapse_stops_the_torque_but_changes_no_mode():
    flight = flown(FAULTS["invalid"], 30, 30.5, SLEWING, {"controller.integral_time_s": 30})
    assert [what.split()[2] for _, what in flight.events] == ["acquisition", "pointing"]
    lapse = (flight.times_s >= 30) & (flight.times_s < 30.5)
    assert list(flight.motors.any(axis=1)) == list(~lapse)


@pytest.mark.parametrize("period_s", [4, 15, 60, 300])
def test_an_estimate_that_comes_and_goes_does_not_make_the_mode_flap(period_s):
    modes = modes_for(lambda time_s: time_s % period_s < period_s - 2, 5000)
    assert modes[-1][1] == "safe"
    assert len(modes[2:]) <= 7


def test_the_dwell_is_short_again_after_a_long_spell_of_steering():
    modes = modes_for(lambda time_s: int(time_s) not in (10, 30, 1000), 1100)
    assert np.diff([time_s for time_s, _ in modes[2:]])[::2].tolist() == [5, 20, 5]


def test_a_late_first_estimate_is_told_of_and_needs_no_dwell():
    assert modes_for(lambda time_s: time_s >= 5, 40) == [(0, "acquisition"), (5, "pointing")]
    late = modes_for(lambda time_s: time_s >= 30, 40)
    assert late == [(0, "acquisition"), (10, "safe"), (30, "pointing")]


def test_safe_mode_runs_b_dot_where_there_is_a_detumble_law():
    changes = {"duration_s": 700, "truth.initial.rate_rad_s": [0, 0, 0]}
    scenario = scenario_with("detumble", changes, {"truth.dispersions.rate_rad_s": 0})
    end_ns = scenario.epoch_ns + to_ns(20)  # in the first slew
    flight = steered(scenario, spoil=lambda item: item._replace(is_unfit=item.time_ns >= end_ns))
    assert flight.events[-1] == (20.75, "controller entered safe detumble mode")
    assert rates_deg_s(flight)[-1] < 0.7 * rates_deg_s(flight)[flight.times_s == 20][0]
