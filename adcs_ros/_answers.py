"""Detect an external controller or estimator that stops answering or sends invalid values."""

import math

from adcs_core.errors import RunError
from adcs_core.signals import has_solution
from adcs_io import cdr, messages, odometry, topics
from adcs_io._channels import commands_of
from adcs_io.diagnostics import ERROR, Report
from adcs_io.topics import Topic
from adcs_ros._externals import node_name
from adcs_ros._watchdog import is_watchdog_stamp
from adcs_ros.node import BEATS_PER_S, GraphNode
from adcs_ros.outlet import DiagnosticsOutlet


class AnswerWatch:
    """Runs in the recorder, which receives every topic.

    A short silence gives a warning. The run ends when the silence lasts for `timeout_s`. In
    lockstep it ends at once if the external node is gone.
    """

    def __init__(self, node: GraphNode, diagnostics: DiagnosticsOutlet) -> None:
        self._node, self._diagnostics = node, diagnostics
        self._warn_after_s = max(2.0, 3 / node.scenario.tick_rate_hz)
        self._names: dict[Topic, str] = {}  # of the node that publishes each awaited output
        self._latest: dict[Topic, tuple[int, int]] = {}  # the last message's beat, and the count
        self._stamps: dict[Topic, int] = {}
        self._warned: set[str] = set()
        # A real driver may take commands of another form.
        self._simulated = {
            channel.topic: (channel, channel.names(node.scenario))
            for channel in commands_of(node.scenario)
            if "truth" in node.settings.peers and channel.topic not in topics.wiring(node.scenario)
        }

    def start(self) -> None:
        externals = self._node.externals
        for role, outputs in externals.outputs.items():
            for topic in outputs if role == "controller" else outputs[:1]:
                if found := externals.publishers(topic):
                    self._names[topics.wired(self._node.scenario, topic)] = node_name(found[0])
        self._latest = dict.fromkeys(
            [topics.TRUTH, topics.ESTIMATE, *self._names], (self._node.beats, 0)
        )

    def add(self, topic: Topic, data: bytes) -> None:
        if topic in self._names:
            if is_watchdog_stamp(stamp_ns := cdr.stamp(data), self._stamps.get(topic, stamp_ns)):
                return
            self._stamps[topic] = stamp_ns
            if (flaw := self._invalid_part(topic, data)) and not self._node.is_leaving:
                raise RunError(self._describe(topic, f"sent {flaw}"))
        if heard := self._latest.get(topic):
            self._latest[topic] = (self._node.beats, heard[1] + 1)

    def _invalid_part(self, topic: Topic, data: bytes) -> str:
        if topic == topics.ESTIMATE:
            estimate = odometry.read_estimate(data)
            if estimate.is_unfit or not any(estimate.attitude):
                return ""
            if not has_solution(estimate):
                return f"a quaternion of length {math.hypot(*estimate.attitude):.4g}"
            return "" if all(map(math.isfinite, estimate.rate)) else "a rate that is not finite"
        if topic in self._simulated:
            channel, names = self._simulated[topic]
            values = messages.read_channel(cdr.decode(data, topic.type), channel, names)
            if not all(map(math.isfinite, values)):
                return (
                    f"a command without {len(names)} finite values in {channel.field or 'vector'}"
                )
        return ""

    def check(self) -> None:
        node = self._node
        if not (topic := self._overdue()):
            self._warned.clear()
            return
        text, silence_s = self.problem(), self._silence_s(topic)
        is_gone = node.settings.lockstep and not node.externals.publishers(topic)
        if is_gone or silence_s > node.settings.timeout_s:
            raise RunError(text)
        if text not in self._warned:
            self._warned.add(text)
            node.get_logger().warning(text)
            role, _, what = text.partition(": ")
            self._diagnostics.report([Report(ERROR, role, what, {})])

    def problem(self) -> str:
        """Return nothing unless a node is overdue."""
        if not (topic := self._overdue()):
            return ""
        return self._describe(
            topic, "stopped answering" if self._latest[topic][1] else "never answered"
        )

    def _describe(self, topic: Topic, fault: str) -> str:
        role = "estimator" if topic == topics.ESTIMATE else "controller"
        name = self._node.wired_name(topic)
        return f"{role}: the external node {self._names[topic]} {fault} on {name}"

    def _overdue(self) -> Topic | None:
        """A node whose own input has stopped is not overdue."""
        for topic in self._names:
            beat, count = self._latest[topic]
            asked_at, inputs = self._latest[asked := _input_of(topic)]
            if self._node.settings.lockstep:
                is_owed = inputs > count
            else:
                is_owed = asked == topics.TRUTH or asked_at - beat > BEATS_PER_S
            if is_owed and self._silence_s(topic) > self._warn_after_s:
                return topic
        return None

    def _silence_s(self, topic: Topic) -> float:
        """Lockstep may pause between an output and the next input."""
        asked_at = self._latest[_input_of(topic)][0] if self._node.settings.lockstep else 0
        return self._node.seconds_since(max(asked_at, self._latest[topic][0]))


def _input_of(answer: Topic) -> Topic:
    return topics.TRUTH if answer == topics.ESTIMATE else topics.ESTIMATE
