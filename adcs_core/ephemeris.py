"""Orbit and Sun at any instant, interpolated between knots that libraries compute in batches."""

import math
from typing import Annotated, NamedTuple

import numpy as np

from adcs_core import vec
from adcs_core.compilable import compilable, component
from adcs_core.orbit import EARTH_MU, KeplerOrbit
from adcs_core.sun import sun_directions
from adcs_core.tables import Records, empty_table
from adcs_core.units import NEVER, NS_PER_S, S_PER_NS
from adcs_core.vec import Vec

# Knots lie on multiples of this, so every process interpolates between the very same values.
KNOT_NS = 10 * NS_PER_S
_KNOTS = 4096
_BATCH = 64
LONGEST_COVER_NS = (_KNOTS - _BATCH - 2) * KNOT_NS


class Surroundings(NamedTuple):
    """Where the spacecraft is, in GCRS. All zero for a scenario with no orbit."""

    position: Vec
    velocity: Vec
    sun: Vec  # unit
    nadir: Vec  # unit
    tide: Vec  # nadir times √(3μ/r³), whose gravity-gradient torque is g × J g


class Knot(NamedTuple):
    position: Vec
    velocity: Vec
    sun: Vec


_NOWHERE = Surroundings(vec.ZERO, vec.ZERO, vec.ZERO, vec.ZERO, vec.ZERO)
_NO_KNOT = Knot(vec.ZERO, vec.ZERO, vec.ZERO)


@compilable
def _floats(stored: Vec) -> Vec:
    return (float(stored[0]), float(stored[1]), float(stored[2]))


@component
class Ephemeris:
    """Answers for the times that its `Almanac` has covered."""

    knots: Annotated[Records, Knot]  # a ring: knot k is in row k modulo the length
    has_orbit: bool
    uniform_field: Vec = vec.ZERO
    segment: int = NEVER
    start: Knot = _NO_KNOT
    end: Knot = _NO_KNOT
    latest_ns: int = NEVER
    latest: Surroundings = _NOWHERE

    def at(self, time_ns: int) -> Surroundings:
        if time_ns != self.latest_ns and self.has_orbit:
            self._interpolate(time_ns)
        return self.latest

    def field(self, time_ns: int) -> Vec:
        """Return the Earth's magnetic field, in tesla and GCRS."""
        return self.uniform_field

    def _knot(self, index: int) -> Knot:
        row = self.knots[index % _KNOTS]
        return Knot(_floats(row[0]), _floats(row[1]), _floats(row[2]))

    def _interpolate(self, time_ns: int) -> None:
        """Use a cubic Hermite spline for the orbit and a straight line for the Sun."""
        segment = time_ns // KNOT_NS
        if segment != self.segment:
            self.segment = segment
            self.start, self.end = self._knot(segment), self._knot(segment + 1)
        start, end = self.start, self.end
        span = KNOT_NS * S_PER_NS
        s = (time_ns - segment * KNOT_NS) * (1 / KNOT_NS)

        mean = vec.scale(vec.subtract(end.position, start.position), 1 / span)
        cubic = vec.add_scaled(vec.add(start.velocity, end.velocity), mean, -2.0)
        square = vec.subtract(vec.subtract(mean, start.velocity), cubic)
        stride = vec.add_scaled(start.velocity, vec.add_scaled(square, cubic, s), s)
        position = vec.add_scaled(start.position, stride, s * span)
        velocity = vec.add_scaled(start.velocity, vec.add_scaled(square, cubic, 1.5 * s), 2.0 * s)

        closeness = 1.0 / vec.norm(position)
        nadir = vec.scale(position, -closeness)
        tide = vec.scale(nadir, closeness * math.sqrt(3 * EARTH_MU * closeness))
        sun = vec.add_scaled(start.sun, vec.subtract(end.sun, start.sun), s)
        self.latest_ns, self.latest = time_ns, Surroundings(position, velocity, sun, nadir, tide)


class Almanac:
    """Keeps an ephemeris supplied with knots."""

    def __init__(self, orbit: KeplerOrbit | None) -> None:
        self._orbit = orbit
        self._covered = range(0)
        self.ephemeris = Ephemeris(empty_table(Knot, _KNOTS), has_orbit=orbit is not None)

    def cover(self, start_ns: int, end_ns: int) -> None:
        """Make the ephemeris valid from start to end, at most `LONGEST_COVER_NS` apart."""
        first, last = start_ns // KNOT_NS, end_ns // KNOT_NS + 1
        if self._orbit is None or (first in self._covered and last in self._covered):
            return
        if end_ns - start_ns > LONGEST_COVER_NS:
            raise ValueError(f"an ephemeris holds {LONGEST_COVER_NS * S_PER_NS:g} s at a time")
        indexes = np.arange(self._covered.stop if first in self._covered else first, last + _BATCH)
        positions, velocities = self._orbit.states(indexes * KNOT_NS)
        knots, rows = self.ephemeris.knots, indexes % _KNOTS
        knots["position"][rows] = positions
        knots["velocity"][rows] = velocities
        knots["sun"][rows] = sun_directions(indexes * KNOT_NS, positions, velocities)
        self._covered = range(first, last + _BATCH)
