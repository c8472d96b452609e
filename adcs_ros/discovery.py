"""Learn a driver's message type from its publisher."""

from collections.abc import Callable, Sequence
from typing import Any

from rclpy.qos import QoSCompatibility, qos_check_compatible

from adcs_io.topics import Topic
from adcs_ros.node import GraphNode


class Lookout:
    """Calls `subscribe` as soon as the topic has a publisher of one of the types."""

    def __init__(
        self, node: GraphNode, name: str, types: Sequence[str], subscribe: Callable[[Topic], Any]
    ) -> None:
        self.topic = node.expect(name)
        self._node, self._name, self._types, self._subscribe = node, name, types, subscribe
        self._subscription: Any = None
        node.poll(self._look)

    def _publishers(self) -> list[Any]:
        return list(self._node.get_publishers_info_by_topic(self.topic))

    def _look(self) -> bool:
        found = [item.topic_type for item in self._publishers() if item.topic_type in self._types]
        if found:
            self._types = found[:1]
            self._subscription = self._subscribe(Topic(self._name, found[0]))
        return bool(found)

    def explain_silence(self) -> str:
        publishers = self._publishers()
        fitting = [item for item in publishers if item.topic_type in self._types]
        if not publishers:
            return f"silent: nothing publishes {self.topic}"
        if not fitting:
            wanted = " or ".join(self._types)
            return f"wrong type: {self.topic} is {publishers[0].topic_type}, not {wanted}"
        if self._subscription:
            requested = self._subscription.qos_profile
            verdict, reason = qos_check_compatible(fitting[0].qos_profile, requested)
            if verdict == QoSCompatibility.ERROR:
                return f"QoS mismatch on {self.topic}: {reason.removeprefix('ERROR: ').strip(';')}"
        return f"silent: {self.topic} has a publisher, but no sample arrives"
