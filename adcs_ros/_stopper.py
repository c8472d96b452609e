"""The node that stops the actuators after a composed graph has died with all its watchdogs."""

from collections import Counter

from adcs_ros._actuators import Actuators
from adcs_ros.node import BEATS_PER_S, GraphNode

_DISCOVERY_S = 10.0  # the longest wait for a driver


class StopperNode(GraphNode):
    """Repeats the zero command for a second: a driver may be matched before it can receive."""

    def __init__(self) -> None:
        super().__init__("stopper")
        self._actuators = Actuators(self.scenario, self.outlet)
        self._matched_beats: Counter[str] = Counter()

    def on_beat(self) -> None:
        actuators, is_done = self._actuators, True
        for topic, outlet in actuators.outlets.items():
            name = outlet.publisher.topic_name
            # Another controller may have taken over. An external one has no estimates now.
            if self.count_publishers(name) > 1 and not self.scenario.controller.traits.is_external:
                continue
            if outlet.publisher.get_subscription_count():
                actuators.send_on(topic, self.get_clock().now().nanoseconds, actuators.idle())
                self._matched_beats[name] += 1
            is_done = is_done and self._matched_beats[name] > BEATS_PER_S
        if is_done or self.seconds_since(0) > _DISCOVERY_S:
            if names := ", ".join(+self._matched_beats):
                self.get_logger().error(f"the controller died; zero was sent on {names}")
            self.leave()
