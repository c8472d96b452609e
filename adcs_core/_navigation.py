"""Flight code's orbit, from a GNSS receiver's fixes. See docs/world.md.

The orbit from each knot to the next is predicted from the fixes that were stamped `LEAD_KNOTS` or
more before it. So it is known in time for the field's spline, and does not depend on the order in
which messages come: the nodes, the loop and a replay get the same.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from adcs_core._orbit_filter import OrbitEstimate, from_positions, propagated
from adcs_core._stamps import Times, format_date
from adcs_core.almanac import Trajectory
from adcs_core.earth import DAY_NS, from_earth_fixed
from adcs_core.ephemeris import KNOT_NS, KNOTS
from adcs_core.errors import InputError
from adcs_core.events import Event, GnssTrouble, Happening
from adcs_core.j2 import J2Orbit
from adcs_core.orbit import EARTH_MU, EARTH_RADIUS, Floats, KeplerOrbit
from adcs_core.tables import Records
from adcs_core.units import FOREVER, NEVER, NS_PER_S
from adcs_core.vec import Vec, of

LEAD_KNOTS = 3
NO_ORBIT = "orbit.gnss: provides no orbit"
FAR_M = 50_000  # a TLE of some weeks is nearer to the truth, and fixes 18 s off in time are farther
# How many fixes must fit a new orbit before it is used, if it is near to or far from the old one.
# Near the equator, fixes in the wrong frame can look like an orbit for two minutes.
_CONFIRMING_FIXES, _CONFIRMING_FAR_FIXES = 3, 30
_LONGEST_COAST = DAY_NS // KNOT_NS
_LONGEST_PAIR_NS = 600 * NS_PER_S  # of two positions that give a velocity
_RADII_M = (EARTH_RADIUS + 80e3, 1e9)


class Fix(NamedTuple):
    """A position fix as the receiver sent it, in the receiver's frame. Missing values are NaN."""

    time_ns: int
    position: Vec
    velocity: Vec


@dataclass(frozen=True)
class Receiver:
    """What the flight code knows about the GNSS receiver."""

    is_earth_fixed: bool
    position_sigma: float
    velocity_sigma: float
    latency_ns: int
    patience_ns: int  # the time without a usable fix that causes `GNSS_LOST`


