"""Find the user's own controller or estimator, which knows nothing of `graph/status`."""

from typing import Any

from rclpy.qos import ReliabilityPolicy

from adcs_core.errors import RunError
from adcs_io.topics import Topic
from adcs_ros._topic_node import TopicNode
from adcs_ros.graph import external_outputs

# The external node may discover this one later than the reverse, and would lose its first answer.
_SETTLING_BEATS = 4


class Externals:
    """An external node has appeared when it publishes an output, and adds no more endpoints."""

    def __init__(self, node: TopicNode) -> None:
        self._node = node
        is_in_run = node.NEEDS_SCENARIO and node.settings.peers
        self.outputs = external_outputs(node.scenario) if is_in_run else {}
        if "player" in node.settings.peers:  # the bag has the commands
            self.outputs.pop("controller", None)
        self._seen: set[tuple[str, str]] = set()  # their endpoints: each one's node and topic
        self._changed_at = 0

    def publishers(self, topic: Topic) -> list[Any]:
        """Leave out the watchdogs of this run's own nodes."""
        found = self._node.get_publishers_info_by_topic(self._node.wired_name(topic))
        return [item for item in found if not self._is_ours(item)]

    def may_send(self, topic: Topic) -> bool:
        return any(topic in outputs for outputs in self.outputs.values())

    def is_sent(self, topic: Topic) -> bool:
        """Tell whether lockstep is to wait for a topic. An external node may leave some out."""
        return not self.may_send(topic) or bool(self.publishers(topic))

    def absent(self, beat: int) -> str:
        """Say what the run still waits for, or nothing when no endpoint is new for a second."""
        if not self.outputs:
            return ""
        seen = set()
        for role, outputs in self.outputs.items():
            found = [(topic, item) for topic in outputs for item in self.publishers(topic)]
            needed = outputs if role == "controller" else outputs[:1]
            if not any(topic in needed for topic, _ in found):
                return f"{role}: no external node publishes {self._node.wired_name(outputs[0])}"
            for topic, publisher in found:
                self._check(role, topic, publisher)
                seen |= self._subscriptions(publisher) | {(node_name(publisher), topic.name)}
        if seen != self._seen:
            self._seen, self._changed_at = seen, beat
        is_settled = beat - self._changed_at >= _SETTLING_BEATS
        return (
            "" if is_settled else f"{', '.join(self.outputs)}: the external node is still starting"
        )

    def _check(self, role: str, topic: Topic, publisher: Any) -> None:
        sends = f"{role}: {node_name(publisher)} publishes {self._node.wired_name(topic)}"
        if publisher.topic_type != topic.type:
            raise RunError(f"{sends} as {publisher.topic_type}, not {topic.type}")
        is_lossy = publisher.qos_profile.reliability == ReliabilityPolicy.BEST_EFFORT
        if is_lossy and self._node.settings.lockstep:
            raise RunError(f"{sends} with best effort; lockstep needs it reliable")

    def _subscriptions(self, publisher: Any) -> set[tuple[str, str]]:
        try:
            found = self._node.get_subscriber_names_and_types_by_node(
                publisher.node_name, publisher.node_namespace
            )
        except RuntimeError:  # its name has not come yet, or it is a plain DDS program
            return set()
        return {(node_name(publisher), topic) for topic, _ in found}

    def _is_ours(self, endpoint: Any) -> bool:
        node = self._node
        is_here = endpoint.node_namespace == node.get_namespace()
        return is_here and endpoint.node_name in node.settings.peers


def node_name(endpoint: Any) -> str:
    return f"{endpoint.node_namespace.rstrip('/')}/{endpoint.node_name}"
