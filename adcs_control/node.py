"""The node that turns estimates into commands for the actuators."""

import math
from typing import Any

from std_srvs.srv import SetBool

from adcs_control._status import ControllerStatus
from adcs_control._targets import Targets
from adcs_control.build import make_controller
from adcs_core import blocks, vec
from adcs_core._changing import Changes
from adcs_core._clock_jumps import Fit
from adcs_core.errors import InputError
from adcs_core.scenario._changeable import CONTROLLER, GUIDANCE
from adcs_core.signals import WHEELS, Command, Quantity, no_estimate
from adcs_core.units import NEVER, S_PER_NS
from adcs_io import messages, odometry, topics
from adcs_io._channels import CONTROLLER_LOG, WHEEL_SPEEDS
from adcs_io._packing import channel_layout
from adcs_io.messages import Message
from adcs_io.topics import Topic
from adcs_ros._actuators import Actuators
from adcs_ros._channel_outlet import outlet_if_used
from adcs_ros._live_changes import LiveChanges, Vet
from adcs_ros._services import offer
from adcs_ros._ticks import is_due_at
from adcs_ros._unpacking import Unpacker
from adcs_ros.flight_node import FlightNode
from adcs_ros.outlet import Outlet
from adcs_ros.status import RUNNING

_DIPOLE_NAMES = [f"{blocks.DIPOLE}_{axis}" for axis in "xyz"]
_ESTIMATOR, _FIELD = "the estimator", "the magnetometer"