class Navigator:
    """Filters the fixes.

    A rejected fix starts a candidate orbit, which is adopted if later fixes fit it.
    """

    def __init__(self, receiver: Receiver, stated: Trajectory | None) -> None:
        self._receiver, self._stated = receiver, stated
        sigmas = receiver.position_sigma, receiver.velocity_sigma
        self._variances = np.repeat(np.square(sigmas), 3)
        self._fixes: dict[int, tuple[int, Floats]] = {}  # by the first knot that may use them
        self._troubles: dict[int, GnssTrouble] = {}  # with the same keys
        self._segments: dict[int, Floats] = {}  # by knot: its state, and that at the next knot
        self._events: list[Event] = []
        # the last knot, the last with a fix, and the first
        self._knot = self._used_knot = self._begun_knot = NEVER
        self._estimate: OrbitEstimate | None = None
        self._first: tuple[int, J2Orbit] | None = None  # the first solution, with its knot
        self._candidate: OrbitEstimate | None = None
        self._candidate_fixes = 0
        self._outlier: tuple[int, Floats] | None = None  # the last fix that fitted no orbit
        self.trouble = GnssTrouble.SILENT  # the latest since a fix was used
        self.is_coasting = True  # it has had no usable fix yet, or none for a while
        self.has_heard_all = False  # as in a replay, which may then look ahead for an orbit
        self.has_heard = self._has_reported_loss = False

    def hear(self, fixes: Records, first_ns: int = NEVER, last_ns: int = FOREVER) -> None:
        """Receive the `Fix`es of this span. For each knot, the last valid fix is used."""
        self.has_heard = True
        fixes = fixes[~np.isnan(fixes["position"]).any(axis=1)]
        knots = -(-fixes["time_ns"] // KNOT_NS) + LEAD_KNOTS
        with np.errstate(over="ignore"):
            radii, speeds = np.linalg.norm([fixes["position"], fixes["velocity"]], axis=2)
            is_bound = ~(speeds > np.sqrt(2 * EARTH_MU / _RADII_M[0]))
        is_valid = (_RADII_M[0] < radii) & (radii < _RADII_M[1]) & is_bound
        is_due = (
            (knots > self._knot) & (first_ns <= fixes["time_ns"]) & (fixes["time_ns"] <= last_ns)
        )
        if not is_due.all():
            self.trouble = GnssTrouble.UNTIMELY
        self._troubles |= dict.fromkeys(knots[is_due & ~is_valid].tolist(), GnssTrouble.IMPOSSIBLE)
        rows = np.flatnonzero(is_due & is_valid)
        newest = dict(zip(knots[rows].tolist(), rows.tolist(), strict=True))
        fixes = fixes[list(newest.values())]
        times_ns = fixes["time_ns"] - self._receiver.latency_ns
        states = fixes["position"], fixes["velocity"]
        if self._receiver.is_earth_fixed:
            states = from_earth_fixed(times_ns, *states)
        for knot, time_ns, state in zip(newest, times_ns.tolist(), np.hstack(states), strict=True):
            self._fixes[knot] = time_ns, state[:3] if np.isnan(state).any() else state

    def segments(self, knots: Times) -> Floats:
        """Return the state at each knot and at the next. Call `advance` first."""
        segments = np.empty((len(knots), 2, 6))
        is_known = np.array([knot in self._segments for knot in knots.tolist()])
        if not is_known.all():
            times_ns = np.add.outer(knots[~is_known], (0, 1)).ravel() * KNOT_NS
            states = self._fallback(knots[~is_known]).states(times_ns)
            segments[~is_known] = np.hstack(states).reshape(-1, 2, 6)
        if is_known.any():
            segments[is_known] = [self._segments[knot] for knot in knots[is_known].tolist()]
        return segments

    def advance(self, last_knot: int, *, until_solved: bool = False) -> None:
        if self._begun_knot == NEVER:
            self._begun_knot = last_knot
        while self._knot < last_knot and not (until_solved and self._estimate):
            self._knot += 1
            if not (self._estimate or self._knot in self._fixes or self._knot in self._troubles):
                alarm = [] if self._has_reported_loss else [max(self._knot, self._alarm_knot())]
                self._knot = min([last_knot, *self._fixes, *self._troubles, *alarm])
            self._step()

    def take_events(self, until_ns: int) -> list[Event]:
        taken = [event for event in self._events if event.time_ns <= until_ns]
        del self._events[: len(taken)]
        return taken

    def _fallback(self, knots: Times) -> Trajectory:
        """Return the stated orbit, or else the first solution, to be traced back."""
        if self._stated:
            return self._stated
        if self.has_heard_all:
            self.advance(max([NEVER, *self._fixes, *self._troubles]), until_solved=True)
        if self._first and self._first[0] - _LONGEST_COAST < knots[0] <= knots[-1] < self._first[0]:
            return self._first[1]
        when = f" for {format_date(int(knots[0]) * KNOT_NS)} UTC" * self.has_heard_all
        raise InputError(
            f"{NO_ORBIT}{when}, and the scenario states no other orbit: {self.trouble.explanation}"
        )

    def _alarm_knot(self) -> int:
        return max(self._used_knot, self._begun_knot) + self._receiver.patience_ns // KNOT_NS

    def _step(self) -> None:
        knot, before = self._knot, self._estimate
        self.trouble = self._troubles.pop(knot, self.trouble)
        if knot in self._fixes and self._take(*self._fixes.pop(knot)):
            assert self._estimate
            self._used_knot, self.trouble = knot, GnssTrouble.SILENT
            if self.is_coasting or self._candidate_fixes:
                self._note(Happening.GNSS_ACQUIRED, self._distance(before, self._estimate))
            self.is_coasting = self._has_reported_loss = False
            self._candidate, self._candidate_fixes, self._outlier = None, 0, None
        elif knot >= self._alarm_knot() and not self._has_reported_loss:
            self.is_coasting = self._has_reported_loss = True
            self._note(Happening.GNSS_LOST, self.trouble)
        if knot - self._used_knot > _LONGEST_COAST:
            self._estimate = self._first = None
        if not self._estimate:
            return
        if knot != self._used_knot:  # No later fix can be older than this.
            closed_ns = (knot - LEAD_KNOTS) * KNOT_NS - self._receiver.latency_ns
            self._estimate = self._estimate.at(closed_ns)
        start = propagated(self._estimate.state, knot * KNOT_NS - self._estimate.time_ns)
        self._segments[knot] = np.array([start, propagated(start, KNOT_NS)])
        self._segments.pop(knot - KNOTS, None)
        if not self._first:
            self._first = knot, J2Orbit(KeplerOrbit(knot * KNOT_NS, of(start[:3]), of(start[3:])))

    def _take(self, time_ns: int, measured: Floats) -> bool:
        """Tell whether the fix has gone into the orbit that is in use."""
        if estimate := self._updated(self._estimate, time_ns, measured):
            self._estimate, self._candidate_fixes = estimate, 0
            return True
        candidate = self._updated(self._candidate, time_ns, measured)
        if self._estimate or (self._candidate and not candidate):
            self.trouble = GnssTrouble.INCONSISTENT
        if candidate:
            self._candidate, self._candidate_fixes = candidate, self._candidate_fixes + 1
            is_far = self._distance(self._estimate, candidate) > FAR_M
            if self._candidate_fixes >= (_CONFIRMING_FAR_FIXES if is_far else _CONFIRMING_FIXES):
                self._estimate = candidate
            elif is_far:
                self.trouble = GnssTrouble.FAR
            return self._estimate is candidate
        self._candidate, self._candidate_fixes = self._started(time_ns, measured), 0
        self._outlier = time_ns, measured[:3]
        return False

    def _updated(
        self, estimate: OrbitEstimate | None, time_ns: int, measured: Floats
    ) -> OrbitEstimate | None:
        if estimate is None or time_ns - estimate.time_ns > DAY_NS:
            return None
        return estimate.at(time_ns).updated(measured, self._variances)

    def _started(self, time_ns: int, measured: Floats) -> OrbitEstimate | None:
        if len(measured) == 6:
            return OrbitEstimate(time_ns, measured, np.diag(self._variances))
        if not self._outlier or time_ns - self._outlier[0] > _LONGEST_PAIR_NS:
            return None
        earlier_ns, earlier = self._outlier
        return from_positions(earlier, measured, time_ns - earlier_ns, time_ns, self._variances[0])

    def _distance(self, before: OrbitEstimate | None, after: OrbitEstimate) -> int:
        """Return the distance in m from `before`, or else from the stated orbit, or else −1."""
        time_ns, state, _ = after
        if before:
            old = propagated(before.state, time_ns - before.time_ns)[:3]
        elif self._stated:
            old = self._stated.states(np.array([time_ns]))[0][0]
        else:
            return -1
        return round(float(np.linalg.norm(state[:3] - old)))

    def _note(self, happening: Happening, subject: int) -> None:
        """Log an event, stamped with the time at which a live node reaches this knot."""
        self._events.append(Event((self._knot - 2) * KNOT_NS, happening, int(subject)))
