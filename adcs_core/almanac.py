"""Fill an ephemeris from the models of the orbit, Sun, magnetic field and atmosphere."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Protocol

import erfa
import numpy as np
from numpy.typing import NDArray

from adcs_core import vec
from adcs_core.atmosphere import Msis, UniformAir
from adcs_core.earth import earth_axes
from adcs_core.ephemeris import (
    BLOCK,
    KNOT_NS,
    KNOTS,
    LONGEST_COVER_NS,
    Conditions,
    Ephemeris,
    Knot,
    SplinedField,
    Surroundings,
    UniformField,
)
from adcs_core.errors import InputError
from adcs_core.orbit import Floats
from adcs_core.sun import moon_directions, sun_directions, sun_distances
from adcs_core.tables import Records, empty_table
from adcs_core.units import NEVER, S_PER_NS
from adcs_core.vec import Vec


class Trajectory(Protocol):
    def states(self, times_ns: NDArray[np.int64]) -> tuple[Floats, Floats]:
        """Return positions and velocities in GCRS."""


class BoundedTrajectory:
    """A trajectory with a limited span. `states` extrapolates, because knots come in blocks."""

    def check(self, start_ns: int, end_ns: int) -> None:
        """Raise `InputError` unless the trajectory covers this span."""
        raise NotImplementedError


@dataclass(frozen=True)
class UnknownOrbit:
    """An orbit that is known only from a GNSS receiver."""

    def states(self, times_ns: NDArray[np.int64]) -> tuple[Floats, Floats]:
        raise InputError("orbit: needs orbital elements, a tle or an oem in addition to gnss")


class FieldModel(Protocol):
    def field(self, time_ns: int, positions: Floats) -> Floats:
        """Take Earth-fixed metres, and give tesla there."""


@dataclass(frozen=True)
class World:
    """The environment models. A model that is left out is not computed, and gives zero."""

    orbit: Trajectory | None = None
    field: FieldModel | None = None
    air: Msis | UniformAir | None = None
    uniform_field: Vec = vec.ZERO  # T, where there is no field model
    fixed_sun: Vec | None = None
    has_moon: bool = False
    clock_offset_ns: int = 0  # by which the stamps are ahead of UTC

    def includes(self, other: "World") -> bool:
        """Tell whether this gives the same answers to all that the other computes."""
        return replace(other, field=other.field or self.field, air=other.air or self.air) == self


@lru_cache(maxsize=128)  # the runs of a Monte Carlo share their world
def _block(world: World, number: int) -> tuple[Records, Records]:
    """Compute knots in fixed blocks, because a library's rounding may depend on the array."""
    assert world.orbit is not None
    times_ns = (number * BLOCK + np.arange(BLOCK)) * KNOT_NS
    return tabulate(world, times_ns, *world.orbit.states(times_ns - world.clock_offset_ns))


def tabulate(
    world: World, stamps_ns: NDArray[np.int64], positions: Floats, velocities: Floats
) -> tuple[Records, Records]:
    """Return the `Knot`s and `Conditions` of some knots of one block."""
    middle_ns = int(stamps_ns[0] // (BLOCK * KNOT_NS) * BLOCK + BLOCK // 2) * KNOT_NS
    times_ns = stamps_ns - world.clock_offset_ns
    knots, conditions = empty_table(Knot, len(times_ns)), empty_table(Conditions, len(times_ns))
    knots["position"], knots["velocity"] = positions, velocities
    knots["sun"] = world.fixed_sun or sun_directions(times_ns, positions, velocities)
    conditions["sun_distance"] = 1.0 if world.fixed_sun else sun_distances(times_ns)
    if world.has_moon:
        conditions["moon"] = moon_directions(times_ns, positions)
    if world.field or world.air:
        axes = earth_axes(times_ns)
        fixed = erfa.rxp(axes, positions)
        if world.field:
            field = world.field.field(middle_ns, fixed)
            conditions["field"] = erfa.trxp(axes, field)
        if world.air:
            conditions["density"] = world.air.density(times_ns, fixed)
    return knots, conditions


class Almanac:
    """Keeps an ephemeris supplied with knots."""

    def __init__(self, world: World) -> None:
        self._world = world
        self._held = [NEVER] * (KNOTS // BLOCK)  # which block lies in each part of the ring
        self._covered = (NEVER, NEVER)  # the knots last asked for; a node asks on every tick
        conditions = empty_table(Conditions, KNOTS)
        self.ephemeris = Ephemeris(
            knots=empty_table(Knot, KNOTS),
            conditions=conditions,
            magnetic=SplinedField(conditions) if world.field else UniformField(world.uniform_field),
            has_orbit=world.orbit is not None,
            latest=Surroundings(
                vec.ZERO, vec.ZERO, world.fixed_sun or vec.ZERO, vec.ZERO, vec.ZERO
            ),
            clock_offset_ns=world.clock_offset_ns,
        )

    def cover(self, start_ns: int, end_ns: int) -> None:
        """Make the ephemeris valid from start to end, at most `LONGEST_COVER_NS` apart.

        Raises `InputError` if the orbit does not reach there.
        """
        if self._world.orbit is None:
            return
        if end_ns - start_ns > LONGEST_COVER_NS:
            raise ValueError(f"an ephemeris covers at most {LONGEST_COVER_NS * S_PER_NS:g} s")
        if isinstance(self._world.orbit, BoundedTrajectory):
            self._world.orbit.check(*[end_ns - self._world.clock_offset_ns] * 2)
        first, last = start_ns // KNOT_NS - 1, end_ns // KNOT_NS + 2  # a cubic takes four knots
        if (first, last) == self._covered:
            return
        self._covered = (NEVER, NEVER)  # in case the orbit ends on the way
        self._fill(first, last)
        self._covered = (first, last)

    def check(self, start_ns: int, end_ns: int) -> None:
        """Raise `InputError` unless the orbit reaches from start to end, however far that is."""
        if isinstance(self._world.orbit, BoundedTrajectory):
            self._world.orbit.check(start_ns, end_ns)
        for time_ns in (start_ns, end_ns):
            self.cover(time_ns, time_ns)

    def _fill(self, first: int, last: int) -> None:
        for number in range(first // BLOCK, last // BLOCK + 1):
            part = number % len(self._held)
            if self._held[part] != number:
                ephemeris, rows = self.ephemeris, slice(part * BLOCK, (part + 1) * BLOCK)
                ephemeris.knots[rows], ephemeris.conditions[rows] = _block(self._world, number)
                self._held[part] = number
                ephemeris.forget()
