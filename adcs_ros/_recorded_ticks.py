"""Tell truth how far the recorder has come, so that lockstep never overflows its queues."""

import math

from adcs_core import schedule
from adcs_io import topics
from adcs_io.topics import Topic
from adcs_ros.graph import MOST_BACKLOG
from adcs_ros.node import GraphNode

_TICKS_PER_STATUS = MOST_BACKLOG // 2


class RecordedTicks:
    """After a pause the topics catch up one by one, so the slowest topic gives the count."""

    def __init__(self, node: GraphNode) -> None:
        self._node, self._timeline = node, node.scenario.timeline
        self._periods = _periods(node) if node.settings.lockstep else {}
        self._next_ticks = dict(self._periods)  # by which each topic's next message is due

    def add(self, topic: Topic, time_ns: int) -> None:
        if period := self._periods.get(topic):
            status = self._node.status
            self._next_ticks[topic] = tick = schedule.tick_at(self._timeline, time_ns) + period
            due = status.recorded_ticks + _TICKS_PER_STATUS
            if tick >= due and (slowest := min(self._next_ticks.values())) >= due:
                status.recorded_ticks = slowest
                self._node.announce()


def _periods(node: GraphNode) -> dict[Topic, int]:
    """Return the topics that are published regularly in lockstep, with their periods in ticks."""
    scenario = node.scenario
    commands = [*topics.command_topics(scenario), topics.REFERENCE] * scenario.is_controlled
    ticked = [topics.TRUTH, topics.WHEEL_STATE, topics.ESTIMATE, *commands]
    return dict.fromkeys(filter(node.externals.is_sent, ticked), 1) | {
        topics.sensor_topic(scenario, name): math.ceil(1 / scenario.samples_per_tick(name))
        for name in scenario.sensors
    }