class ControllerNode(FlightNode):
    """Answers each estimate. In real time it goes on without them, tick by tick."""

    def __init__(self, vet: Vet | None = None) -> None:
        super().__init__("controller")
        scenario = self.scenario
        if not scenario.is_controlled:
            raise InputError(f"{self.settings.scenario}: controller: the scenario has none")
        if scenario.controller.traits.is_external:
            raise InputError("controller.type: is external; give this node another type")
        self._timeline = scenario.timeline
        self._wheel_names = WHEEL_SPEEDS.names(scenario)
        owners = [CONTROLLER, GUIDANCE]
        self.live = LiveChanges(self, owners, owners, self._followers, vet)
        self._targets = Targets(self)
        self._status_out = ControllerStatus(self, self._targets)
        self._log_out = outlet_if_used(self, CONTROLLER_LOG)
        self._is_idle = True
        self._actuators = Actuators(scenario, self.outlet)
        self._heartbeat_out = Outlet(self, topics.HEARTBEAT)
        self.gate.leader = _ESTIMATOR  # it has already checked the sensors' clocks
        self.start_afresh()

        # For lockstep: the share of ticks on which each input is due.
        self._shares: dict[Topic | str, float] = {topics.ESTIMATE: 1.0, WHEELS: 1.0}
        self.listen(topics.ESTIMATE, self._on_estimate, raw=True)
        wheels = Unpacker(channel_layout([WHEEL_SPEEDS], self._wheel_names), self._on_speeds)
        self.listen_to(WHEELS, self._on_wheels, wheels)
        if self._controller.field_source >= 0:
            name = list(scenario.sensors)[self._controller.field_source]
            self._shares[_FIELD] = scenario.samples_per_tick(name)
            self.listen_to(name, self._on_field)
        if _DIPOLE_NAMES[0] in blocks.parameter_names(scenario):
            self._shares[topics.PARAMETERS] = 1.0
            self.listen(topics.PARAMETERS, self._on_parameters)
        if not self.settings.lockstep:
            self.wall_timer(self._timeline.tick_ns * S_PER_NS / 2, self._command_without_estimate)
        offer(self, SetBool, "safe_mode", self._hold_safe)

    def _followers(self) -> list[Changes]:
        return [self._controller.changes, self._controller.guidance.changes]

    def _hold_safe(self, request: Any) -> str:
        return self.live.make({"controller.safe_mode": request.data})

    def start_afresh(self) -> None:
        self._go_idle()
        self.live.start_afresh()
        self._controller = make_controller(self.scenario, self.almanac.ephemeris)
        self._estimate = no_estimate(NEVER)
        self._speeds = [math.nan] * len(self._wheel_names)  # read since the last command
        self._stamps: dict[Topic | str, int] = {}
        self._commanded_ns = self._answered_ns = NEVER
        self._targets.start_afresh()
        self._status_out.start_afresh(self._controller)

    def on_beat(self) -> None:
        if self.status.phase == RUNNING:
            self._status_out.on_beat()
        if not self.settings.lockstep:
            self._send_heartbeat(is_alive=True)

    def on_leave(self) -> None:
        if self.status.reason or not self.settings.lockstep:
            self._go_idle()
        if not self.settings.lockstep:
            self._send_heartbeat(is_alive=False)

    def _send_heartbeat(self, *, is_alive: bool) -> None:
        self._heartbeat_out.message.data = is_alive
        self._heartbeat_out.send()

    def _on_estimate(self, data: bytes) -> None:
        estimate = odometry.read_estimate(data)
        if self.place(estimate.time_ns, _ESTIMATOR) != Fit.FITS:
            return
        self._estimate = estimate
        if self.settings.lockstep:
            self._note_input(topics.ESTIMATE, estimate.time_ns)
        elif estimate.time_ns > self._commanded_ns:
            self._answered_ns = self.gate.newest_ns
            self._command(estimate.time_ns)

    def _on_wheels(self, message: Message) -> None:
        names, given = self._wheel_names, set(message.name)
        is_partial = bool(given) and given < set(names)
        read = messages.read_named if is_partial else messages.read_wheels
        self._on_speeds(messages.read_stamp(message), read(message, "velocity", names))

    def _on_speeds(self, time_ns: int, speeds: list[float]) -> None:
        """The speeds are used whatever their stamp, since the wheels' limits depend on them."""
        fit = self.place(time_ns, WHEELS)
        for index, speed in enumerate(speeds):
            if math.isfinite(speed):
                self._speeds[index] = speed
        if fit == Fit.FITS:
            self._note_input(WHEELS, time_ns)

    def _on_field(self, message: Message) -> None:
        sample = messages.read_sample(message, Quantity.FIELD)
        if self.place(sample.time_ns, _FIELD) == Fit.FITS:
            self._controller.hear_field(sample)
            self._note_input(_FIELD, sample.time_ns)

    def _on_parameters(self, message: Message) -> None:
        self._controller.hear_dipole(
            vec.of(messages.read_named(message, "position", _DIPOLE_NAMES))
        )
        self._note_input(topics.PARAMETERS, messages.read_stamp(message))

    def _note_input(self, what: Topic | str, time_ns: int) -> None:
        """Lockstep answers a tick once every input that is due on it has come."""
        if not self.settings.lockstep:
            return
        self._stamps[what] = time_ns
        for name, share in self._shares.items():
            if self._stamps.get(name) != time_ns and is_due_at(self._timeline, time_ns, share):
                return
        if time_ns > self._commanded_ns:
            self._command(time_ns)

    def _command_without_estimate(self) -> None:
        """Without estimates, take the time from the newest input and the clock's advance since."""
        silence_ns, tick_ns = self.gate.silence_ns(self.clock_ns()), self._timeline.tick_ns
        if self.gate.newest_ns == NEVER or self.is_leaving:
            return
        if silence_ns > max(self.gate.tolerance_ns, self._controller.timeout_ns):
            self._go_idle()
            return
        now_ns = self.gate.newest_ns + silence_ns
        time_ns = now_ns - (now_ns - self._timeline.start_ns) % tick_ns
        if now_ns - self._answered_ns > 2 * tick_ns and time_ns > self._commanded_ns:
            self._command(time_ns)

    def _command(self, time_ns: int) -> None:
        if problem := self.cover(time_ns, time_ns):
            self.get_logger().warning(f"no command: {problem}", throttle_duration_sec=5.0)
            self._go_idle()
            return
        if (early_ns := self._timeline.start_ns - time_ns) > self.gate.tolerance_ns:
            self.get_logger().warning(
                f"no control: the stamps are {early_ns * S_PER_NS:.3g} s before the epoch; "
                "set epoch, or give the drivers stamp: arrival",
                throttle_duration_sec=30.0,
            )
        self.live.begin(time_ns)
        self._targets.take(self._controller.guidance, time_ns)
        self._controller.command(time_ns, self._estimate, self._speeds)
        self._speeds = [math.nan] * len(self._speeds)
        self._send(time_ns, self._controller.output)
        self._is_idle = False
        self._targets.publish(time_ns, self._controller.target)
        if self._targets.error_out.is_wanted:
            self._targets.publish_error(time_ns, self._controller.target, self._estimate)
        if self._log_out:
            self._log_out.send(time_ns, self._controller.log.tolist())
        if self._controller.events.count:
            self._targets.report(time_ns, self._controller.events)
        self._status_out.on_command(time_ns)

    def _go_idle(self) -> None:
        """An actuator holds its last command, so that one must be zero."""
        if not self._is_idle:
            self._is_idle = True
            self._controller.output.clear()  # it propagates the wheel speeds with this torque
            self._send(self._commanded_ns + 1, self._controller.output)

    def _send(self, time_ns: int, command: Command) -> None:
        self._commanded_ns = time_ns
        self._actuators.send(time_ns, command)
