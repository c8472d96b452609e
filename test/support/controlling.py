"""Ask a controller for commands, and fly it on the true state."""

from types import SimpleNamespace

import numpy as np

from adcs_control.build import make_controller
from adcs_control.guidance._references import Target
from adcs_core import schedule, signals, vec
from adcs_core.events import Event, describe
from adcs_core.units import to_ns
from adcs_sim.dynamics._truth import make_truth
from adcs_sim.sensors import make_sensor
from support.building import ephemeris_of
from support.geometry import turn

THRUSTERS = {  # one for each way about each axis, on arms of 0.1 m
    f"{way}_{name}": {
        "position_m": 0.1 * np.eye(3)[axis - 2],
        "direction": sign * np.eye(3)[axis - 1],
        "thrust_n": 0.01,
        "impulse_bit_n_s": 2e-5,
    }
    for way, sign in (("plus", 1), ("minus", -1))
    for axis, name in enumerate("xyz")
}


def controller_of(scenario):
    return make_controller(scenario, ephemeris_of(scenario))


def knowing(time_ns, attitude, rate=vec.ZERO):
    return signals.no_estimate(time_ns)._replace(attitude=tuple(attitude), rate=tuple(rate))


def commanded(scenario, attitude, rate=vec.ZERO, *, target, target_rate=vec.ZERO, **given):
    """Return the motor torques for one estimate. May be given wheel `speeds` and `time_s`."""
    time_ns = scenario.epoch_ns + to_ns(given.get("time_s", 0))
    controller = controller_of(scenario)
    aim = Target(tuple(target), tuple(target_rate), vec.ZERO, given.get("turn", 0))
    controller.guidance.aim = SimpleNamespace(target=lambda _: aim)
    speeds = list(given.get("speeds", [0.0] * len(scenario.rotors)))
    controller.command(time_ns, knowing(time_ns, attitude, rate), speeds)
    return np.array(controller.output.motor_torques)


def events_of(controller, scenario):
    """Return the time in seconds and the words of each event since the last call."""
    events = [Event(*row) for row in controller.events.rows[: controller.events.take()].tolist()]
    return [((e.time_ns - scenario.epoch_ns) / 1e9, " ".join(describe(e, []))) for e in events]


def steered(scenario, *, blind=False, distort=tuple, spoil=lambda estimate: estimate, world=None):
    """Fly with the true state for an estimate, or with none. Return arrays, a row for each tick.

    The magnetometer's samples pass through `distort`, and the estimates through `spoil`. Truth
    follows `world`, if one is given. The speeds are the true ones.
    """
    ephemeris, timeline = ephemeris_of(scenario), scenario.timeline
    truth = make_truth(world or scenario, ephemeris, scenario.epoch_ns)
    controller, rows = make_controller(scenario, ephemeris), []
    name = list(scenario.sensors)[controller.field_source]
    magnetometer, output = make_sensor(scenario, name, ephemeris), controller.output
    for tick in range(timeline.last_tick + 1):
        time_ns, attitude, rate = motion = truth.motion
        if controller.field_source >= 0 and schedule.is_due(tick, magnetometer.samples_per_tick):
            controller.hear_field(signals.Sample(time_ns, distort(magnetometer.measure(motion))))
        else:
            magnetometer.follow(motion)
        speeds = [wheel.speed(rate) for wheel in truth.wheels]
        estimate = signals.no_estimate(time_ns) if blind else knowing(time_ns, attitude, rate)
        controller.command(time_ns, spoil(estimate), list(truth.wheel_speeds))
        commands = (list(output.motor_torques), output.dipole, list(output.thrusts))
        rows.append((attitude, rate, controller.target.attitude, speeds, *commands))
        truth.advance(time_ns + timeline.tick_ns, output)
    attitudes, rates, targets, speeds, motors, dipoles, thrusts = map(
        np.array, zip(*rows, strict=True)
    )
    return SimpleNamespace(
        times_s=np.arange(len(rows)) * timeline.tick_ns / 1e9,
        errors_deg=np.degrees(turn(targets, attitudes)),
        rates=rates,
        speeds=speeds,
        motors=motors,
        dipoles=dipoles,
        thrusts=thrusts,
        events=events_of(controller, scenario),
    )
