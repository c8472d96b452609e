"""The node that estimates attitude and rate."""

import math
from array import array
from functools import partial

import numpy as np
from std_msgs.msg import MultiArrayDimension

from adcs_core import mat, quat
from adcs_core.blocks import parameter_names
from adcs_core.scenario.sensors import SensorBase
from adcs_core.signals import (
    WHEELS,
    Estimate,
    Outcome,
    Quantity,
    Sample,
    has_solution,
    is_valid,
    unpack,
)
from adcs_core.tables import Records
from adcs_core.units import NEVER, NS_PER_S, S_PER_NS
from adcs_estimation.build import make_fusion
from adcs_estimation.health import Health
from adcs_estimation.pacing import Pacer
from adcs_io import messages, topics
from adcs_io.diagnostics import OK, WARN, Report
from adcs_io.messages import Message
from adcs_ros._watchdog import watch_controller
from adcs_ros.flight_node import FlightNode
from adcs_ros.node import BEATS_PER_S
from adcs_ros.parameters import publish_parameters
from adcs_ros.stamps import Fit
from adcs_ros.status import RUNNING

_UNFIT = (math.nan, math.nan, math.nan, math.nan)
_RECEIPTS_S = 0.005
_VERDICTS_AT_ONCE = 256  # copying them one by one costs more than fusing a sample


def _own_report(estimate: Estimate) -> Report:
    values = {"valid": str(is_valid(estimate)).lower()}
    if is_valid(estimate):
        return Report(OK, "estimator", "ok", values)
    problem = "not valid: too uncertain to steer on" if has_solution(estimate) else "no attitude"
    return Report(WARN, "estimator", problem, values)


