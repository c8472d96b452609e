"""Guidance's topics: targets that come from outside, and the reference and events that go out."""

from collections import deque

from adcs_control._target_words import target_words
from adcs_control.guidance._plan import Guidance, is_target
from adcs_control.guidance._references import AttitudeReference, NadirReference, Target
from adcs_core import quat
from adcs_core.events import BASE_GUIDANCE, EventLog, Happening
from adcs_core.signals import Estimate, Motion, Quantity, Sample, is_valid, pack
from adcs_io import messages, odometry, topics
from adcs_io.diagnostics import OK, take_events
from adcs_io.messages import Message
from adcs_ros._inbox import Inbox
from adcs_ros.flight_node import FlightNode
from adcs_ros.outlet import Latch, OptionalOutlet

_TARGETS_A_TICK = 16  # of a faster stream, only the newest targets are kept


class Targets:
    def __init__(self, node: FlightNode) -> None:
        self._node = node
        self._frames: dict[str, AttitudeReference | None] = {topics.INERTIAL_FRAME: None}
        if node.scenario.orbit:
            self._frames[topics.ORBIT_FRAME] = NadirReference(node.almanac.ephemeris)
        self._heard_targets: deque[Message] = deque(maxlen=_TARGETS_A_TICK)
        self._target: Message | None = None  # the last valid one
        self._has_new_target = False
        self._refusal, self._refused_at = "", 0  # the last one that was logged, and its beat
        self._accepted_out = node.outlet(topics.ACCEPTED_TARGET)
        self._heard_out = node.outlet(topics.HEARD_TARGET)
        self._reference_out = node.outlet(topics.REFERENCE)
        self.error_out = node.add_outlet(OptionalOutlet(node, topics.POINTING_ERROR))
        self._entry, self._is_diverted = BASE_GUIDANCE, False
        self._words_out = Latch(node, topics.CURRENT_TARGET, self.words)
        Inbox(node, topics.TARGET, self._on_target)

    @property
    def words(self) -> str:
        """What guidance points at."""
        if self._is_diverted:
            return "an external target"
        live = self._node.live
        return target_words(live.as_of(live.begun_ns).guidance, self._entry)

    def start_afresh(self) -> None:
        self._has_new_target = self._target is not None
        self._entry, self._is_diverted = BASE_GUIDANCE, False
        self._words_out.show(self.words)

    def take(self, guidance: Guidance, time_ns: int) -> None:
        while self._heard_targets:
            self._heard_out.message = self._heard_targets.popleft()
            self._heard_out.send()
        if self._target is None or not self._has_new_target:
            return
        self._has_new_target = False
        sample = messages.read_sample(self._target, Quantity.ATTITUDE)._replace(time_ns=time_ns)
        frame = self._target.header.frame_id or topics.INERTIAL_FRAME
        if guidance.hear(sample, self._frames[frame]):
            messages.write_sample(self._accepted_out.message, frame, sample)
            self._accepted_out.message.header.frame_id = frame
            self._accepted_out.send()

    def publish(self, time_ns: int, target: Target) -> None:
        rate = quat.rotate_back(target.attitude, target.rate)
        self._reference_out.send(odometry.pack_motion(Motion(time_ns, target.attitude, rate)))

    def publish_error(self, time_ns: int, target: Target, estimate: Estimate) -> None:
        """The rotation from the target to the estimate, whose axis is the same in both."""
        if estimate.time_ns == time_ns and is_valid(estimate):
            error = Sample(time_ns, pack(quat.turn_between(target.attitude, estimate.attitude)))
            messages.write_sample(self.error_out.message, topics.BODY_FRAME, error)
            self.error_out.send()

    def report(self, time_ns: int, log: EventLog) -> None:
        """Send the log's events, and follow them to what guidance now points at."""
        node = self._node
        events = take_events(log)
        for event in events:
            if event.happening == Happening.ENTRY_BEGAN:
                self._entry = event.subject
            elif event.happening in (Happening.TARGET_TAKEN, Happening.TARGET_RELEASED):
                self._is_diverted = event.happening == Happening.TARGET_TAKEN
        self._words_out.show(self.words)
        reports = list(map(node.live.report, events))
        node.diagnose(time_ns, reports)
        for report in reports:
            if report.level != OK and not node.settings.lockstep:
                node.get_logger().warning(f"{report.name} {report.message}")

    def _on_target(self, message: Message) -> None:
        """It takes effect with the next command, so its sender needs no clock."""
        self._heard_targets.append(message)
        frame = message.header.frame_id or topics.INERTIAL_FRAME
        attitude = messages.read_sample(message, Quantity.ATTITUDE).value
        if frame not in self._frames:
            lack = "" if self._node.scenario.orbit else ", as the scenario has no orbit"
            problem = f"frame_id {frame!r:.60} must be {' or '.join(self._frames)}{lack}"
        elif not is_target(attitude):
            problem = "it must be a unit quaternion, or all zero to return to the plan"
        else:
            self._target, self._has_new_target = message, True
            return
        if problem != self._refusal or self._node.seconds_since(self._refused_at) > 5:
            self._refusal, self._refused_at = problem, self._node.beats
            self._node.get_logger().warning(f"guidance/target is refused: {problem}")
