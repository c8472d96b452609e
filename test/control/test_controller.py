import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from adcs_core import quat
from support.building import FULL_INERTIA, closed_loop, scenario_with
from support.controlling import commanded
from support.geometry import angle, attitudes, to_inertial, turn, turned

(TARGET,) = attitudes(1)
OFF_TARGET = turned(TARGET, [0.1, -0.2, 0.3])
AXIS = np.array([2, -3, 6]) / 7


def controlled(**keys):
    return scenario_with("demo", {"controller": keys, "spacecraft.inertia_kg_m2": FULL_INERTIA})


def body_torque(scenario, *state, target=TARGET, **given):
    motors = commanded(scenario, *state, target=target, **given)
    return -motors @ scenario.spacecraft.wheels.axes


@pytest.mark.parametrize(
    ("offset_deg", "short_deg"), [(10, 10), (179, 179), (181, -179), (350, -10)]
)
@pytest.mark.parametrize("sign", [1, -1])
def test_it_turns_back_the_short_way_round(offset_deg, short_deg, sign):
    attitude = sign * np.array(turned(TARGET, AXIS * np.radians(offset_deg)))
    expected = -np.array([0.1, 0.2, 0.3]) * AXIS * np.sin(np.radians(short_deg) / 2)
    assert_allclose(body_torque(controlled(kp=[0.1, 0.2, 0.3]), attitude), expected, atol=1e-14)


def test_it_damps_the_rate_relative_to_the_target():
    scenario = controlled(kp=0, kd=[1, 2, 3], feed_forward=False)
    target_rate = to_inertial(OFF_TARGET, [0.01, 0.01, 0.01])
    torque = body_torque(scenario, OFF_TARGET, (0.02, 0.0, 0.03), target_rate=target_rate)
    assert_allclose(torque, [-0.01, 0.02, -0.06])


def test_feed_forward_is_on_by_default_and_adds_the_gyroscopic_torque():
    rate, speeds = (0.02, -0.01, 0.03), (100.0, 200.0, -300.0, 50.0)
    stored = np.dot(speeds, controlled().rotors)
    fed, plain = (
        body_torque(scenario, OFF_TARGET, rate, speeds=speeds)
        for scenario in (controlled(), controlled(feed_forward=False))
    )
    assert_allclose(fed - plain, np.cross(rate, np.dot(FULL_INERTIA, rate) + stored))


@pytest.mark.parametrize("count", [3, 4, 7])
def test_allocation_gives_the_torque_with_the_least_effort(count):
    axes = np.random.default_rng(count).normal(size=(count, 3))
    scenario = scenario_with("demo", {"spacecraft.wheels.axes": axes})
    axes /= np.linalg.norm(axes, axis=1, keepdims=True)
    reaction = 0.3 * AXIS * np.sin(0.25)
    motors = commanded(scenario, turned(TARGET, 0.5 * AXIS), target=TARGET)
    assert_allclose(motors, axes @ np.linalg.solve(axes.T @ axes, reaction))


@pytest.mark.parametrize(
    ("attitude", "rate"),
    [
        (quat.NONE, (0.1, 0.0, 0.0)),
        ((np.nan,) * 4, (0.1, 0.0, 0.0)),
        (OFF_TARGET, (np.nan, 0.0, 0.0)),
        (OFF_TARGET, (np.inf, 0.0, 0.0)),
    ],
)
def test_no_torque_without_a_solution(attitude, rate):
    assert_array_equal(commanded(controlled(), attitude, rate, target=TARGET), [0] * 4)


def test_no_torque_before_the_start_or_with_no_controller():
    assert not body_torque(controlled(start_s=5), OFF_TARGET, time_s=4.999).any()
    assert body_torque(controlled(start_s=5), OFF_TARGET, time_s=5).all()
    assert not body_torque(controlled(type="none"), OFF_TARGET, time_s=5).any()


def test_the_loop_settles_on_the_orbit_frame_within_a_minute():
    flight = closed_loop(scenario_with("single_star", {"duration_s": 70, "controller.start_s": 0}))
    errors = np.degrees([turn(target, motion.attitude) for motion, target in flight])
    assert np.abs(errors[0]).min() > 9
    assert np.abs(errors[60 * 8 :]).max() < 0.1


def test_the_loop_does_not_unwind_from_beyond_a_half_turn():
    start = {"duration_s": 30, "controller.start_s": 0, "truth.initial.euler_deg": [0, 0, 200]}
    flight = closed_loop(scenario_with("single_star", start))
    errors = np.degrees([angle(target, motion.attitude) for motion, target in flight])
    assert errors.max() < 160.1
    assert errors[-1] < 10
