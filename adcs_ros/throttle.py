"""Keep a played bag close ahead of the estimator and the recorder.

DDS keeps the order within a topic, but not between topics. In a backlog one topic overtakes
another, whose samples then arrive too late to be fused.
"""

from collections import deque
from collections.abc import Iterable, Mapping

from adcs_core.units import NS_PER_S
from adcs_ros.graph import MOST_BACKLOG

_LEAD_NS = NS_PER_S // 2  # of log time


def slowest(listeners: Iterable[Mapping[str, int]]) -> dict[str, int]:
    """Return each topic's least count, among the listeners that have it."""
    least: dict[str, int] = {}
    for received in listeners:
        least |= {name: min(count, least.get(name, count)) for name, count in received.items()}
    return least


class Throttle:
    def __init__(self) -> None:
        self._marks: deque[tuple[int, Mapping[str, int]]] = deque()  # not yet confirmed
        self._confirmed: Mapping[str, int] = {}

    @property
    def room(self) -> int:
        """How many more messages may go, before a topic's backlog could be too long."""
        sent = self._marks[-1][1] if self._marks else {}
        backlogs = (count - self._confirmed.get(name, 0) for name, count in sent.items())
        return MOST_BACKLOG - max(backlogs, default=0)

    @property
    def is_clear(self) -> bool:
        return not self._marks

    def mark(self, time_ns: int, sent: Mapping[str, int]) -> None:
        """Note how many messages each topic has had, from this log time up to now."""
        self._marks.append((time_ns, sent))

    def confirm(self, received: Mapping[str, int]) -> None:
        """Take the listener's counts. A topic that is not among them is not waited for."""
        while self._marks and all(
            received.get(name, count) >= count for name, count in self._marks[0][1].items()
        ):
            _, self._confirmed = self._marks.popleft()

    def limit_ns(self, next_ns: int) -> int:
        """Return the log time up to which messages may go, given that of the next one."""
        return (self._marks[0][0] if self._marks else next_ns) + _LEAD_NS
