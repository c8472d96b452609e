import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import linprog

from adcs_core import quat
from support.building import scenario_with
from support.controlling import commanded, steered
from support.geometry import attitudes

TURNS = {
    "duration_s": 130,
    "controller.start_s": 0,
    "guidance.timeline.turns": {"at_s": 30, "type": "stop_and_go", "turn_s": 20, "hold_s": 5},
}


def motors_for(scenario, attitude, **given):
    return commanded(scenario, attitude, target=quat.IDENTITY, **given)


def test_saturation_keeps_the_direction_and_gives_nearly_all_that_can_be_had():
    limits = {"max_torque_nm": [0.01, 0.02, 0.01, 0.03], "max_speed_rad_s": 600}
    free = scenario_with("demo", {"controller.start_s": 0})
    limited = scenario_with("demo", {"controller.start_s": 0, "spacecraft.wheels": limits})
    axes, draws, shares = np.array(free.craft.wheels.axes), np.random.default_rng(1), []
    for attitude in attitudes(60):
        speeds = draws.permutation([draws.choice([-600.0, 600.0]), 0.0, 100.0, -300.0])
        wanted = motors_for(free, attitude, speeds=speeds) @ axes
        motors = motors_for(limited, attitude, speeds=speeds)
        most = np.array(limits["max_torque_nm"])
        bounds = np.transpose([-most * (speeds > -600), most * (speeds < 600)])
        assert ((bounds[:, 0] <= motors) & (motors <= bounds[:, 1])).all()
        share = motors @ axes @ wanted / (wanted @ wanted)
        assert_allclose(motors @ axes, share * wanted, atol=1e-15)
        balance = np.column_stack([axes.T, -wanted])
        best = linprog([0, 0, 0, 0, -1], A_eq=balance, b_eq=[0] * 3, bounds=[*bounds, (0, 1)])
        shares.append(share / best.x[-1])
    assert np.median(shares) == pytest.approx(1)
    assert min(shares) > 0.5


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
