"""The node that publishes frames, a robot description and markers, for RViz and Foxglove."""

import math
from functools import partial
from importlib.util import find_spec

from rclpy.qos import QoSProfile, ReliabilityPolicy

from adcs_core.units import NS_PER_S
from adcs_io import topics
from adcs_io._viz.names import LATCHED, MARKERS, VIZ_TOPICS, missing_packages
from adcs_io._viz.sampler import Instant
from adcs_io._viz.scene import Scene
from adcs_io.topics import Topic
from adcs_ros.node import GraphNode
from adcs_ros.outlet import latched_qos, message_class

_FRAMES_PER_S = 30  # of wall time, at most
_FRAMES_PER_MARKERS = 6  # at least
_MARKER_PERIOD_NS = NS_PER_S  # of stamps, at least


class VizNode(GraphNode):
    """It is not a peer of the run, and subscribes with best effort, so no node waits for it."""

    def __init__(self) -> None:
        super().__init__("viz")
        scenario = self.scenario
        backlog = max(4, math.ceil(scenario.tick_rate_hz))
        self._scene = Scene(scenario, self.get_namespace(), backlog=backlog, lossless=False)
        self._newest: Instant | None = None
        self._marked_ns, self._frames_since = 0, _FRAMES_PER_MARKERS
        # A launcher says this itself.
        for notice in [] if self.settings.launcher_pid else missing_packages():
            self.get_logger().warning(notice)
        self._viewers = {
            topic: self.create_publisher(
                message_class(topic.type), topic.name, latched_qos(1) if topic in LATCHED else 10
            )
            for topic in VIZ_TOPICS
            if find_spec(topic.type.partition("/")[0])
        }
        for topic, data in self._scene.latched(scenario.epoch_ns):
            self._send(topic, data)
        for own in self._scene.inputs:
            topic = topics.wired(scenario, own)
            if own == topics.FIX:
                self.poll(partial(self._find_receiver, topic.name))
            else:
                self._subscribe(topic)
        self.wall_timer(1 / _FRAMES_PER_S, self._show)

    def _find_receiver(self, name: str) -> bool:
        """A GNSS driver may send any of several types."""
        offered = self.get_publishers_info_by_topic(self.resolve_topic_name(name))
        kinds = [item.topic_type for item in offered if item.topic_type in topics.GNSS_TYPES]
        if kinds:
            self._subscribe(Topic(name, kinds[0]))
        return bool(kinds)

    def _subscribe(self, topic: Topic) -> None:
        qos = QoSProfile(depth=5, reliability=ReliabilityPolicy.BEST_EFFORT)
        callback = partial(self._on_message, topic)
        self.create_subscription(message_class(topic.type), topic.name, callback, qos, raw=True)

    def _on_message(self, topic: Topic, data: bytes) -> None:
        if instants := self._scene.hear(topic, 0, data):
            self._newest = instants[-1]

    def _show(self) -> None:
        instant, self._newest = self._newest, None
        self._frames_since += 1
        if not instant:
            return
        is_due = (
            MARKERS in self._viewers
            and self._frames_since >= _FRAMES_PER_MARKERS
            and not 0 <= instant.time_ns - self._marked_ns < _MARKER_PERIOD_NS
        )
        if is_due:
            self._marked_ns, self._frames_since = instant.time_ns, 0
        for topic, data in self._scene.moving(instant, with_markers=is_due):
            self._send(topic, data)

    def _send(self, topic: Topic, data: bytes) -> None:
        if publisher := self._viewers.get(topic):
            publisher.publish(data)
