"""The node that estimates attitude and rate."""

import math
from array import array
from functools import partial

import numpy as np
from std_msgs.msg import MultiArrayDimension

from adcs_core import quat
from adcs_core._clock_jumps import Fit
from adcs_core._navigation import NO_ORBIT
from adcs_core.errors import InputError
from adcs_core.scenario._changeable import ESTIMATOR
from adcs_core.scenario.sensors import SensorBase
from adcs_core.signals import WHEELS, Estimate, Sample, has_solution, is_valid
from adcs_core.tables import Records
from adcs_core.units import NEVER, NS_PER_S, S_PER_NS
from adcs_estimation._live_fusion import LiveFusion
from adcs_estimation._status import EstimatorStatus
from adcs_estimation.pacing import Pacer
from adcs_io import messages, odometry, topics
from adcs_io._channels import (
    ESTIMATOR_LOG,
    PARAMETER_SIGMAS,
    PARAMETERS,
    WHEEL_SPEEDS,
    Channel,
    torquers_of,
)
from adcs_io._packing import channel_layout, sample_layout
from adcs_io.messages import Message
from adcs_ros._channel_outlet import outlet_if_used
from adcs_ros._live_changes import LiveChanges
from adcs_ros._unpacking import Unpacker
from adcs_ros._watchdog import watch_controller
from adcs_ros.flight_node import FlightNode
from adcs_ros.node import BEATS_PER_S
from adcs_ros.outlet import OptionalOutlet
from adcs_ros.status import RUNNING

_INVALID = (math.nan, math.nan, math.nan, math.nan)


