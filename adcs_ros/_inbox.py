"""Subscribe to a topic on which each message matters, whatever its publisher's reliability."""

from collections.abc import Callable

from rclpy.qos import ReliabilityPolicy, qos_profile_sensor_data

from adcs_io.messages import Message
from adcs_io.topics import Topic
from adcs_ros.node import GraphNode
from adcs_ros.outlet import message_class

try:
    from rclpy.event_handler import SubscriptionEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import SubscriptionEventCallbacks


class Inbox:
    """Subscribes reliably, and also with best effort once a publisher offers only that.

    A tool that publishes once does so as soon as any subscription has matched. At first there is
    therefore only the reliable subscription, which takes messages even before the run has begun.
    """

    def __init__(self, node: GraphNode, topic: Topic, callback: Callable[[Message], None]) -> None:
        self._node, self._topic, self._callback = node, topic, callback
        no_qos_warning = SubscriptionEventCallbacks(use_default_callbacks=False)
        node.subscribe(topic, callback, reliable=True, event_callbacks=no_qos_warning)
        node.poll(self._admit_best_effort)

    def _admit_best_effort(self) -> bool:
        node, topic = self._node, self._topic
        publishers = node.get_publishers_info_by_topic(node.resolve_topic_name(topic.name))
        offers = [publisher.qos_profile.reliability for publisher in publishers]
        if is_needed := ReliabilityPolicy.BEST_EFFORT in offers:
            kind = message_class(topic.type)
            node.create_subscription(kind, topic.name, self._callback, qos_profile_sensor_data)
        return is_needed
