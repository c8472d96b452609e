from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import linprog
from scipy.spatial.transform import Rotation

from adcs_control.allocation._wheels import Saturation, Wheel
from adcs_control.demand import Demand
from adcs_core import mat, quat, vec
from support.building import scenario_with
from support.controlling import commanded, steered
from support.geometry import attitudes

TURNS = {
    "duration_s": 130,
    "controller.start_s": 0,
    "guidance.timeline.turns": {"at_s": 30, "type": "stop_and_go", "turn_s": 20, "hold_s": 5},
}
ARRAYS = {
    "three": np.eye(3),
    "pyramid": np.array([[1, 1, 1], [-1, 1, 1], [-1, -1, 1], [1, -1, 1]]),
    "skewed spare": np.array([*np.eye(3), [1, 1, 1]]),
    "two on each axis": np.array([*np.eye(3), *np.eye(3)]),
    "three in a plane": np.array([*np.eye(3), [1, 1, 0], [0, 1, 1]]),
    "cone of six": np.array([[np.cos(a), np.sin(a), 0.6] for a in np.arange(6) * np.pi / 3]),
}


def motors_for(scenario, attitude, **given):
    return commanded(scenario, attitude, target=quat.IDENTITY, **given)


@pytest.mark.parametrize("axes", ARRAYS.values(), ids=ARRAYS)
def test_saturation_keeps_the_direction_and_gives_all_that_can_be_had(axes):
    draws, axes = np.random.default_rng(1), axes / np.linalg.norm(axes, axis=1, keepdims=True)
    most = np.resize([0.01, 0.02, 0.01, 0.03], len(axes))
    wheels = {"axes": axes.tolist(), "inertia_kg_m2": 1e-3}
    limits = {"max_torque_nm": most.tolist(), "max_speed_rad_s": 600}
    free, limited = (
        scenario_with("demo", {"controller.start_s": 0, "spacecraft.wheels": keys})
        for keys in (wheels, wheels | limits)
    )
    shares = []
    for attitude in attitudes(60):
        speeds = draws.choice([-600.0, 600.0, 0.0, 100.0, -300.0], len(axes))
        wanted = motors_for(free, attitude, speeds=speeds) @ axes
        motors = motors_for(limited, attitude, speeds=speeds)
        bounds = np.transpose([-most * (speeds > -600), most * (speeds < 600)])
        assert ((bounds[:, 0] <= motors) & (motors <= bounds[:, 1])).all()
        balance, gain = np.column_stack([axes.T, -wanted]), [0] * len(axes) + [-1]
        shares.append(linprog(gain, A_eq=balance, b_eq=[0] * 3, bounds=[*bounds, (0, 1)]).x[-1])
        assert_allclose(motors @ axes, shares[-1] * wanted, atol=1e-15)
    assert 0 < np.median(shares) < 1


@pytest.mark.parametrize("speed", [-600.0, 600.0])
def test_a_wheel_at_top_speed_does_not_hold_up_a_torque_across_it(speed):
    for axes in Rotation.from_quat(attitudes(10)).as_matrix():
        bank = [Wheel(tuple(axis), 1e-3, 0.01, 600.0, row=tuple(axis)) for axis in axes]
        demand = Demand([speed, 0.0, 0.0], vec.ZERO, torque=tuple(axes[1]))
        output = SimpleNamespace(motor_torques=[0.0, -1.0, 0.0])
        Saturation(bank, tick_s=0.1).act(demand, output)
        assert_allclose(output.motor_torques, [0, -0.01, 0], atol=1e-15)


def test_the_null_torque_is_not_felt_and_changes_sign_with_each_turn():
    (attitude,) = attitudes(1)
    plain = motors_for(scenario_with("demo", {"controller.start_s": 0}), attitude)
    scenario = scenario_with("demo", {"controller": {"start_s": 0, "null_torque_percent": 10}})
    for turn, sign in enumerate([1, -1, 1]):
        extra = motors_for(scenario, attitude, turn=turn) - plain
        assert_allclose(extra, sign * 0.1 * np.abs(plain).max() * np.full(4, 0.5))


@pytest.mark.parametrize("kind", ["dead", "seized"])
@pytest.mark.parametrize("wheel", [1, 4])
def test_a_failed_wheel_is_left_out_and_three_still_track(wheel, kind):
    fault = {f"truth.wheels.faults.wheel_{wheel}": {"type": kind, "start_s": 31}}
    flight = steered(scenario_with("single_star", TURNS, fault))
    ((time_s, what),) = [event for event in flight.events if "wheel" in event[1]]
    assert what == f"wheel_{wheel} isolated"
    assert 31 < time_s < 37
    assert not flight.motors[flight.times_s >= time_s, wheel - 1].any()
    assert np.abs(flight.errors_deg[flight.times_s > 91]).max() < 0.1


def test_a_dead_wheel_with_no_spare_brings_safe_mode_until_it_works_again():
    fault = {"truth.wheels.faults.wheel_1": {"start_s": 31, "end_s": 60}}
    three = {"spacecraft.wheels.axes": [[1, 0, 0], [0, 1, 0], [0, 0, 1]]}
    scenario = scenario_with("single_star", TURNS, three, fault)
    flight = steered(
        scenario, spoil=lambda known: known._replace(rate_covariance=mat.isotropic(1e-12))
    )
    told = [(time_s, what) for time_s, what in flight.events if time_s > 31]
    (isolated_s, _), (safe_s, _) = (
        next(e for e in told if word in e[1]) for word in ("isolated", "safe")
    )
    assert 31 < isolated_s <= safe_s < 40
    assert next(time_s for time_s, _ in told if time_s > safe_s) > 60
    assert "safe" not in told[-1][1]


def test_without_isolation_a_dead_wheel_spoils_the_tracking():
    fault = {"truth.wheels.faults.wheel_1.start_s": 31, "controller.isolate_wheels": False}
    flight = steered(scenario_with("single_star", TURNS, fault))
    assert np.abs(flight.errors_deg[flight.times_s > 91]).max() > 1


@pytest.mark.parametrize(
    "flaws",
    [
        {"truth.wheels": {"coulomb_friction_nm": 6e-4, "viscous_friction_nm_s": 1e-6}},
        {"truth.wheels.lag_s": 1},
        {"truth.wheels.inertia_kg_m2": 1.3e-3},
        {"spacecraft.wheels.speed_noise_rad_s": 2},
        {"spacecraft.wheels": {"max_torque_nm": 0.005, "max_speed_rad_s": 40}},
        {
            "truth.wheels": {"coulomb_friction_nm": 1e-3, "lag_s": 0.3},
            "spacecraft.wheels": {
                "max_torque_nm": 0.02,
                "max_speed_rad_s": 100,
                "speed_noise_rad_s": 0.5,
            },
        },
    ],
)
def test_a_flawed_wheel_raises_no_alarm(flaws):
    flight = steered(scenario_with("single_star", TURNS, flaws))
    assert np.abs(flight.motors).max() >= 0.005
    assert not [event for event in flight.events if "wheel" in event[1]]
