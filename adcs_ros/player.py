"""The node that publishes a bag in the order of log time, and that time on `/clock`."""

import time
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path

from adcs_core.errors import InputError
from adcs_core.units import NS_PER_S, S_PER_NS
from adcs_io import topics
from adcs_io._packing import pack_clock
from adcs_io._viz import names
from adcs_io.bag_reader import Bag
from adcs_io.bag_storage import Entry
from adcs_io.topics import Topic
from adcs_ros.graph import played_topics
from adcs_ros.node import BEATS_PER_S, GraphNode
from adcs_ros.outlet import Outlet
from adcs_ros.throttle import Throttle, slowest

_LATCHED = tuple(
    topic.within("")
    for topic in (*names.LATCHED, topics.MODE, topics.CURRENT_TARGET, topics.PAUSED)
)
_STEP_S = 0.005
_CLOCK_NS = NS_PER_S // 40  # between messages; each message also has a tick of its own
_DISCOVERY_S = 5.0  # how long a player without peers waits for a subscriber


def _check_package(name: str) -> None:
    """A bag names its types, so import only a package that ROS generated for messages."""
    spec = find_spec(name) if name.isidentifier() else None
    folders = spec.submodule_search_locations if spec else None
    if not any(any(Path(folder).glob("*rosidl_typesupport*")) for folder in folders or ()):
        raise ImportError(name)


class PlayerNode(GraphNode):
    NEEDS_SCENARIO = False

    def __init__(self) -> None:
        super().__init__("player")
        if not self.settings.bag:
            raise InputError("give a bag's path: --ros-args -p bag:=runs/first/bag")
        self._bag = Bag(Path(self.settings.bag).expanduser())
        self._clock_out = self.outlet(topics.CLOCK)
        self._outs: dict[str, Outlet] = {}
        for name in played_topics(self._bag, self.settings.topics):
            try:
                _check_package(self._bag.topics[name].type.partition("/")[0])
                topic = Topic(name, self._bag.topics[name].type)
                self._outs[name] = self.outlet(topic, latched=int(name.endswith(_LATCHED)))
            except (ImportError, AttributeError, ValueError):
                kind = self._bag.topics[name].type
                self.get_logger().warning(f"{name} is not played: {kind} is not installed")
        # What was logged before a simulation's clock started has time 0, and is sent at once.
        times = (time_ns for _, time_ns, _ in self._bag.messages_by_time(self._outs))
        self._first_ns = next(filter(None, times), 0)
        if not self._first_ns:
            raise InputError(f"{self._bag.path}: holds no message that can be played")
        self._ready_at = self._ended_at = 0  # in beats
        self._started_ns = self._clock_ns = 0
        self._entries: Iterator[Entry] = iter(())
        self._next: Entry | None = None
        self._throttle, self._is_paced = Throttle(), "estimator" in self.settings.peers
        self._received: dict[str, int] = {}  # by the estimator, when that last changed
        self._moved_at = 0

    def on_beat(self) -> None:
        """Hold the clock still for a second at each end, while subscribers catch up."""
        if not self.settings.peers:
            self.show_progress(max(0, self._clock_ns - self._first_ns) * S_PER_NS)
        if not self._ready_at:
            self._ready_at = self.beats if self._has_subscribers() else 0
        elif self._ended_at and self.seconds_since(self._ended_at) > 1:
            self.leave()
        elif not self._started_ns:
            self._tick(self._first_ns)
            if self.beats - self._ready_at >= BEATS_PER_S:
                self._rewind()
                self.wall_timer(_STEP_S, self._play)

    def _has_subscribers(self) -> bool:
        if self.settings.peers:
            return self.all_running
        if any(outlet.publisher.get_subscription_count() for outlet in self._outs.values()):
            return True
        if is_over := self.seconds_since(0) > _DISCOVERY_S:
            self.get_logger().warning(
                f"playing, although no node subscribes to {', '.join(self._outs)}"
            )
        return is_over

    def _rewind(self) -> None:
        self._entries = self._bag.messages_by_time(self._outs)
        self._next = next(self._entries)
        self._started_ns = time.monotonic_ns()
        self._tick(self._first_ns)

    def _play(self) -> None:
        if self.is_leaving or self._ended_at:
            return
        self._check_receipts()
        if self._next:
            self._send_until(self._advance(max(self._next[1], self._clock_ns)))
        elif self._throttle.is_clear and self.settings.loop:
            self._rewind()
        elif self._throttle.is_clear:
            self._ended_at = self.beats

    def _check_receipts(self) -> None:
        received = slowest(peer.received for peer in self.peers.values()) if self._is_paced else {}
        self._throttle.confirm(received)
        if self._throttle.is_clear or received != self._received:
            self._received, self._moved_at = received, self.beats
        elif self.seconds_since(self._moved_at) > self.settings.timeout_s:
            self.get_logger().warning(
                "the estimator has missed messages; the player no longer waits for it"
            )
            self._is_paced = False

    def on_restart(self, role: str) -> None:
        self._is_paced = False  # its counts have begun again

    def _advance(self, next_ns: int) -> int:
        """Return the log time now. It stands still while the estimator is too far behind."""
        wall_ns, rate = time.monotonic_ns(), self.settings.rate
        now_ns = self._first_ns + round((wall_ns - self._started_ns) * rate)
        if self._is_paced and now_ns > (limit_ns := self._throttle.limit_ns(next_ns)):
            self._started_ns += round((now_ns - limit_ns) / rate)
            return limit_ns
        return now_ns

    def _send_until(self, now_ns: int) -> None:
        times: list[int] = []
        # In bursts, so that it stays responsive when behind.
        while self._next and self._next[1] <= now_ns and len(times) < self._throttle.room:
            name, time_ns, data = self._next
            if time_ns > self._clock_ns:
                self._tick(time_ns)
            self._outs[name].send(bytes(data))
            times.append(self._clock_ns)
            self._next = next(self._entries, None)
        if times:
            self._throttle.mark(times[0], self.sent_counts())
        if self._next and self._clock_ns + _CLOCK_NS <= now_ns < self._next[1]:
            self._tick(now_ns)

    def _tick(self, time_ns: int) -> None:
        self._clock_ns = time_ns
        self._clock_out.send(pack_clock(time_ns))
