"""Point one body axis at a primary target, and another as near as possible to a second target."""

import math
from functools import lru_cache
from typing import NamedTuple, Protocol

import numpy as np

from adcs_control.guidance._references import (
    SUN_RATE,
    GroundReference,
    OffsetReference,
    Sight,
    Target,
    facing,
    gravity,
    tracking,
)
from adcs_core import quat, vec
from adcs_core._passes import Site, sites_of
from adcs_core.almanac import Almanac, World
from adcs_core.compilable import compilable, component, interface
from adcs_core.earth import EARTH_RATE, earth_axes
from adcs_core.ephemeris import Ephemeris
from adcs_core.errors import InputError
from adcs_core.scenario import Scenario
from adcs_core.scenario.guidance import DIRECTIONS, TwoAxis
from adcs_core.units import DEGREE, NS_PER_S, S_PER_NS, to_ns
from adcs_core.vec import Vec

Aim = str | Vec | Site

_SCAN_NS = 30 * NS_PER_S
# sines of the least angle between the targets in a detour
_NARROWEST_MISS, _WIDEST_MISS = 0.01, 0.5
_DETOUR_MISSES = 4  # a detour's half duration, in units of miss angle / target speed
_IN_LINE, _NEARLY_IN_LINE = 1e-6, 1e-3  # sines
_STATIONARY_RAD_S = 1e-5  # a slower target counts as stationary
_FASTEST_ROLL = 0.5  # rad/s: a faster rotation about the primary axis counts as a step


@interface
class Direction(Protocol):
    def sight(self, time_ns: int) -> Sight: ...


@component
class FixedDirection:
    vector: Vec

    def sight(self, time_ns: int) -> Sight:
        return Sight(self.vector, vec.ZERO, vec.ZERO)


@component
class OrbitDirection:
    ephemeris: Ephemeris
    which: int  # its index in `DIRECTIONS`

    def sight(self, time_ns: int) -> Sight:
        """The derivatives are those of a two-body orbit."""
        place = self.ephemeris.at(time_ns)
        position, velocity, pull = place.position, place.velocity, gravity(place)
        if self.which == 0:
            return Sight(place.sun, vec.cross(SUN_RATE, place.sun), vec.ZERO)
        if self.which == 1:
            return _scaled(Sight(position, velocity, pull), -1.0)
        if self.which == 2:
            across = vec.add_scaled(velocity, place.nadir, -3.0 * vec.dot(place.nadir, velocity))
            return Sight(velocity, pull, vec.scale(across, -vec.dot(place.tide, place.tide) / 3))
        return Sight(vec.cross(position, velocity), vec.ZERO, vec.ZERO)


class Detour(NamedTuple):
    """Moves the secondary target aside, so that it does not come into line with the primary."""

    middle_ns: int
    half_s: float
    push: Vec  # added to the target's unit vector at the middle of the detour


@component
class TwoAxisReference:
    """The frame with z at the primary target, and y as near the secondary as can be."""

    primary: Direction
    secondary: Direction
    detours: list[Detour]

    def target(self, time_ns: int) -> Target:
        first, second = self.primary.sight(time_ns), _unit(self.secondary.sight(time_ns))
        for detour in self.detours:
            if abs(time_ns - detour.middle_ns) * S_PER_NS < detour.half_s:
                second = _pushed(second, detour, (time_ns - detour.middle_ns) * S_PER_NS)
        normal, drift = _normal(first, second)
        sine = vec.norm(normal)
        if sine < _IN_LINE or vec.norm(drift) > _FASTEST_ROLL * sine:  # no detour planned
            side = across(first.vector) if sine < _IN_LINE else vec.cross(normal, first.vector)
            second = Sight(side, vec.ZERO, vec.ZERO)
        return tracking(first, second)


@compilable
def across(axis: Vec) -> Vec:
    """Return some vector at right angles to another."""
    x, y, z = axis
    return (-y, x, 0.0) if abs(z) < 0.9 * vec.norm(axis) else (0.0, z, -y)


@compilable
def _scaled(sight: Sight, factor: float) -> Sight:
    vector, rate, bend = sight
    return Sight(vec.scale(vector, factor), vec.scale(rate, factor), vec.scale(bend, factor))


@compilable
def _unit(sight: Sight) -> Sight:
    unit, rate, bend = _scaled(sight, 1.0 / vec.norm(sight.vector))
    growth = vec.dot(unit, rate)
    turning = vec.add_scaled(rate, unit, -growth)
    bend = vec.add_scaled(bend, unit, -vec.dot(unit, bend) - vec.dot(turning, turning))
    return Sight(unit, turning, vec.add_scaled(bend, turning, -2.0 * growth))


@compilable
def _pushed(sight: Sight, detour: Detour, time_s: float) -> Sight:
    """Apply a detour, whose offset rises and falls as a raised cosine."""
    pace = math.pi / detour.half_s
    cosine, sine = 0.5 * math.cos(pace * time_s), 0.5 * math.sin(pace * time_s)
    return Sight(
        vec.add_scaled(sight.vector, detour.push, 0.5 + cosine),
        vec.add_scaled(sight.rate, detour.push, -pace * sine),
        vec.add_scaled(sight.acceleration, detour.push, -pace * pace * cosine),
    )


