"""Tell a stray time stamp, and a source on another clock, from a clock that has jumped.

One rule holds everywhere: a jump takes three stamps in a row on the new time. A node has a
`StampGate` apply it among its sources and its own clock. `count_late` applies it for a caller that
has no gate, and `find_jumps` to a whole recording.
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
    """Return each place at which recorded times step back by more than this, and stay there."""

    def is_lasting(place: int) -> bool:
        before, after = times_ns[:place][-_JUMP_SAMPLES:], times_ns[place:][:_JUMP_SAMPLES]
        return _is_jump(min(len(before), len(after)), int(before.min() - after.max()), 1)

    return list(filter(is_lasting, (np.flatnonzero(np.diff(times_ns) < -least_ns) + 1).tolist()))


@compilable
def count_late(count: int, first_ns: int, time_ns: int, least_ns: int) -> tuple[int, int, bool]:
    """Add a late sample to a run. Return its count, its first stamp, and whether it is a jump."""
    first_ns = min(first_ns, time_ns) if count else time_ns
    return count + 1, first_ns, _is_jump(count + 1, time_ns - first_ns, least_ns)


class Fit(Enum):
    FITS = auto()
    BEHIND = auto()
    AHEAD = auto()
    WENT_BACK = auto()  # and time goes on from this stamp
    CHANGED_CLOCK = auto()  # likewise: it is later, but that much time has not passed


@dataclass
class _Stray:
    """A source's run of stamps that are near each other and far from the gate's time."""

    first_ns: int
    last_ns: int
    rivals: dict[str, int]  # sources on the gate's time, and up to which of these stamps they count
    has_jumped: bool = False  # from the gate's time
    count: int = 0


class StampGate:
    """Keeps one time among sources that may disagree.

    A source whose stamps keep advancing far from the newest bids to set the time. Unopposed, it is
    a jump. Otherwise the side on the node's clock wins, then the leader's, then the larger one.
    `clock_ns` is the node's clock. It is zero until it starts.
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
        self._heard_at_ns = 0
        self._fitting: dict[str, int] = {}  # the last stamp of each source that is no stray
        self._strays: dict[str, _Stray] = {}

    def silence_ns(self, clock_ns: int) -> int:
        """Return how long ago the newest stamp came."""
        return max(0, clock_ns - self._heard_at_ns) if self._heard_at_ns else 0

    def is_on_clock(self, time_ns: int, clock_ns: int) -> bool:
        return clock_ns > 0 and abs(time_ns - clock_ns) <= self.tolerance_ns

    def judge(self, time_ns: int, clock_ns: int, source: str = "") -> Fit:
        stray = self._strays.get(source)
        if stray and abs(time_ns - stray.last_ns) > self._run_gap_ns:
            stray = None
        fit = self._compare(time_ns, clock_ns, has_strayed=stray is not None)
        if fit != Fit.FITS:
            stray = self._strays[source] = stray or self._open_run(source, time_ns)
            stray.last_ns, stray.count = time_ns, stray.count + 1
            if not self._wins(stray, clock_ns):
                return fit
            fit = self._kind_of_jump(stray, clock_ns)
            self._change_sides()
        self._admit(source, time_ns, clock_ns)
        return fit

    def _compare(self, time_ns: int, clock_ns: int, *, has_strayed: bool) -> Fit:
        if self.newest_ns == NEVER:
            return Fit.FITS
        silence_ns = self.silence_ns(clock_ns)
        earliest_ns, leeway_ns = self.newest_ns - self.reach_ns, self.tolerance_ns
        if has_strayed:  # It may not slip in while the others are silent, nor hover at the limit.
            earliest_ns, leeway_ns = earliest_ns + silence_ns, self.reach_ns // 2
        if time_ns > self.newest_ns + silence_ns + leeway_ns:
            return Fit.AHEAD
        return Fit.BEHIND if time_ns < earliest_ns else Fit.FITS

    def _open_run(self, source: str, time_ns: int) -> _Stray:
        """If this source jumped, the others may be about to. Otherwise it must outlast them."""
        last_ns = self._fitting.pop(source, NEVER)
        is_overtaken = last_ns <= time_ns < self.newest_ns  # as when a backlog drains unevenly
        has_jumped = last_ns != NEVER and not is_overtaken
        until_ns = time_ns + (self._jump_span_ns if has_jumped else self._memory_ns)
        return _Stray(time_ns, time_ns, dict.fromkeys(self._fitting, until_ns), has_jumped)

    def _wins(self, stray: _Stray, clock_ns: int) -> bool:
        time_ns = stray.last_ns
        if not _is_jump(stray.count, time_ns - stray.first_ns, self._jump_span_ns):
            return False
        rivals = self._rivals(stray)
        allies = [
            name
            for name, other in self._strays.items()
            if abs(other.last_ns - time_ns) <= self._run_gap_ns
        ]
        held = self._standing(rivals, self.newest_ns, self._heard_at_ns)
        return not rivals or self._standing(allies, time_ns, clock_ns) > held

    def _rivals(self, stray: _Stray) -> list[str]:
        return [name for name in self._fitting if stray.rivals.get(name, NEVER) > stray.last_ns]

    def _kind_of_jump(self, stray: _Stray, clock_ns: int) -> Fit:
        if stray.last_ns < self.newest_ns:
            return Fit.WENT_BACK
        was_set_right = self.is_on_clock(stray.last_ns, clock_ns)
        is_gap = stray.has_jumped and not was_set_right and not self._rivals(stray)
        return Fit.FITS if is_gap else Fit.CHANGED_CLOCK

    def _standing(self, side: Collection[str], time_ns: int, clock_ns: int) -> tuple[float, ...]:
        miss_ns = abs(time_ns - clock_ns) if self.is_on_clock(time_ns, clock_ns) else math.inf
        return -miss_ns, self.leader in side, len(side)

    def _change_sides(self) -> None:
        losers, self._fitting, self.newest_ns = self._fitting, {}, NEVER
        self._strays |= {name: _Stray(last_ns, last_ns, {}) for name, last_ns in losers.items()}

    def _admit(self, source: str, time_ns: int, clock_ns: int) -> None:
        self._strays.pop(source, None)
        if time_ns != self._fitting.get(source):  # a frozen stamp is no sign of a running clock
            for stray in self._strays.values():
                stray.rivals[source] = stray.last_ns + self._memory_ns
        self._fitting[source] = time_ns
        if time_ns > self.newest_ns:
            self.newest_ns, self._heard_at_ns = time_ns, clock_ns
