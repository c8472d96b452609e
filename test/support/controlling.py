"""Ask a controller for commands, and fly it on the true state."""

from types import SimpleNamespace

import numpy as np

from adcs_control.aims import Target
from adcs_control.build import make_controller
from adcs_core import signals, vec
from adcs_core.units import to_ns
from support.building import ephemeris_of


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
