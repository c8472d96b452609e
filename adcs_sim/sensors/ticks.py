"""Interpolate the body's motion between two ticks."""

from adcs_core import quat, vec
from adcs_core.compilable import compilable
from adcs_core.signals import Motion
from adcs_core.units import NEVER, S_PER_NS
from adcs_core.vec import Vec

NO_MOTION = Motion(NEVER, quat.IDENTITY, vec.ZERO)
_LARGEST_TURN = 3.0  # rad; beyond 180°, two attitudes do not give the direction of rotation


@compilable
def turn_over(start: Motion, end: Motion) -> Vec:
    """Return the rotation vector, in body axes."""
    rough = vec.scale(vec.add(start.rate, end.rate), 0.5 * (end.time_ns - start.time_ns) * S_PER_NS)
    if vec.norm(rough) > _LARGEST_TURN:
        return rough
    return quat.turn_between(start.attitude, end.attitude)


@compilable
def motion_at(start: Motion, end: Motion, time_ns: int) -> Motion:
    """Interpolate the rotation by a cubic that matches both rates, and the rate linearly."""
    span_ns = end.time_ns - start.time_ns
    s, span_s = (time_ns - start.time_ns) / span_ns, span_ns * S_PER_NS
    turn = turn_over(start, end)
    end_slope = vec.add_scaled(end.rate, vec.cross(turn, end.rate), 0.5)
    part = vec.scale(turn, s * s * (3.0 - 2.0 * s))
    part = vec.add_scaled(part, start.rate, span_s * s * (1.0 - s) * (1.0 - s))
    part = vec.add_scaled(part, end_slope, span_s * s * s * (s - 1.0))
    rate = vec.between(start.rate, end.rate, s)
    return Motion(time_ns, quat.turned(start.attitude, part), rate)


@compilable
def smooth_motion_at(earlier: Motion, start: Motion, end: Motion, time_ns: int) -> Motion:
    """Interpolate by a parabola through the attitudes, or by a line if `earlier` is not before.

    This is for a body that vibrates too fast for the tick rate, so that its sampled rates are
    aliased.
    """
    span_s = (end.time_ns - start.time_ns) * S_PER_NS
    mean, change = vec.scale(turn_over(start, end), 1 / span_s), vec.ZERO
    if NEVER < earlier.time_ns < start.time_ns:
        before_s = (start.time_ns - earlier.time_ns) * S_PER_NS
        change = vec.add_scaled(mean, turn_over(earlier, start), -1 / before_s)
        change = vec.scale(change, span_s / (span_s + before_s))
    return motion_at(
        Motion(start.time_ns, start.attitude, vec.subtract(mean, change)),
        Motion(end.time_ns, end.attitude, vec.add(mean, change)),
        time_ns,
    )
