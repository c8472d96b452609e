"""Orbit, Sun, field and air at any instant, interpolated between an almanac's knots."""

import math
from typing import Annotated, NamedTuple, Protocol

from adcs_core import vec
from adcs_core.compilable import compilable, component, inlined, interface
from adcs_core.orbit import EARTH_MU
from adcs_core.sun import visible_sun
from adcs_core.tables import Records
from adcs_core.units import NEVER, NS_PER_S, S_PER_NS
from adcs_core.vec import Vec

# Knots lie on multiples of this, so every process interpolates between the very same values.
KNOT_NS = 10 * NS_PER_S
_KNOT_S = KNOT_NS * S_PER_NS
BLOCK = 256  # knots that are computed together
KNOTS = 17 * BLOCK
LONGEST_COVER_NS = (KNOTS - BLOCK - 4) * KNOT_NS


class Surroundings(NamedTuple):
    """Where the spacecraft is, in GCRS. With no orbit all is zero, but for a fixed Sun."""

    position: Vec
    velocity: Vec
    sun: Vec  # unit
    nadir: Vec  # unit
    tide: Vec  # the gravity-gradient vector g = nadir √(3μ/r³), whose torque is g × J g


class Knot(NamedTuple):
    position: Vec
    velocity: Vec
    sun: Vec


class Conditions(NamedTuple):
    """What few scenarios ask for, kept apart from the knots that all do."""

    field: Vec  # T, GCRS
    density: float  # kg/m³
    sun_distance: float  # AU
    moon: Vec = vec.ZERO  # unit, GCRS


_NO_KNOT = Knot(vec.ZERO, vec.ZERO, vec.ZERO)


@compilable
def _floats(stored: Vec) -> Vec:
    return (float(stored[0]), float(stored[1]), float(stored[2]))


@interface
class MagneticField(Protocol):
    def at(self, time_ns: int) -> Vec: ...


@component
class UniformField:
    field: Vec

    def at(self, time_ns: int) -> Vec:
        return self.field


@component
class SplinedField:
    conditions: Annotated[Records, Conditions]

    def at(self, time_ns: int) -> Vec:
        """Use the cubic through the two knots on either side."""
        segment, s = time_ns // KNOT_NS, time_ns % KNOT_NS / KNOT_NS
        inner, outer = s * (s - 1.0) / 6.0, (s + 1.0) * (s - 2.0) / 2.0
        weights = (inner * (2.0 - s), outer * (s - 1.0), -outer * s, inner * (s + 1.0))
        field = vec.ZERO
        for index in range(4):
            row = self.conditions[(segment + index - 1) % KNOTS]
            field = vec.add_scaled(field, _floats(row[0]), weights[index])
        return field


@component
class Ephemeris:
    """Answers for the times that its `Almanac` has covered."""

    knots: Annotated[Records, Knot]  # a ring: knot k is in row k modulo the length
    conditions: Annotated[Records, Conditions]  # likewise
    magnetic: MagneticField
    has_orbit: bool
    latest: Surroundings
    segment: int = NEVER
    start: Knot = _NO_KNOT
    end: Knot = _NO_KNOT
    latest_ns: int = NEVER
    earlier_ns: int = NEVER  # the time asked before that, and its gravity-gradient vector
    earlier_tide: Vec = vec.ZERO
    # Each knot as the segment before it ends. It differs where a GNSS fix has moved the orbit.
    ends: Annotated[Records, Knot] = None  # type: ignore[assignment]
    clock_offset_ns: int = 0  # by which the times that it is asked for are ahead of UTC
    # The higher coefficients of the orbit's spline in this segment, m/s.
    square: Vec = vec.ZERO
    cubic: Vec = vec.ZERO

    def __post_init__(self) -> None:
        if self.ends is None:
            self.ends = self.knots

    def forget(self) -> None:
        """Call this when the tables have changed."""
        self.segment = self.latest_ns = self.earlier_ns = NEVER

    @inlined
    def at(self, time_ns: int) -> Surroundings:
        if time_ns != self.latest_ns and self.has_orbit:
            self.earlier_ns, self.earlier_tide = self.latest_ns, self.latest.tide
            self._interpolate(time_ns)
        return self.latest

    def tide(self, time_ns: int) -> Vec:
        """Truth and then the estimator ask for both ends of each step, so remember two."""
        return self.earlier_tide if time_ns == self.earlier_ns else self.at(time_ns).tide

    def field(self, time_ns: int) -> Vec:
        """Return the Earth's magnetic field, in tesla and GCRS."""
        return self.magnetic.at(time_ns)

    def sunlight(self, time_ns: int) -> float:
        """Return the visible share of the Sun's disc: 0 in the umbra, 1 in full light."""
        if not self.has_orbit:
            return 1.0
        place = self.at(time_ns)
        return visible_sun(place.position, place.sun, self.sun_distance(time_ns))

    def sun_distance(self, time_ns: int) -> float:
        """Return it in AU."""
        return float(self.conditions[time_ns // KNOT_NS % KNOTS][2]) if self.has_orbit else 1.0

    def density(self, time_ns: int) -> float:
        """Return the air's, in kg/m³."""
        segment, s = time_ns // KNOT_NS, time_ns % KNOT_NS / KNOT_NS
        before, after = self.conditions[segment % KNOTS], self.conditions[(segment + 1) % KNOTS]
        return float(before[1] + (after[1] - before[1]) * s)

    def moon(self, time_ns: int) -> Vec:
        """Return its direction in GCRS."""
        segment, s = time_ns // KNOT_NS, time_ns % KNOT_NS / KNOT_NS
        before, after = self.conditions[segment % KNOTS], self.conditions[(segment + 1) % KNOTS]
        return vec.between(_floats(before[3]), _floats(after[3]), s)

    def _knot(self, table: Annotated[Records, Knot], index: int) -> Knot:
        row = table[index % KNOTS]
        return Knot(_floats(row[0]), _floats(row[1]), _floats(row[2]))

    def _enter(self, segment: int) -> None:
        start, end = self._knot(self.knots, segment), self._knot(self.ends, segment + 1)
        mean = vec.scale(vec.subtract(end.position, start.position), 1 / _KNOT_S)
        self.cubic = vec.add_scaled(vec.add(start.velocity, end.velocity), mean, -2.0)
        self.square = vec.subtract(vec.subtract(mean, start.velocity), self.cubic)
        self.segment, self.start, self.end = segment, start, end

    def _interpolate(self, time_ns: int) -> None:
        """Use a cubic Hermite spline for the orbit and a straight line for the Sun."""
        segment = time_ns // KNOT_NS
        if segment != self.segment:
            self._enter(segment)
        start, square, cubic = self.start, self.square, self.cubic
        s = (time_ns - segment * KNOT_NS) * (1 / KNOT_NS)

        stride = vec.add_scaled(start.velocity, vec.add_scaled(square, cubic, s), s)
        position = vec.add_scaled(start.position, stride, s * _KNOT_S)
        velocity = vec.add_scaled(start.velocity, vec.add_scaled(square, cubic, 1.5 * s), 2.0 * s)

        closeness = 1.0 / vec.norm(position)
        nadir = vec.scale(position, -closeness)
        gravity_vector = vec.scale(nadir, closeness * math.sqrt(3 * EARTH_MU * closeness))
        sun = vec.between(start.sun, self.end.sun, s)
        self.latest_ns, self.latest = (
            time_ns,
            Surroundings(position, velocity, sun, nadir, gravity_vector),
        )
