"""Attitude references, each a function of time alone."""

import math
from typing import NamedTuple, Protocol

from adcs_core import mat, quat, vec
from adcs_core.compilable import compilable, component, interface
from adcs_core.ephemeris import Ephemeris, Surroundings
from adcs_core.orbit import orbit_frame
from adcs_core.quat import Quat
from adcs_core.units import DEGREE, S_PER_NS
from adcs_core.vec import Vec

_ECLIPTIC_SOUTH = (0.0, math.sin(23.4393 * DEGREE), -math.cos(23.4393 * DEGREE))
SUN_RATE = vec.scale(_ECLIPTIC_SOUTH, -math.tau / (365.2564 * 86400))  # of its direction, rad/s
_DIFFERENCE_S = 0.05


class Target(NamedTuple):
    attitude: Quat  # target frame to inertial
    rate: Vec  # inertial axes, like the acceleration
    acceleration: Vec
    turn: int  # counts the rotations of a stop-and-go manoeuvre


class Sight(NamedTuple):
    """A vector of any length in inertial axes, and its derivatives."""

    vector: Vec
    rate: Vec
    acceleration: Vec


@interface
class AttitudeReference(Protocol):
    def target(self, time_ns: int) -> Target: ...


@compilable
def at_rest(attitude: Quat) -> Target:
    return Target(attitude, vec.ZERO, vec.ZERO, 0)


@compilable
def swung(base: Target, turn: Vec, share: float, speed: float, gain: float) -> Target:
    """Rotate a target by `share` times the rotation vector `turn`.

    `speed` and `gain` are the first and second time derivatives of `share`.
    """
    axis = quat.rotate(base.attitude, turn)
    carried = vec.add_scaled(base.acceleration, vec.cross(base.rate, axis), speed)
    return Target(
        quat.turned(base.attitude, vec.scale(turn, share)),
        vec.add_scaled(base.rate, axis, speed),
        vec.add_scaled(carried, axis, gain),
        base.turn,
    )


@compilable
def half_cosine(goal: Target, gap: Vec, elapsed_s: float, span_s: float) -> Target:
    """Return the target part of the way through a slew that closes a gap to the goal."""
    pace = math.pi / span_s
    cosine, sine = 0.5 * math.cos(pace * elapsed_s), 0.5 * math.sin(pace * elapsed_s)
    return swung(goal, gap, 0.5 + cosine, -pace * sine, -pace * pace * cosine)


@compilable
def facing(boresight: Vec, side: Vec) -> Quat:
    """Return the frame with z along `boresight`, and y as near to `side` as possible."""
    z = vec.unit(boresight)
    x = vec.unit(vec.cross(side, z))
    return quat.from_matrix(mat.transpose((x, vec.cross(z, x), z)))


@compilable
def gravity(place: Surroundings) -> Vec:
    return vec.scale(place.position, -vec.dot(place.tide, place.tide) / 3)


@compilable
def _extrapolated(sight: Sight, span_s: float) -> Vec:
    bent = vec.add_scaled(sight.vector, sight.acceleration, 0.5 * span_s * span_s)
    return vec.add_scaled(bent, sight.rate, span_s)


@compilable
def tracking(boresight: Sight, side: Sight) -> Target:
    """Return the frame of `facing`, differentiated along short parabolas of the two vectors."""
    now, step = facing(boresight.vector, side.vector), _DIFFERENCE_S
    later = facing(_extrapolated(boresight, step), _extrapolated(side, step))
    earlier = facing(_extrapolated(boresight, -step), _extrapolated(side, -step))
    ahead, behind = quat.turn_between(now, later), quat.turn_between(now, earlier)
    rate = vec.scale(vec.subtract(ahead, behind), 0.5 / step)
    acceleration = vec.scale(vec.add(ahead, behind), 1.0 / (step * step))
    return Target(now, quat.rotate(now, rate), quat.rotate(now, acceleration), 0)


@component
class InertialReference:
    attitude: Quat

    def target(self, time_ns: int) -> Target:
        return at_rest(self.attitude)


@component
class NadirReference:
    ephemeris: Ephemeris

    def target(self, time_ns: int) -> Target:
        place = self.ephemeris.at(time_ns)
        attitude, rate = orbit_frame(place.position, place.velocity)
        climb = vec.dot(place.position, place.velocity) / vec.dot(place.position, place.position)
        return Target(attitude, rate, vec.scale(rate, -2.0 * climb), 0)


@component
class SunReference:
    ephemeris: Ephemeris

    def target(self, time_ns: int) -> Target:
        attitude = facing(self.ephemeris.at(time_ns).sun, _ECLIPTIC_SOUTH)
        return Target(attitude, SUN_RATE, vec.ZERO, 0)


@component
class SpinReference:
    """Rotates steadily about the z axis of a frame."""

    frame: AttitudeReference
    rate: float  # rad/s
    epoch_ns: int

    def target(self, time_ns: int) -> Target:
        angle = self.rate * (time_ns - self.epoch_ns) * S_PER_NS
        return swung(self.frame.target(time_ns), (0.0, 0.0, 1.0), angle, self.rate, 0.0)


@component
class GroundReference:
    ephemeris: Ephemeris
    site: Vec  # in GCRS at `site_ns`
    site_ns: int
    spin: Vec  # the Earth's

    def target(self, time_ns: int) -> Target:
        place = self.ephemeris.at(time_ns)
        side = Sight(vec.cross(place.velocity, place.position), vec.ZERO, vec.ZERO)
        return tracking(self.sight(time_ns), side)

    def sight(self, time_ns: int) -> Sight:
        place = self.ephemeris.at(time_ns)
        turn = vec.scale(self.spin, (time_ns - self.site_ns) * S_PER_NS)
        site = quat.rotate(quat.from_rotation_vector(turn), self.site)
        site_velocity = vec.cross(self.spin, site)
        return Sight(
            vec.subtract(site, place.position),
            vec.subtract(site_velocity, place.velocity),
            vec.subtract(vec.cross(self.spin, site_velocity), gravity(place)),
        )


@component
class OffsetReference:
    frame: AttitudeReference
    offset: Quat  # body to frame

    def target(self, time_ns: int) -> Target:
        attitude, rate, acceleration, turn = self.frame.target(time_ns)
        return Target(quat.multiply(attitude, self.offset), rate, acceleration, turn)


@component
class Slew:
    """Moves along a half cosine from the previous reference to a new one."""

    goal: AttitudeReference
    gap: Vec  # from the goal to the reference before, at the start
    start_ns: int
    span_s: float

    def target(self, time_ns: int) -> Target:
        goal, elapsed_s = self.goal.target(time_ns), (time_ns - self.start_ns) * S_PER_NS
        if elapsed_s >= self.span_s:
            return goal
        return half_cosine(goal, self.gap, elapsed_s, self.span_s)


@component
class Succession:
    """One reference after another."""

    aims: list[AttitudeReference]
    starts_ns: list[int]

    def target(self, time_ns: int) -> Target:
        index, beyond = 0, len(self.aims)
        while beyond - index > 1:
            middle = (index + beyond) // 2
            index, beyond = (
                (index, middle) if time_ns < self.starts_ns[middle] else (middle, beyond)
            )
        return self.aims[index].target(time_ns)
