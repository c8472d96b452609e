"""Wheels that round, stick or take a speed, and the controller's answers."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

import adcs
from adcs_control.demand import Demand
from adcs_control.laws._filters import make_filter
from adcs_core import vec
from adcs_core.errors import InputError
from adcs_core.scenario._compensation import TorqueFilter
from adcs_core.signals import Command
from adcs_core.units import to_ns
from support.building import coast, scenario_with, starting_at, truth_of
from support.controlling import THRUSTERS, steered
from support.vibrating import FREE

AT_REST = starting_at([0, 0, 0, 1], [0, 0, 0])
LIMITED = {"spacecraft.wheels": {"max_torque_nm": 0.02, "max_speed_rad_s": 600}}
SPEEDS = {"spacecraft.wheels.command": "speed"}
BIAS = np.array([100, 100, 100, 100])  # which lies in the null space of the demo's wheels


def test_torque_and_readings_come_in_whole_steps():
    steps = {"torque_quantisation_nm": 1e-4, "speed_quantisation_rad_s": 0.25}
    truth = truth_of(scenario_with("demo", FREE, AT_REST, {"spacecraft.wheels": steps}))
    coast(truth, 3, [0.49e-4, 0.51e-4, -2.6e-4, 0])
    assert [wheel.spin for wheel in truth.wheels] == pytest.approx([0, 3e-4, -9e-4, 0])
    assert truth.wheel_speeds == [0, 0.25, -1, 0]


def test_static_friction_holds_a_wheel_against_more_than_it_takes_to_keep_it_turning():
    friction = {"truth.wheels": {"coulomb_friction_nm": 1e-3, "static_friction_nm": 2e-3}}
    turning = {"truth.initial.wheel_speeds_rad_s": [0, 0, 20, 0]}
    truth = truth_of(scenario_with("demo", FREE, AT_REST, friction, turning))
    coast(truth, 10, [1.9e-3, 2.1e-3, 1.5e-3, 0])
    held, freed, kept, _ = truth.wheel_speeds
    assert abs(held) < 1e-3
    assert freed > 5
    assert kept == pytest.approx(25, abs=0.01)


def holding(truth, setpoints, span_s):
    truth.advance(truth.motion.time_ns + to_ns(span_s), Command([9.0] * 4, [], vec.ZERO, setpoints))
    return np.array(truth.wheel_speeds)


def test_a_speed_loop_follows_with_its_lag_and_its_limit_and_rejects_friction():
    wheels = {"spacecraft.wheels": {"speed_lag_s": 0.2, "setpoint_quantisation_rad_s": 0.5}}
    friction = {"truth.wheels.coulomb_friction_nm": [0, 0, 0, 2e-3]}
    turning = {"truth.initial.wheel_speeds_rad_s": [0, 0, 50, 0]}
    truth = truth_of(
        scenario_with("demo", FREE, AT_REST, LIMITED, SPEEDS, wheels, friction, turning)
    )
    setpoints = [1.1, 100, np.nan, 10]
    assert_allclose(holding(truth, setpoints, 0.2)[:3], [1 - np.exp(-1), 4, 50], atol=0.005)
    assert_allclose(holding(truth, setpoints, 20), [1, 100, 50, 10], atol=1e-4)
    stored = np.array(truth.body.turning) @ truth.motion.rate + truth.effectors[0].momentum()
    assert np.linalg.norm(stored) == pytest.approx(50 * 1e-3, rel=1e-9)


def test_wheels_that_take_a_speed_fly_like_those_that_take_a_torque():
    quick = {"spacecraft.wheels.speed_lag_s": 0.02, "truth.initial.wheel_speeds_rad_s": 50}
    by_torque, by_speed = (
        steered(scenario_with("demo", LIMITED, quick, {"duration_s": 40}, c)) for c in ({}, SPEEDS)
    )
    assert np.abs(by_torque.errors_deg[0]).max() > 9
    assert np.abs(by_speed.errors_deg - by_torque.errors_deg).max() < 0.05
    assert [words for _, words in by_speed.events] == [words for _, words in by_torque.events]


ROUGH = {
    "rate_hz": 40,
    "duration_s": 120,
    "controller.rate_hz": 4,
    "controller.integral_time_s": 30,
    "spacecraft.command_delay_s": 0.3,
    "spacecraft.wheels": {"speed_quantisation_rad_s": 2, "torque_quantisation_nm": 1e-5},
    "truth.wheels": {"coulomb_friction_nm": 1e-4, "static_friction_nm": 2e-4},
}


@pytest.mark.parametrize("command", ["torque", "speed"])
@pytest.mark.parametrize("is_dead", [False, True])
def test_rough_wheels_draw_no_false_alarm_and_a_dead_one_is_still_isolated(command, is_dead):
    fault = {"truth.wheels.faults.wheel_2": {"start_s": 0}} if is_dead else {}
    keys = {"spacecraft.wheels.command": command, "controller.wheel_bias_rad_s": BIAS}
    flown = steered(scenario_with("demo", LIMITED, ROUGH, keys, fault))
    said = [words for _, words in flown.events if not words.startswith("controller entered")]
    assert said == ["wheel_2 isolated"] * is_dead
    assert np.abs(flown.errors_deg[-200:]).max() < 0.1
    if not is_dead:
        assert flown.speeds[-200:].mean() == pytest.approx(100, abs=1)


def test_the_speed_limit_holds_under_a_long_delay():
    wheels = {"max_torque_nm": 0.02, "max_speed_rad_s": 30}
    keys = {"spacecraft.command_delay_s": 0.5, "duration_s": 20}
    unlimited = scenario_with("demo", keys)
    flown = steered(scenario_with("demo", keys, {"spacecraft.wheels": wheels}), world=unlimited)
    assert 20 < np.abs(flown.speeds).max() <= 30


def test_the_bias_turns_the_wheels_and_not_the_body():
    plain, biased = (
        steered(scenario_with("demo", LIMITED, {"controller.wheel_bias_rad_s": speeds}))
        for speeds in (0, BIAS)
    )
    assert np.abs(biased.errors_deg - plain.errors_deg).max() < 0.05
    assert biased.speeds[-1].mean() == pytest.approx(100, abs=0.1)
    assert biased.speeds.mean(axis=1).max() < 100.1


@pytest.mark.parametrize(("expected", "share"), [(1.0, 0.25), (0.7, 0.5), (1.3, 0.5)])
def test_friction_compensation_shrinks_the_error_as_wheels_reverse(expected, share):
    sines = {"type": "sines", "amplitude_deg_s": 0.3, "frequency_hz": [0.02, 0.013, 0.017]}
    sines = {"type": "inertial", "timeline": {"sway": sines | {"at_s": 0, "duration_s": 90}}}
    keys = {"guidance": sines, "truth.initial": {"frame": "inertial", "euler_deg": [0, 0, 0]}}
    keys |= {"truth.wheels": {"coulomb_friction_nm": 3e-4, "viscous_friction_nm_s": 5e-6}}
    friction = {"coulomb_nm": 3e-4 * expected, "viscous_nm_s": 5e-6 * expected}
    plain, compensated = (
        np.sqrt(np.mean(steered(scenario_with("demo", LIMITED, keys, more)).errors_deg ** 2))
        for more in ({}, {"controller.friction_compensation": friction})
    )
    assert compensated < share * plain


def test_a_slow_controller_holds_its_command():
    flown = steered(scenario_with("demo", {"controller.rate_hz": 4, "duration_s": 2}))
    changes = np.flatnonzero(np.diff(flown.motors[:, 0])) + 1
    assert changes.tolist() == list(range(10, 81, 10))


def test_a_slow_controller_s_thrusters_give_the_same_impulse():
    keys = {"spacecraft": {"thrusters": THRUSTERS, "wheels": None}, "duration_s": 5}
    gentle = {"controller": {"kp": 0.003, "kd": 0.1}}
    fast, slow = (
        steered(scenario_with("demo", keys, gentle, {"controller.rate_hz": rate}))
        for rate in (40, 4)
    )
    assert_allclose(slow.rates[-1], fast.rates[-1], rtol=0, atol=1e-5)


def test_delayed_magnetorquers_stay_out_of_the_magnetometer_s_time():
    keys = {"spacecraft.command_delay_s": 0.25, "duration_s": 20}
    scenario = scenario_with("detumble", keys)
    flown, cycle = steered(scenario, blind=True), scenario.craft.magnetorquers
    acting_s = flown.times_s[flown.dipoles.any(axis=1)] + 0.25
    assert len(acting_s) > 10
    ends_s = acting_s % cycle.cycle_s + scenario.control_period_s
    assert ends_s.max() <= cycle.cycle_s * cycle.duty_percent / 100 + 1e-9


@pytest.mark.parametrize(
    ("keys", "zeros"),
    [
        ({"type": "low_pass"}, [0, 0, 1]),
        ({"type": "notch"}, [1, 0, 1]),
        ({"type": "notch", "depth_db": 20}, [1, 0.06, 1]),
    ],
)
def test_a_filter_is_scipys(keys, zeros):
    stage = make_filter(TorqueFilter(frequency_hz=1.5, damping_ratio=0.3, axes="xy", **keys), 0.1)
    raw, demand = np.random.default_rng(1).normal(size=(50, 3)), Demand([], vec.ZERO)
    demand.is_steering, filtered = True, []
    for demand.torque in map(tuple, raw):
        stage.act(demand, None)
        filtered.append(demand.torque)
    digital = signal.bilinear(zeros, [1, 0.6, 1], fs=0.5 / np.tan(np.pi * 0.15))
    assert_allclose(filtered, np.c_[signal.lfilter(*digital, raw[:, :2], 0), raw[:, 2]], atol=1e-12)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"rate_hz": 40, "controller.rate_hz": 7}, "controller.rate_hz: must divide .* 40"),
        ({"rate_hz": 40, "controller.rate_hz": 80}, "controller.rate_hz: must divide"),
        (
            {"controller": {"rate_hz": 4, "filters": {"a": {"type": "notch", "frequency_hz": 2}}}},
            "filters.a.frequency_hz: must be under half .* 2 Hz",
        ),
        (
            SPEEDS | {"controller.friction_compensation": {"coulomb_nm": 1e-4}},
            "needs wheels with command: torque",
        ),
        ({"spacecraft.wheels.setpoint_quantisation_rad_s": 1}, "needs command: speed"),
        (LIMITED | {"spacecraft.wheels.torque_quantisation_nm": 1}, "exceeds max_torque_nm"),
    ],
)
def test_settings_that_cannot_work_are_refused(changes, words):
    with pytest.raises(InputError, match=words):
        scenario_with("demo", changes)


def test_a_coarse_tachometer_cannot_pass_a_speed_that_is_over_the_limit():
    changes = {"spacecraft.wheels.speed_quantisation_rad_s": 10, "duration_s": 1}
    changes |= {"truth.initial.wheel_speeds_rad_s": 104, "requirements.wheel_speed_rad_s": 102}
    run = adcs.simulate(scenario_with("demo", FREE, changes))
    assert run.wheel_speeds.max() == 100
    assert run.summary["requirements"][-1]["met"] is False
