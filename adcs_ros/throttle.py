"""Keep a played bag close ahead of the estimator.

DDS keeps each topic in order, but not the topics among each other. In a backlog one overtakes
another, whose samples then come too late to be fused.
"""

from collections import deque
from collections.abc import Mapping

from adcs_core.units import NS_PER_S

_LEAD_NS = NS_PER_S // 2  # of log time


class Throttle:
    def __init__(self) -> None:
        self._marks: deque[tuple[int, Mapping[str, int]]] = deque()  # that are not yet confirmed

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
            self._marks.popleft()

    def limit_ns(self, next_ns: int) -> int:
        """Return the log time up to which messages may go, given that of the next one."""
        return (self._marks[0][0] if self._marks else next_ns) + _LEAD_NS
