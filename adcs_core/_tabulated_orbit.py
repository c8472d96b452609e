"""An orbit that is given as a table of states."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from adcs_core._stamps import Times, format_date
from adcs_core.almanac import BoundedTrajectory
from adcs_core.errors import InputError
from adcs_core.j2 import gravity
from adcs_core.orbit import Floats, KeplerOrbit
from adcs_core.units import NS_PER_S, S_PER_NS
from adcs_core.vec import of

GRACE_NS = 60 * NS_PER_S  # beyond an arc's end, where a Keplerian orbit is accurate to about 20 m


class Arc(NamedTuple):
    """Two or more states in GCRS, with no manoeuvre or gap between them."""

    times_ns: Times
    positions: Floats
    velocities: Floats
    first_ns: int  # of the span in which it may be used
    last_ns: int

    def states(self, times_ns: Times) -> tuple[Floats, Floats]:
        """Use the quintic that has the position, velocity and gravity of the two nearest states."""
        start = (np.searchsorted(self.times_ns, times_ns) - 1).clip(0, len(self.times_ns) - 2)
        ends = np.array([start, start + 1])
        span_ns = np.diff(self.times_ns[ends], axis=0).T
        s, span_s = (times_ns - self.times_ns[start])[:, None] / span_ns, span_ns * S_PER_NS
        (r0, r1), (v0, v1) = self.positions[ends], self.velocities[ends] * span_s
        a0, a1 = (np.transpose(gravity(*r.T)) * span_s**2 for r in (r0, r1))
        gap, lag, change = r1 - r0 - v0 - a0 / 2, v1 - v0 - a0, a1 - a0
        c3, c4 = 10 * gap - 4 * lag + change / 2, 7 * lag - 15 * gap - change
        c5 = gap - c3 - c4
        return (
            r0 + s * (v0 + s * (a0 / 2 + s * (c3 + s * (c4 + s * c5)))),
            (v0 + s * (a0 + s * (3 * c3 + s * (4 * c4 + s * 5 * c5)))) / span_s,
        )


@dataclass(frozen=True, eq=False)
class TabulatedOrbit(BoundedTrajectory):
    arcs: tuple[Arc, ...]  # in order of their start

    def states(self, times_ns: Times) -> tuple[Floats, Floats]:
        """Use the last arc that has begun. Beyond its end, continue on a Keplerian orbit."""
        states = np.empty((2, len(times_ns), 3))
        firsts, lasts = np.transpose([(arc.first_ns, arc.last_ns) for arc in self.arcs])
        outside = np.maximum(firsts - times_ns[:, None], times_ns[:, None] - lasts).clip(0)
        chosen = len(self.arcs) - 1 - outside[:, ::-1].argmin(axis=1)
        for index in np.unique(chosen):
            arc, own = self.arcs[index], chosen == index
            states[:, own] = arc.states(times_ns[own].clip(arc.first_ns, arc.last_ns))
            for end_ns, beyond in (
                (arc.first_ns, own & (times_ns < arc.first_ns)),
                (arc.last_ns, own & (times_ns > arc.last_ns)),
            ):
                if beyond.any():
                    onward = KeplerOrbit(end_ns, *map(of, states[:, beyond][:, 0]))
                    states[:, beyond] = onward.states(times_ns[beyond])
        return states[0], states[1]

    def check(self, start_ns: int, end_ns: int) -> None:
        lacking_ns = start_ns
        for arc in self.arcs:
            if arc.first_ns - GRACE_NS <= lacking_ns:
                lacking_ns = max(lacking_ns, arc.last_ns + GRACE_NS + 1)
        if lacking_ns <= end_ns:
            first_ns, last_ns = self.arcs[0].first_ns, max(arc.last_ns for arc in self.arcs)
            gap = ", but has a gap at that time" if first_ns < lacking_ns < last_ns else ""
            raise InputError(
                f"orbit.oem: has no state for {format_date(lacking_ns):.19} UTC. The file covers "
                f"{format_date(first_ns):.19} to {format_date(last_ns):.19}{gap}"
            )