class EstimatorNode(FlightNode):
    """Stamps each estimate from its inputs, so it needs no clock."""

    def __init__(self) -> None:
        super().__init__("estimator")
        scenario = self.scenario
        # In lockstep, a tick's samples may overtake the commands of the tick before.
        slack_ns = 2 * scenario.timeline.tick_ns if self.settings.lockstep else 0
        self._fusion = fusion = make_fusion(
            scenario, self.almanac.ephemeris, batch=_VERDICTS_AT_ONCE, slack_ns=slack_ns
        )
        self.gate.reach_ns = max(NS_PER_S, fusion.history_ns)
        self._sources = fusion.assimilator.sources
        self._wheel_names = messages.wheel_names(len(scenario.rotors))
        self._thruster_names = messages.thruster_names(scenario)
        self._parameter_names = parameter_names(scenario)
        self._verdicts: list[Records] = []
        self._warnings: dict[str, set[str]] = {}
        self._attitude = quat.NONE
        self._restart_pacing()

        self._estimate_out = self.outlet(topics.ESTIMATE)
        self._verdicts_out = self.outlet(topics.INNOVATIONS)
        self._parameters_out = self.outlet(topics.PARAMETERS) if self._parameter_names else None
        self._grace = self.wall_timer(scenario.timeline.tick_ns * S_PER_NS / 2, self._publish)
        self._grace.cancel()
        self._healths = [
            Health(name, source, topics.source_keys(scenario, name))
            for name, source in zip([*scenario.sensors, WHEELS], self._sources, strict=False)
        ]
        for index, name in enumerate(scenario.sensors):
            self.listen_to(name, partial(self._on_sensor, index, scenario.sensors[name]))
        self.listen_to(WHEELS, self._on_wheels)
        if WHEELS not in self.lookouts:
            self._sources[fusion.wheels].lag_ns = 0  # simulated wheels have none
        if fusion.rods >= 0:
            self.listen(topics.MAGNETORQUER_COMMAND, self.once_timed(self._on_rods))
        if fusion.thrusters >= 0:
            self.listen(topics.THRUSTER_COMMAND, self.once_timed(self._on_thrusters))
        if "player" in self.settings.peers:
            self.wall_timer(_RECEIPTS_S, self.announce_receipts)
        watch_controller(self, self._diagnostics)
        publish_parameters(self, self.settings, "estimator", scenario.estimator)

    def start_afresh(self) -> None:
        self._fusion.reset()
        self._collect_verdicts()
        self._restart_pacing()
        for health in self._healths:  # who was ahead or late may now be the one to follow
            health.start_afresh()

    def _restart_pacing(self) -> None:
        fusion = self._fusion
        commands = [index for index in (fusion.rods, fusion.thrusters) if index >= 0]
        self._pacer = Pacer(self.scenario, commands, lockstep=self.settings.lockstep)
        self._published_ns = self._reported_ns = NEVER

    def _on_sensor(self, index: int, sensor: SensorBase, message: Message) -> None:
        sample = messages.read_sensor(message, sensor)
        self._take(index, sample, message.header.frame_id)

    def _on_wheels(self, message: Message) -> None:
        speeds = messages.read_wheels(message, "velocity", self._wheel_names)
        sample = Sample(messages.read_stamp(message), self._fusion.wheel_value(speeds))
        self._take(self._fusion.wheels, sample, message.header.frame_id)

    def _on_rods(self, message: Message) -> None:
        time_ns, dipole, _ = messages.read_sample(message, Quantity.DIPOLE)
        if self._is_current(time_ns):
            self._fusion.add_dipole(time_ns, unpack(dipole))
            self._after_command(self._fusion.rods, time_ns)

    def _on_thrusters(self, message: Message) -> None:
        if self._is_current(time_ns := messages.read_stamp(message)):
            self._fusion.add_thrusts(time_ns, messages.read_thrusts(message, self._thruster_names))
            self._after_command(self._fusion.thrusters, time_ns)

    def _is_current(self, time_ns: int) -> bool:
        """The samples set the time. A command has no say in it."""
        is_near = abs(time_ns - self.gate.newest_ns) <= self.gate.tolerance_ns
        return self.settings.lockstep or is_near

    def _after_command(self, index: int, time_ns: int) -> None:
        self._cover_history()
        self._pacer.hear_command(index, time_ns)
        if self._pacer.is_complete:
            self._publish()

    def _take(self, index: int, sample: Sample, frame: str) -> None:
        health = self._healths[index]
        health.hear(sample)
        if health.name in self.lookouts:
            health.inspect(sample, frame)
        fit = self.place(sample.time_ns, health.name)
        if problem := self._stamp_problem(sample.time_ns, fit):
            health.complain("bad stamps", problem)
            sample = sample._replace(value=_UNFIT)
        is_timely = fit == Fit.FITS and not problem
        opens = is_timely and self._pacer.starts_round(sample.time_ns)
        if opens and self._pacer.is_open:
            self._publish()
        self._add(index, sample, is_late=fit == Fit.BEHIND)
        if is_timely and index == self._fusion.wheels:  # even if they are NaN
            self._fusion.step_to(sample.time_ns - self._sources[index].lag_ns)
            self._cover_history()
        if is_timely:
            self._pacer.hear(index, sample.time_ns)
        if self._pacer.is_complete:
            self._publish()
        elif opens and not self.settings.lockstep:
            self._grace.reset()

    def _stamp_problem(self, time_ns: int, fit: Fit) -> str:
        if fit == Fit.AHEAD:
            theirs_ns = self.gate.newest_ns + self.gate.silence_ns(self.clock_ns())
            lead_s = (time_ns - theirs_ns) * S_PER_NS
            return f"{lead_s:.3g} s ahead of the others; is it on the same clock?"
        if self.settings.lockstep or time_ns <= 0:
            return ""
        problem = self.cover(time_ns - self._fusion.reach_ns(), time_ns)
        self._cover_history()
        return problem

    def _add(self, index: int, sample: Sample, *, is_late: bool) -> None:
        resets = self._fusion.resets
        if is_late and self._sources[index].accepts(sample):  # the gate has found it no jump
            self._fusion.discard(index, sample.time_ns, Outcome.LATE)
        else:
            self._fusion.add(index, sample)
        if self._fusion.resets != resets:
            self.get_logger().warning("reset: the time stamps went back")
            self.gate.clear()
            self._restart_pacing()
        self._cover_history()
        if self._fusion.verdict_count >= _VERDICTS_AT_ONCE:
            self._collect_verdicts()

    def _cover_history(self) -> None:
        if (newest_ns := self._fusion.history.newest().time_ns) != NEVER:
            self.cover(newest_ns - self._fusion.reach_ns(), newest_ns)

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
        if outlet := self._parameters_out:
            state = self._fusion.state()
            blocks = range(self._fusion.first_parameter, len(state.parameters))
            values = [value for block in blocks for value in state.parameter(block)]
            variances = (mat.diagonal_of(state.parameter_covariance(block)) for block in blocks)
            sigmas = [math.sqrt(abs(variance)) for three in variances for variance in three]
            names, time_ns = self._parameter_names, estimate.time_ns
            messages.write_joints(outlet.message, time_ns, names, position=values, effort=sigmas)
            outlet.send()
        messages.write_estimate(self._estimate_out.message, estimate)
        self._estimate_out.send()

    def _collect_verdicts(self) -> None:
        if count := self._fusion.take_verdicts():
            self._verdicts.append(self._fusion.verdicts[:count].copy())
            for index, outcome in self._verdicts[-1][["source", "outcome"]].tolist():
                if index < len(self._healths):
                    self._healths[index].count(outcome)

    def on_beat(self) -> None:
        is_due = self.status.phase == RUNNING and self.beats % BEATS_PER_S == 0
        if is_due and not self.settings.lockstep:
            self._report(self.clock_ns())

    def on_leave(self) -> None:
        self._fusion.flush()
        self._report(self._published_ns if self.settings.lockstep else self.clock_ns())

    def _report(self, time_ns: int) -> None:
        self._collect_verdicts()
        if self._verdicts:
            verdicts, self._verdicts = np.concatenate(self._verdicts), []
            self._send_verdicts(verdicts)
        drives_real_wheels = self.scenario.is_controlled and WHEELS in self.lookouts
        needs_wheels = drives_real_wheels or not self.scenario.estimator.uses_gyro
        healths = self._healths if needs_wheels and self._wheel_names else self._healths[:-1]
        own = _own_report(self._fusion.estimate())
        events = self.take_events(self._fusion.events)
        self.diagnose(time_ns, [own, *map(self._examine, healths), *events])

    def _examine(self, health: Health) -> Report:
        """A driver's troubles also go to the log, when they begin."""
        lookout = self.lookouts.get(health.name)
        explained = lookout and health.is_silent and lookout.explain_silence()
        report = health.report(explained or "silent: it has no solution")
        if lookout:
            kinds = {problem.partition(":")[0] for problem in report.message.split(". ")} - {"ok"}
            if kinds - self._warnings.get(health.name, set()):
                self.get_logger().warning(f"{health.name}: {report.message}")
            self._warnings[health.name] = kinds
        return report

    def _send_verdicts(self, verdicts: Records) -> None:
        width, message = len(messages.VERDICT_COLUMNS), self._verdicts_out.message
        message.layout.dim = [
            MultiArrayDimension(label="sample", size=len(verdicts), stride=len(verdicts) * width),
            MultiArrayDimension(label=",".join(messages.VERDICT_COLUMNS), size=width, stride=width),
        ]
        message.data = array("d", messages.flatten_verdicts(verdicts))
        self._verdicts_out.send()
