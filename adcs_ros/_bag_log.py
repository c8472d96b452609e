"""Give each recorded message its log time, and write it to the bag."""

import time
from typing import TYPE_CHECKING

from adcs_io import cdr, topics
from adcs_io.bag_writer import BagWriter
from adcs_io.topics import Topic
from adcs_ros.node import GraphNode

if TYPE_CHECKING:
    from adcs_ros._feed import ViewerFeed

# These have no stamp, or may have a stamp from another clock.
_UNSTAMPED = frozenset((topics.INNOVATIONS, topics.DIAGNOSTICS, topics.TARGET))


class BagLog:
    """The log time is the message's stamp in a pure simulation, and otherwise the node's clock.

    `/clock` is written from truth's stamps, so that another graph's clock never enters the bag.
    """

    def __init__(self, node: GraphNode, bag: BagWriter) -> None:
        self._node, self._bag = node, bag
        self.uses_stamps = "truth" in node.settings.peers and not topics.wiring(node.scenario)
        self.feed: ViewerFeed | None = None
        self.first_ns = self.newest_ns = 0
        self.wall_s = 0.0  # from the first log time to the newest
        self._started_s = 0.0

    def write(self, topic: Topic, name: str, data: bytes) -> int:
        """Return the log time. Before the clock starts, return 0 and write nothing."""
        time_ns: int
        if not self.uses_stamps:
            time_ns = self._node.get_clock().now().nanoseconds
        elif topic in _UNSTAMPED:
            time_ns = self.newest_ns or self._node.scenario.epoch_ns
        else:
            time_ns = cdr.stamp(data)
        if time_ns <= 0:
            return 0
        if time_ns > self.newest_ns:
            if not self.first_ns:
                self.first_ns, self._started_s = time_ns, time.monotonic()
            self.newest_ns, self.wall_s = time_ns, time.monotonic() - self._started_s
        self._bag.write(name, time_ns, data)
        if topic == topics.TRUTH:
            self._bag.write(topics.CLOCK.name, time_ns, data[:12])  # a Clock is only a stamp
        if self.feed:
            self.feed.add(topic, time_ns, data)
        return time_ns

    def close(self) -> None:
        try:
            if self.feed:
                self.feed.close()
        finally:
            self._bag.close()
