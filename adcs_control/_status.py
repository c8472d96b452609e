"""Publish the controller's mode, and its status on `/diagnostics`."""

import math

from adcs_control._targets import Targets
from adcs_control.controller import Controller
from adcs_control.modes import is_safe
from adcs_core import quat, vec
from adcs_core.events import Mode
from adcs_core.units import DEGREE, NEVER, NS_PER_S
from adcs_io import topics
from adcs_io._channels import WHEEL_SPEEDS
from adcs_io.diagnostics import OK, WARN, Report
from adcs_ros.flight_node import FlightNode
from adcs_ros.node import BEATS_PER_S
from adcs_ros.outlet import Latch

_FEWEST_TICKS = 50  # between two statuses in lockstep, so that they cost the tick little


class ControllerStatus:
    """Reports once a second, and when the mode changes.

    Lockstep counts the scenario's seconds, so that its bags repeat. It adds those of the wall
    clock only for a subscriber other than the recorder.
    """

    def __init__(self, node: FlightNode, targets: Targets) -> None:
        self._node, self._targets = node, targets
        self._names = WHEEL_SPEEDS.names(node.scenario)
        self._period_ns = max(NS_PER_S, _FEWEST_TICKS * node.scenario.timeline.tick_ns)
        self._mode_out = Latch(node, topics.MODE, Mode.IDLE.name.lower())

    def start_afresh(self, controller: Controller) -> None:
        self._controller, self._mode = controller, controller.demand.mode
        self._due_ns = self._reported_ns = NEVER
        self._mode_out.show(self._mode.name.lower())

    def on_command(self, time_ns: int) -> None:
        if (mode := self._controller.demand.mode) != self._mode:
            self._mode = mode
            self._mode_out.show(mode.name.lower())
            self._report(time_ns)
        elif time_ns >= self._due_ns and self._node.settings.lockstep:
            self._report(time_ns)

    def on_beat(self) -> None:
        node, time_ns = self._node, self._controller.demand.time_ns
        if node.beats % BEATS_PER_S:
            return
        if not node.settings.lockstep:
            self._report(node.clock_ns())
        elif time_ns != NEVER and node.has_diagnostics_reader:
            self._report(time_ns)

    def _report(self, time_ns: int) -> None:
        self._node.diagnose(time_ns, [self._examine()])
        self._due_ns, self._reported_ns = time_ns + self._period_ns, self._controller.demand.time_ns

    def _examine(self) -> Report:
        controller, demand = self._controller, self._controller.demand
        is_saturated = demand.saturated_ns >= max(self._reported_ns, NEVER + 1)
        wheels = list(zip(self._names, controller.speeds.wheels, demand.wheel_speeds, strict=False))
        failed = [name for name, wheel, _ in wheels if wheel.is_failed or not wheel.is_sound]
        values = {"mode": self._mode.name.lower(), "target": self._targets.words}
        if demand.is_known:
            error = quat.turn_between(controller.target.attitude, demand.attitude)
            values["pointing_error_deg"] = f"{vec.norm(error) / DEGREE:.4g}"
        values["saturated"] = str(is_saturated).lower()
        if wheels:
            values["wheel_momentum_nms"] = f"{vec.norm(demand.wheel_momentum):.4g}"
            values["failed_wheels"] = ", ".join(failed)
        if shares := [abs(speed) / w.max_speed for _, w, speed in wheels if w.max_speed < math.inf]:
            values["wheel_speed_percent"] = f"{100 * max(shares):.1f}"
        words = [f"{self._mode.name.lower().replace('_', ' ')} mode"]
        words += ["no valid estimate"] * (not demand.is_known) + ["saturated"] * is_saturated
        words += [f"{name} has failed" for name in failed]
        level = WARN if is_safe(self._mode) or failed else OK
        return Report(level, "controller", "; ".join(words), values)
