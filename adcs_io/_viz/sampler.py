"""Pick the instants to show from topics that arrive in any order, without decoding a message.

All frames of an instant must share one stamp and one position: the spacecraft moves 7 m in a
millisecond, so a viewer that mixed two instants would tear the picture apart.
"""

from collections import deque
from collections.abc import Collection
from typing import NamedTuple

from adcs_core.schedule import Timeline
from adcs_core.units import NEVER, NS_PER_S
from adcs_io.topics import ESTIMATE, REFERENCE, TRUTH, WHEEL_STATE, Topic

SAMPLED = (TRUTH, ESTIMATE, REFERENCE, WHEEL_STATE)
PERIOD_NS = NS_PER_S // 20

_LEADS = (ESTIMATE, TRUTH)  # whose stamps may be shown: truth's only while there is no estimate


class Received(NamedTuple):
    stamp_ns: int
    log_ns: int
    data: bytes


class Instant(NamedTuple):
    time_ns: int
    log_ns: int
    messages: dict[Topic, bytes]  # each topic's last by then, unless it has fallen silent


class Sampler:
    """Merges the topics by stamp. It waits for each, until another is `backlog` messages ahead."""

    def __init__(self, timeline: Timeline, awaited: Collection[Topic], backlog: int) -> None:
        self._start_ns, self._tick_ns = timeline.start_ns, timeline.tick_ns
        self._silence_ns = max(NS_PER_S, 3 * timeline.tick_ns)
        self._worth_waiting, self._awaited, self._backlog = set(awaited), set(awaited), backlog
        self._queues = {topic: deque[Received](maxlen=backlog + 1) for topic in SAMPLED}
        self._start_afresh()

    def _start_afresh(self) -> None:
        self._reached = dict.fromkeys(SAMPLED, NEVER)
        self._last: dict[Topic, Received] = {}
        self._due_ns = NEVER

    @property
    def newest_ns(self) -> int:
        return max(self._reached[topic] for topic in _LEADS)

    def hear(self, topic: Topic, received: Received) -> list[Instant]:
        instants = []
        if received.stamp_ns <= self._reached[topic]:
            if received.stamp_ns > self._reached[topic] - self._silence_ns:
                return []  # it is late, or a repeat
            if topic in _LEADS:  # the clock has jumped back, as when a bag loops
                instants = self.flush()
                self._start_afresh()
            self._queues[topic].clear()
        self._reached[topic] = received.stamp_ns
        self._queues[topic].append(received)
        if topic in self._worth_waiting:
            self._awaited.add(topic)
        if topic in _LEADS and len(self._queues[topic]) > self._backlog:
            self._awaited = {other for other in self._awaited if self._queues[other]}
        return instants + self._merge(self._awaited)

    def flush(self) -> list[Instant]:
        """Wait for nothing more."""
        return self._merge(())

    def _merge(self, awaited: Collection[Topic]) -> list[Instant]:
        instants, queues = [], self._queues
        while all(queues[topic] for topic in awaited) and any(queues.values()):
            now_ns = min(queue[0].stamp_ns for queue in queues.values() if queue)
            for topic, queue in queues.items():
                if queue and queue[0].stamp_ns == now_ns:
                    self._last[topic] = queue.popleft()
            if now_ns >= self._due_ns and (instant := self._instant(now_ns)):
                instants.append(instant)
                self._due_ns = now_ns + PERIOD_NS - (now_ns - self._start_ns) % PERIOD_NS
        return instants

    def _instant(self, now_ns: int) -> Instant | None:
        alive = {
            topic: received
            for topic, received in self._last.items()
            if abs(now_ns - received.stamp_ns) <= self._silence_ns
        }
        lead = alive.get(ESTIMATE) or alive.get(TRUTH)
        if not lead or lead.stamp_ns != now_ns:
            return None
        if not 0 <= now_ns - alive.get(TRUTH, lead).stamp_ns < self._tick_ns:
            return None  # this tick's truth was lost
        return Instant(
            now_ns, lead.log_ns, {topic: received.data for topic, received in alive.items()}
        )