class EstimatorNode(FlightNode):
    """Stamps each estimate from its inputs, so it needs no clock."""

    def __init__(self) -> None:
        super().__init__("estimator")
        scenario = self.scenario
        if scenario.estimator.traits.is_external:
            raise InputError("estimator.type: is external; give this node another type")
        self._fusion = LiveFusion(
            scenario, self.almanac.ephemeris, self.cover, lockstep=self.settings.lockstep
        )
        self.gate.reach_ns = max(NS_PER_S, self._fusion.history_ns)
        self._wheel_names = WHEEL_SPEEDS.names(scenario)
        self._commands = [
            item for item in torquers_of(scenario) if item.table in self._fusion.commands
        ]
        self._records: list[Records] = []
        self._attitude = quat.NONE
        self._restart_pacing()

        self._estimate_out = self.outlet(topics.ESTIMATE)
        self._pose_out = self.add_outlet(OptionalOutlet(self, topics.POSE))
        self._records_out = self.outlet(topics.INNOVATIONS)
        self._parameters_out = outlet_if_used(self, PARAMETERS, PARAMETER_SIGMAS)
        self._log_out = outlet_if_used(self, ESTIMATOR_LOG)
        self._grace = self.wall_timer(scenario.timeline.tick_ns * S_PER_NS / 2, self._publish)
        self._grace.cancel()
        self._statuses = EstimatorStatus(self, self._fusion.sources)
        for name, sensor in scenario.sensors.items():
            layout = sample_layout(topics.sensor_topic(scenario, name).type, name)
            unpacker = Unpacker(layout, partial(self._on_values, name)) if layout else None
            self.listen_to(name, partial(self._on_sensor, name, sensor), unpacker)
        wheels = Unpacker(channel_layout([WHEEL_SPEEDS], self._wheel_names), self._on_speeds)
        self.listen_to(WHEELS, self._on_wheels, wheels)
        if WHEELS not in self.lookouts:
            self._fusion.take_wheels_as_simulated()
        for channel in self._commands:
            hear = partial(self._on_command, channel, channel.names(scenario))
            self.listen(channel.topic, self.once_timed(hear))
        self.pace_player()
        watch_controller(self, self._diagnostics)
        self.live = LiveChanges(self, [ESTIMATOR], [ESTIMATOR], lambda: [self._fusion.changes])

    def on_connect(self) -> None:
        self._restart_pacing()

    def start_afresh(self) -> None:
        self.live.start_afresh(self._fusion.changes)
        self._fusion.reset()
        self._count_records()
        self._restart_pacing()
        # A source that was ahead or late may be on the right clock now.
        for health in self._statuses.healths.values():
            health.start_afresh()

    def _restart_pacing(self) -> None:
        sent = [channel for channel in self._commands if self.externals.is_sent(channel.topic)]
        commands = [self._fusion.places[channel.table] for channel in sent]
        self._pacer = Pacer(self.scenario, commands, lockstep=self.settings.lockstep)
        self._published_ns = self._reported_ns = NEVER

    def _on_sensor(self, name: str, sensor: SensorBase, message: Message) -> None:
        self._take(name, messages.read_sensor(message, sensor), message.header.frame_id)

    def _on_values(self, name: str, time_ns: int, values: list[float]) -> None:
        w = values[3] if len(values) == 4 else 0.0
        self._take(name, Sample(time_ns, (values[0], values[1], values[2], w)))

    def _on_wheels(self, message: Message) -> None:
        speeds = messages.read_channel(message, WHEEL_SPEEDS, self._wheel_names)
        self._on_speeds(messages.read_stamp(message), speeds, message.header.frame_id)

    def _on_speeds(self, time_ns: int, speeds: list[float], frame: str = "") -> None:
        self._take(WHEELS, self._fusion.wheel_sample(time_ns, speeds), frame)

    def _on_command(self, channel: Channel, names: list[str], message: Message) -> None:
        if self._is_current(time_ns := messages.read_stamp(message)):
            values = messages.read_channel(message, channel, names)
            self.live.begin(time_ns)
            self._fusion.add_command(channel.table, time_ns, values)
            self._pacer.hear_command(self._fusion.places[channel.table], time_ns)
            if self._pacer.is_complete:
                self._publish()

    def _is_current(self, time_ns: int) -> bool:
        """Only the samples set the time, so a command must be close to it."""
        is_near = abs(time_ns - self.gate.newest_ns) <= self.gate.tolerance_ns
        return self.settings.lockstep or is_near

    def _take(self, name: str, sample: Sample, frame: str = "") -> None:
        health = self._statuses.healths[name]
        health.hear(sample)
        if name in self.lookouts:
            health.inspect(sample, frame)
        fit = self.place(sample.time_ns, name)
        if problem := self._stamp_problem(sample.time_ns, fit):
            if not problem.startswith(NO_ORBIT):  # the receiver's own status reports that
                health.complain("bad stamps", problem)
            sample = sample._replace(value=_INVALID)
        is_timely = fit == Fit.FITS and not problem
        opens = is_timely and self._pacer.starts_round(sample.time_ns)
        if opens and self._pacer.is_open:
            self._publish()
        if is_timely:
            self.live.begin(sample.time_ns)
        self._fusion.add(name, sample, is_timely=is_timely)
        if is_timely and name == WHEELS:
            self._fusion.step_with_wheels(sample.time_ns)
        if is_timely:
            self._pacer.hear(self._fusion.places[name], sample.time_ns)
        if self._pacer.is_complete:
            self._publish()
        elif opens and not self.settings.lockstep:
            self._grace.reset()

    def _stamp_problem(self, time_ns: int, fit: Fit) -> str:
        if fit == Fit.AHEAD:
            others_ns = self.gate.newest_ns + self.gate.silence_ns(self.clock_ns())
            lead_s = (time_ns - others_ns) * S_PER_NS
            return f"{lead_s:.3g} s ahead of the others; is it on the same clock?"
        return "" if self.settings.lockstep or time_ns <= 0 else self._fusion.beyond_orbit(time_ns)

    def _publish(self) -> None:
        if not self.settings.lockstep:
            self._grace.cancel()
        self._pacer.close()
        estimate = self._fusion.estimate()
        if self.is_leaving or estimate.time_ns <= self._published_ns:
            return
        self._published_ns = estimate.time_ns
        if has_solution(estimate) or self.settings.lockstep:  # lockstep waits for every estimate
            self._send(estimate)
        if self.settings.lockstep and estimate.time_ns - self._reported_ns >= NS_PER_S:
            self._reported_ns = estimate.time_ns
            self._report(estimate.time_ns)

    def _send(self, estimate: Estimate) -> None:
        if quat.dot(estimate.attitude, self._attitude) < 0:  # the same attitude, but continuous
            estimate = estimate._replace(attitude=quat.of(-part for part in estimate.attitude))
        self._attitude = estimate.attitude
        if self._parameters_out:
            self._parameters_out.send(estimate.time_ns, *self._fusion.parameters())
        if self._log_out:
            self._log_out.send(estimate.time_ns, self._fusion.log())
        self._estimate_out.send(odometry.pack_estimate(estimate))
        if self._pose_out.is_wanted and is_valid(estimate):
            position = self.almanac.ephemeris.at(estimate.time_ns).position
            messages.write_pose(self._pose_out.message, estimate, position)
            self._pose_out.send()

    def _count_records(self) -> None:
        if len(records := self._fusion.take_records()):
            self._records.append(records)
            self._statuses.count(records)

    def on_beat(self) -> None:
        is_due = self.status.phase == RUNNING and self.beats % BEATS_PER_S == 0
        if is_due and not self.settings.lockstep:
            self._report(self.clock_ns())

    def on_leave(self) -> None:
        if self.failure:  # a plug-in that has failed is not called again
            return
        self._fusion.flush()
        self._report(self._published_ns if self.settings.lockstep else self.clock_ns())

    def _report(self, time_ns: int) -> None:
        self._count_records()
        if self._records:
            records, self._records = np.concatenate(self._records), []
            self._send_records(records)
        status = self._statuses
        reports = [*status.reports(self._fusion.estimate()), *self.take_events(self._fusion.events)]
        self.diagnose(time_ns, [*reports, *status.navigation_reports()])

    def _send_records(self, records: Records) -> None:
        width, message = len(messages.VERDICT_COLUMNS), self._records_out.message
        message.layout.dim = [
            MultiArrayDimension(label="sample", size=len(records), stride=len(records) * width),
            MultiArrayDimension(label=",".join(messages.VERDICT_COLUMNS), size=width, stride=width),
        ]
        message.data = array("d", messages.flatten_verdicts(records))
        self._records_out.send()
