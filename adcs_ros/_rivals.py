"""Detect a second estimator or controller, such as one that was left running."""

import time
from collections import Counter

from adcs_core.errors import RunError
from adcs_core.events import ESTIMATOR, Event, Happening
from adcs_io import cdr, topics
from adcs_io.diagnostics import event_report
from adcs_io.topics import Topic
from adcs_ros._externals import node_name
from adcs_ros.node import GraphNode
from adcs_ros.outlet import DiagnosticsOutlet

_UNNAMED, _NAME_WAIT_S = "_NODE_NAME_UNKNOWN_", 5.0


class RivalWatch:
    """Runs in the recorder. With two publishers on a topic, the stamps repeat or go back.

    A lockstep run then ends. Real time only gives a warning: an operator may be taking over.
    """

    def __init__(self, node: GraphNode, diagnostics: DiagnosticsOutlet) -> None:
        self._node, self._diagnostics = node, diagnostics
        scenario, peers = node.scenario, node.settings.peers
        outputs = [topics.ESTIMATE, *topics.command_topics(scenario) * scenario.is_controlled]
        watched = outputs if peers and "player" not in peers else []
        self.stamps = {topics.wired(scenario, topic): 0 for topic in watched}
        self._suspects: set[Topic] = set()
        self._warnings: dict[Topic, str] = {}

    def add(self, topic: Topic, data: bytes) -> None:
        """Take a message of one of the topics in `stamps`."""
        if (stamp_ns := cdr.stamp(data)) <= self.stamps[topic]:
            self._suspects.add(topic)
        self.stamps[topic] = stamp_ns

    def check(self, now_ns: int) -> None:
        node = self._node
        if words := self.problem():
            raise RunError(words)
        while self._suspects:
            words = self._describe(topic := self._suspects.pop())
            if not words or words == (before := self._warnings.get(topic)):
                continue
            self._warnings[topic] = words
            node.get_logger().warning(words)
            if _UNNAMED not in words:  # otherwise warn again when the name is known
                del self.stamps[topic]
            if not before:
                event = Event(now_ns, Happening.RIVAL_HEARD, ESTIMATOR * (topic == topics.ESTIMATE))
                self._diagnostics.report([event_report(event, [])], now_ns)

    def problem(self) -> str:
        """Return nothing unless a second publisher has made a lockstep run invalid."""
        suspects = self._suspects if self._node.settings.lockstep else ()
        return next(filter(None, map(self._describe, suspects)), "")

    def _describe(self, topic: Topic) -> str:
        node, role = self._node, "estimator" if topic == topics.ESTIMATE else "controller"
        name = node.resolve_topic_name(topic.name)
        # Count them, since another publisher may have the name of one of this run's nodes.
        others = Counter(self._publishers(name))
        others -= Counter(peer.node for peer in (node.status, *node.peers.values()))
        if others.total() <= (role in node.externals.outputs):
            return ""
        return f"{role}: {name} has more than one publisher; see {', '.join(sorted(others))}"

    def _publishers(self, topic: str) -> list[str]:
        """DDS reports a publisher before its node's name. Only lockstep can wait for the name."""
        deadline_s = time.monotonic() + _NAME_WAIT_S * self._node.settings.lockstep
        while True:
            names = list(map(node_name, self._node.get_publishers_info_by_topic(topic)))
            if not any(_UNNAMED in name for name in names) or time.monotonic() >= deadline_s:
                return names
            time.sleep(0.02)
