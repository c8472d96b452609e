"""Split a recording's estimates where the estimator's clock jumped, and choose one segment."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from adcs_core.signals import Outcome
from adcs_core.units import NS_PER_S
from adcs_io.batch import Batch

_NEAR_NS = NS_PER_S  # times closer than this are on one clock


@dataclass
class ClockSegment:
    """Successive estimates on one clock."""

    first_ns: int
    last_ns: int
    is_on_log_clock: bool
    before: int  # estimates in the bag
    count: int = 0

    def holds(self, earlier: int) -> bool:
        """Tell whether a message belongs here, by how many estimates the bag has before it."""
        return self.before <= earlier < self.before + self.count

    def trimmed(self, batch: Batch) -> Batch:
        """Leave out what happened on another clock. Samples that were refused still count."""
        records, events = batch.verdicts, batch.events
        is_refused = np.isin(records["outcome"], (Outcome.INVALID, Outcome.LATE))
        return replace(
            batch,
            verdicts=records[is_refused | self._covers(records["time_ns"])],
            events=events[self._covers(events["time_ns"])],
        )

    def _covers(self, times_ns: Any) -> Any:
        return (times_ns >= self.first_ns - _NEAR_NS) & (times_ns <= self.last_ns + _NEAR_NS)


class ClockSegments:
    """Takes the estimates in the order of their logging."""

    def __init__(self) -> None:
        self.found: list[ClockSegment] = []
        self._count = self._log_ns = 0

    def add(self, time_ns: int, log_ns: int) -> None:
        if not self.found or self._is_on_another_clock(time_ns, log_ns):
            self.found.append(
                ClockSegment(time_ns, time_ns, _is_near(time_ns, log_ns), self._count)
            )
        segment = self.found[-1]
        segment.last_ns, segment.count = time_ns, segment.count + 1
        self._count, self._log_ns = self._count + 1, log_ns

    def _is_on_another_clock(self, time_ns: int, log_ns: int) -> bool:
        """A leap forward is only a gap, unless it brings the stamps onto the log's clock."""
        segment = self.found[-1]
        step_ns = time_ns - segment.last_ns
        leaps = step_ns - (log_ns - self._log_ns) > _NEAR_NS
        is_set_right = leaps and _is_near(time_ns, log_ns) and not segment.is_on_log_clock
        return step_ns < -_NEAR_NS or is_set_right

    def main(self) -> ClockSegment:
        return max(self.found, key=lambda segment: (segment.is_on_log_clock, segment.count))

    def note(self) -> str:
        return (
            f"The estimator's time jumped. These results cover one segment, {self.main().count} "
            f"of {self._count} estimates; the bag holds them all."
        )


def _is_near(time_ns: int, other_ns: int) -> bool:
    return abs(time_ns - other_ns) <= _NEAR_NS
