import numpy as np
import pytest

from adcs_core import quat
from adcs_core.signals import Sample, no_estimate
from adcs_core.units import to_ns
from support.building import scenario_with
from support.controlling import THRUSTERS, controller_of, events_of, knowing
from support.geometry import attitudes, turned

EQUIPPED = {
    "duration_s": 400,
    "guidance.type": "inertial",
    "sensors.field": {"type": "magnetometer", "rate_hz": 8, "noise_nt": 50},
    "spacecraft.wheels": {"max_torque_nm": 0.01, "max_speed_rad_s": 600},
    "spacecraft.magnetorquers": {"max_dipole_a_m2": [1, 2, 0], "cycle_s": 2},
    "spacecraft.thrusters": THRUSTERS,
    "controller.start_s": 0,
}
HOSTILE = [np.nan, np.inf, -np.inf, 1e308, -1e155, 9e5, 5e-324, 0.0]


def test_modes_go_from_detumbling_to_pointing_and_fall_back():
    keys = {"start_s": 2, "detumble": {}, "isolate_wheels": False}
    scenario = scenario_with("single_star", EQUIPPED, {"controller": keys})
    controller = controller_of(scenario)
    story = {0: (30, 8), 5: (30, 0.5), 9: (30, 2), 10: (30, 0.5), 25: (4, 2), 27: (8, 2)}
    story |= {30: (12, 2), 32: (1, 0), 35: None, 38: (1, 0), 60: (1, 6)}  # error °, rate °/s
    for time_s in range(62):
        time_ns = scenario.epoch_ns + to_ns(time_s)
        estimate = no_estimate(time_ns)
        if state := story[max(start_s for start_s in story if start_s <= time_s)]:
            error, rate = np.outer(np.radians(state), [1, 0, 0])
            estimate = knowing(time_ns, turned(quat.IDENTITY, error), rate)
        controller.command(time_ns, estimate, [0.0] * 4)
    assert [(time_s, what.split()[-2]) for time_s, what in events_of(controller, scenario)] == [
        *[(2, "detumble"), (19, "acquisition"), (25, "pointing"), (30, "acquisition")],
        *[(32, "pointing"), (35, "detumble"), (47, "acquisition"), (48, "pointing")],
        (60, "detumble"),
    ]


@pytest.mark.parametrize("torquer", ["magnetorquers", "thrusters"])
def test_a_stale_estimate_gives_no_torque(torquer):
    keys = {"timeout_s": 0.5, "external_torque": torquer, "integral_time_s": 5}
    scenario = scenario_with("single_star", EQUIPPED, {"controller": keys})
    controller = controller_of(scenario)
    estimate, output = knowing(scenario.epoch_ns, attitudes(1)[0]), controller.output
    for age_s, acts in [(0.5, True), (0.501, False)]:
        controller.command(scenario.epoch_ns + to_ns(age_s), estimate, [300.0, 0.0, 0.0, 0.0])
        assert any(output.motor_torques) == any([*output.dipole, *output.thrusts]) == acts


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"type": "bdot"},
        {"type": "lqr", "integral_time_s": 1, "null_torque_percent": 50, "acquired_deg": 180},
        {"external_torque": "thrusters", "max_rate_deg_s": 1, "kd": 0},
        {"kp": 1e30, "kd": 1e30, "unloading_per_s": 1},
    ],
)
def test_no_input_makes_a_command_unsound(keys):
    scenario = scenario_with("single_star", EQUIPPED, {"controller": keys})
    controller, draws = controller_of(scenario), np.random.default_rng(7)

    def spoiled(values):
        wild = draws.choice(HOSTILE, len(values))
        return tuple(np.where(draws.random(len(values)) < 0.05, wild, values).tolist())

    time_ns, acted = scenario.epoch_ns + to_ns(10), 0
    for attitude in attitudes(1500):
        time_ns += int(draws.choice([125, 125, 125, 125, 0, -125, 1100])) * 10**6
        stamp_ns = time_ns if draws.random() < 0.9 else int(draws.choice([0, 2**61, time_ns - 1]))
        controller.hear_field(Sample(stamp_ns, spoiled(draws.normal(0, 3e-5, 4))))
        controller.hear_dipole(spoiled(draws.normal(0, 1, 3)))
        controller.hear_target(Sample(time_ns, spoiled(attitude[::-1])))
        estimate = knowing(stamp_ns, spoiled(attitude), spoiled(draws.normal(0, 0.1, 3)))
        controller.command(time_ns, estimate, list(spoiled(draws.normal(0, 400, 4))))
        output = controller.output
        assert (np.abs(output.motor_torques) <= 0.01).all()
        assert (np.abs(output.dipole) <= [1, 2, 1e-12]).all()
        assert all(0 <= thrust <= 0.01 for thrust in output.thrusts)
        acted += any([*output.motor_torques, *output.dipole])
    assert acted > 100
