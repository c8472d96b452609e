"""Distinguish a clock jump from a single wrong time stamp, and from a source on another clock.

A jump needs three consecutive stamps on the new time. In a node, a `StampGate` applies this rule to
the sources and the node's clock. `count_late` applies it for a caller without a gate, and
`find_jumps` applies it to a whole recording.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from adcs_core.compilable import compilable
from adcs_core.scenario import Scenario
from adcs_core.tables import Records
from adcs_core.units import NEVER, NS_PER_S, to_ns

_JUMP_SAMPLES = 3
_CLOCK_STEP_NS = NS_PER_S // 10  # a smaller step back of a node's clock is only a correction


@compilable
def _is_jump(count: int, span_ns: int, least_span_ns: int) -> bool:
    return count >= _JUMP_SAMPLES and span_ns >= least_span_ns


def find_jumps(times_ns: Records, least_ns: int) -> list[int]:
    """Return each index at which the times step back by more than `least_ns`, and stay there."""

    def is_lasting(place: int) -> bool:
        before, after = times_ns[:place][-_JUMP_SAMPLES:], times_ns[place:][:_JUMP_SAMPLES]
        return _is_jump(min(len(before), len(after)), int(before.min() - after.max()), 1)

    return list(filter(is_lasting, (np.flatnonzero(np.diff(times_ns) < -least_ns) + 1).tolist()))


@compilable
def count_late(count: int, first_ns: int, time_ns: int, least_ns: int) -> tuple[int, int, bool]:
    """Add a late sample to a series.

    Return its count, its first stamp, and whether it is a jump.
    """
    first_ns = min(first_ns, time_ns) if count else time_ns
    return count + 1, first_ns, _is_jump(count + 1, time_ns - first_ns, least_ns)


class Fit(Enum):
    FITS = auto()
    BEHIND = auto()
    AHEAD = auto()
    WENT_BACK = auto()  # time continues from this earlier stamp
    CHANGED_CLOCK = auto()  # time continues from this later stamp, but that time has not passed


@dataclass
class _Outliers:
    """A series of one source's stamps that are near each other but far from the gate's time."""

    first_ns: int
    last_ns: int
    opponents: dict[str, int]  # sources on the gate's time, and until which stamp each one counts
    has_jumped: bool = False  # from the gate's time
    count: int = 0


class StampGate:
    """Keeps one time among sources that may disagree.

    A source whose stamps keep advancing far from the newest stamp proposes a new time. If no other
    source stays on the old time, the clock has jumped. Otherwise the group of sources that matches
    the node's clock wins, then the group with `leader`, then the larger group. `clock_ns` is the
    node's clock, which is zero until it starts.
    """

    def __init__(self, scenario: Scenario) -> None:
        periods = [1 / sensor.rate_hz for sensor in scenario.sensors.values()]
        lag_s = max(abs(sensor.lag_s) for sensor in scenario.sensors.values())
        self.tolerance_ns = to_ns(lag_s + max(1.0, scenario.estimator.history_s, 3 * min(periods)))
        self.reach_ns = self.tolerance_ns  # how far behind the newest a stamp still fits
        self.leader: str | None = None
        self._jump_span_ns = to_ns(2 * max(periods))
        self._run_gap_ns = 2 * self._jump_span_ns + self.tolerance_ns
        self._memory_ns = max(to_ns(scenario.estimator.longest_gap_s), self._run_gap_ns)
        self._clock_ns = 0
        self.abandoned_ns = 0  # the node's clock, before it last went back
        self.clear()

    def has_clock_gone_back(self, clock_ns: int) -> bool:
        """Take a reading of the node's clock."""
        earlier_ns, self._clock_ns = self._clock_ns, clock_ns
        if has_gone_back := clock_ns < earlier_ns - _CLOCK_STEP_NS:
            self.abandoned_ns = earlier_ns
        return has_gone_back

    def clear(self) -> None:
        self.newest_ns = NEVER
        self._received_at_ns = 0
        self._fitting: dict[str, int] = {}  # the last stamp of each source on the gate's time
        self._outliers: dict[str, _Outliers] = {}

    def silence_ns(self, clock_ns: int) -> int:
        """Return how long ago the newest stamp came."""
        return max(0, clock_ns - self._received_at_ns) if self._received_at_ns else 0

    def is_on_clock(self, time_ns: int, clock_ns: int) -> bool:
        return clock_ns > 0 and abs(time_ns - clock_ns) <= self.tolerance_ns

    def judge(self, time_ns: int, clock_ns: int, source: str = "") -> Fit:
        series = self._outliers.get(source)
        if series and abs(time_ns - series.last_ns) > self._run_gap_ns:
            series = None
        fit = self._compare(time_ns, clock_ns, was_outlier=series is not None)
        if fit != Fit.FITS:
            series = self._outliers[source] = series or self._start_series(source, time_ns)
            series.last_ns, series.count = time_ns, series.count + 1
            if not self._wins(series, clock_ns):
                return fit
            fit = self._kind_of_jump(series, clock_ns)
            self._switch_time()
        self._admit(source, time_ns, clock_ns)
        return fit

    def _compare(self, time_ns: int, clock_ns: int, *, was_outlier: bool) -> Fit:
        if self.newest_ns == NEVER:
            return Fit.FITS
        silence_ns = self.silence_ns(clock_ns)
        earliest_ns, leeway_ns = self.newest_ns - self.reach_ns, self.tolerance_ns
        # An outlier must not fit just because the others are silent, or by a small margin.
        if was_outlier:
            earliest_ns, leeway_ns = earliest_ns + silence_ns, self.reach_ns // 2
        if time_ns > self.newest_ns + silence_ns + leeway_ns:
            return Fit.AHEAD
        return Fit.BEHIND if time_ns < earliest_ns else Fit.FITS

    def _start_series(self, source: str, time_ns: int) -> _Outliers:
        """Start a series of outliers.

        If this source jumped, the others may follow soon. Otherwise it must continue for longer
        than they do.
        """
        last_ns = self._fitting.pop(source, NEVER)
        is_overtaken = last_ns <= time_ns < self.newest_ns  # as when a backlog drains unevenly
        has_jumped = last_ns != NEVER and not is_overtaken
        until_ns = time_ns + (self._jump_span_ns if has_jumped else self._memory_ns)
        return _Outliers(time_ns, time_ns, dict.fromkeys(self._fitting, until_ns), has_jumped)

    def _wins(self, series: _Outliers, clock_ns: int) -> bool:
        time_ns = series.last_ns
        if not _is_jump(series.count, time_ns - series.first_ns, self._jump_span_ns):
            return False
        opponents = self._opponents(series)
        supporters = [
            name
            for name, other in self._outliers.items()
            if abs(other.last_ns - time_ns) <= self._run_gap_ns
        ]
        held = self._rank(opponents, self.newest_ns, self._received_at_ns)
        return not opponents or self._rank(supporters, time_ns, clock_ns) > held

    def _opponents(self, series: _Outliers) -> list[str]:
        return [
            name for name in self._fitting if series.opponents.get(name, NEVER) > series.last_ns
        ]

    def _kind_of_jump(self, series: _Outliers, clock_ns: int) -> Fit:
        if series.last_ns < self.newest_ns:
            return Fit.WENT_BACK
        was_set_right = self.is_on_clock(series.last_ns, clock_ns)
        is_gap = series.has_jumped and not was_set_right and not self._opponents(series)
        return Fit.FITS if is_gap else Fit.CHANGED_CLOCK

    def _rank(self, side: Collection[str], time_ns: int, clock_ns: int) -> tuple[float, ...]:
        miss_ns = abs(time_ns - clock_ns) if self.is_on_clock(time_ns, clock_ns) else math.inf
        return -miss_ns, self.leader in side, len(side)

    def _switch_time(self) -> None:
        losers, self._fitting, self.newest_ns = self._fitting, {}, NEVER
        self._outliers |= {
            name: _Outliers(last_ns, last_ns, {}) for name, last_ns in losers.items()
        }

    def _admit(self, source: str, time_ns: int, clock_ns: int) -> None:
        self._outliers.pop(source, None)
        if time_ns != self._fitting.get(source):  # a frozen stamp is no sign of a running clock
            for series in self._outliers.values():
                series.opponents[source] = series.last_ns + self._memory_ns
        self._fitting[source] = time_ns
        if time_ns > self.newest_ns:
            self.newest_ns, self._received_at_ns = time_ns, clock_ns
