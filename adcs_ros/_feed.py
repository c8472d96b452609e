"""What the recorder adds to a bag for viewers: frames, a model, markers and operator topics."""

from functools import partial

from adcs_io import topics
from adcs_io._viz.recording import VizRecording
from adcs_io.bag_writer import BagWriter
from adcs_io.topics import Topic
from adcs_ros.graph import GUIDANCE
from adcs_ros.node import GraphNode

# The nodes that may publish each of an operator's topics.
_STAMPED = {topics.POSE: {"estimator"}, topics.POINTING_ERROR: {"controller"}}
_LATCHED = {
    topics.MODE: {"controller"},
    topics.CURRENT_TARGET: {"controller", GUIDANCE},
    topics.PAUSED: {"truth"},
}


class ViewerFeed:
    """The recorder itself records the topics in `stamped`.

    A latched value has no stamp, and may come before the run has a time. It is logged with the
    next message.
    """

    def __init__(self, node: GraphNode, bag: BagWriter) -> None:
        namespace, peers = node.get_namespace(), set(node.settings.peers)
        self._bag, self._recording = bag, VizRecording(bag, node.scenario, namespace)
        self._values: list[tuple[str, bytes]] = []
        self._now_ns = 0
        self.stamped = [topic for topic, roles in _STAMPED.items() if roles & (peers or roles)]
        for topic, roles in _LATCHED.items():
            if roles & (peers or roles):
                bag.add_topic(name := topic.within(namespace), topic.type, latched=True)
                node.subscribe(
                    topic, partial(self._hold, name), reliable=True, raw=True, latched=True
                )

    def add(self, topic: Topic, time_ns: int, data: bytes) -> None:
        """Take each message that the recorder writes."""
        self._now_ns = max(self._now_ns, time_ns)
        self._write_values()
        self._recording.hear(topic, time_ns, data)

    def close(self) -> None:
        self._write_values()
        self._recording.close()

    def _hold(self, name: str, data: bytes) -> None:
        self._values.append((name, data))

    def _write_values(self) -> None:
        while self._values and self._now_ns:
            name, data = self._values.pop(0)
            self._bag.write(name, self._now_ns, data)