@compilable
def _normal(first: Sight, second: Sight) -> tuple[Vec, Vec]:
    """Return the cross product of the two unit vectors, and its rate."""
    a, b = _unit(first), _unit(second)
    rate = vec.add(vec.cross(a.rate, b.vector), vec.cross(a.vector, b.rate))
    return vec.cross(a.vector, b.vector), rate


def ground_reference(ephemeris: Ephemeris, site: Site, time_ns: int) -> GroundReference:
    """The Earth is taken to rotate steadily about the axis that it has at this time."""
    to_earth = earth_axes(np.array([time_ns]))[0]
    position, spin = vec.of(site.position @ to_earth), vec.of(to_earth[2] * EARTH_RATE)
    return GroundReference(ephemeris, position, time_ns + ephemeris.clock_offset_ns, spin)


def two_axis(keys: TwoAxis, key: str, scenario: Scenario, ephemeris: Ephemeris) -> OffsetReference:
    named: dict[Aim, Aim] = {
        name: site for name, site in sites_of(scenario).items() if name not in DIRECTIONS
    }
    named["sun"], start_ns = scenario.environment.sun_direction or "sun", scenario.epoch_ns
    first, second = (named.get(item.aim, item.aim) for item in (keys.primary, keys.secondary))
    detours: tuple[Detour, ...] = ()
    if scenario.states_orbit:
        end_ns, rate = start_ns + to_ns(scenario.duration_s or 0), scenario.guidance.slew_rate_deg_s
        detours = _detours(key, scenario.world, first, second, start_ns, end_ns, rate * DEGREE)
    directions = [_direction(aim, ephemeris, start_ns) for aim in (first, second)]
    frame = TwoAxisReference(directions[0], directions[1], list(detours))
    return OffsetReference(frame, quat.conjugate(facing(keys.primary.axis, keys.secondary.axis)))


def _direction(aim: Aim, ephemeris: Ephemeris, epoch_ns: int) -> Direction:
    if isinstance(aim, Site):
        return ground_reference(ephemeris, aim, epoch_ns)
    if isinstance(aim, str):
        return OrbitDirection(ephemeris, DIRECTIONS.index(aim))
    return FixedDirection(aim)


@lru_cache(maxsize=256)  # the runs of a Monte Carlo share their plan
def _detours(
    key: str, world: World, first: Aim, second: Aim, start_ns: int, end_ns: int, rate: float
) -> tuple[Detour, ...]:
    """Plan a detour wherever the two targets come nearly into line.

    A target that passes the primary axis at a speed u and a distance b rotates the body at u / b.
    """
    almanac = Almanac(world)
    primary, secondary = (_direction(aim, almanac.ephemeris, start_ns) for aim in (first, second))

    def normal_at(time_ns: int) -> tuple[Vec, Vec]:
        almanac.cover(time_ns, time_ns)
        return _normal(primary.sight(time_ns), secondary.sight(time_ns))

    times_ns = [*range(start_ns, end_ns, _SCAN_NS), end_ns]
    sines = np.array([math.inf, *(vec.norm(normal_at(t)[0]) for t in times_ns), math.inf])
    is_least = (sines[1:-1] < np.minimum(sines[:-2], _WIDEST_MISS)) & (sines[1:-1] <= sines[2:])
    detours = []
    for index in np.flatnonzero(is_least):
        time_ns = times_ns[index]
        early_ns, late_ns = max(start_ns, time_ns - _SCAN_NS), min(end_ns, time_ns + _SCAN_NS)
        for _ in range(5):  # Gauss-Newton steps to the closest approach
            normal, drift = normal_at(time_ns)
            time_ns -= to_ns(vec.dot(normal, drift) / (vec.dot(drift, drift) + 1e-18))
            time_ns = min(max(time_ns, early_ns), late_ns)
        normal, drift = normal_at(time_ns)
        sine, speed = vec.norm(normal), vec.norm(drift)
        if sine < _NEARLY_IN_LINE and speed < _STATIONARY_RAD_S:
            raise InputError(
                f"{key}.secondary: stays parallel or opposite to the primary target at about "
                f"{(time_ns - start_ns) * S_PER_NS:.0f} s, so the rotation about the primary axis "
                "is undefined; choose another secondary target"
            )
        if sine < _NEARLY_IN_LINE or sine < min(speed / rate, _WIDEST_MISS):
            miss = min(max(speed / rate, _NARROWEST_MISS), _WIDEST_MISS)
            # The normal changes at right angles to the path, and so along the miss distance.
            beside = vec.cross(normal, vec.unit(primary.sight(time_ns).vector))
            aside = vec.dot(beside, vec.unit(drift))
            push = vec.scale(vec.unit(drift), math.copysign(miss, aside) - aside)
            detours.append(Detour(time_ns, _DETOUR_MISSES * miss / speed, push))
    return tuple(detours)
