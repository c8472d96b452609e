"""Hamilton unit quaternions, stored x, y, z, w, that rotate body vectors into a reference frame."""

import math
from collections.abc import Iterable

from transforms3d.euler import euler2quat

from adcs_core import mat, vec
from adcs_core.compilable import compilable
from adcs_core.mat import Mat
from adcs_core.vec import Vec

Quat = tuple[float, float, float, float]

IDENTITY: Quat = (0.0, 0.0, 0.0, 1.0)
NONE: Quat = (0.0, 0.0, 0.0, 0.0)  # "no solution"


def of(values: Iterable[float]) -> Quat:
    x, y, z, w = values
    return (float(x), float(y), float(z), float(w))


@compilable
def dot(a: Quat, b: Quat) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3]


@compilable
def scale(q: Quat, factor: float) -> Quat:
    return (q[0] * factor, q[1] * factor, q[2] * factor, q[3] * factor)


@compilable
def add_scaled(a: Quat, b: Quat, factor: float) -> Quat:
    """Return a + factor b."""
    return (a[0] + b[0] * factor, a[1] + b[1] * factor, a[2] + b[2] * factor, a[3] + b[3] * factor)


@compilable
def normalize(q: Quat) -> Quat:
    return scale(q, vec.inverse_root(dot(q, q)))


@compilable
def nearest_sign(q: Quat, reference: Quat) -> Quat:
    """Return whichever of q and -q lies nearer the reference."""
    return scale(q, -1.0) if dot(q, reference) < 0.0 else q


@compilable
def conjugate(q: Quat) -> Quat:
    return (-q[0], -q[1], -q[2], q[3])


@compilable
def multiply(a: Quat, b: Quat) -> Quat:
    ax, ay, az, aw = a
    bx, by, bz, bw = b
    return (
        aw * bx + ax * bw + ay * bz - az * by,
        aw * by - ax * bz + ay * bw + az * bx,
        aw * bz + ax * by - ay * bx + az * bw,
        aw * bw - ax * bx - ay * by - az * bz,
    )


@compilable
def rotate(q: Quat, v: Vec) -> Vec:
    """Take a vector from body axes to the reference frame."""
    x, y, z, w = q
    a = 2.0 * (y * v[2] - z * v[1])
    b = 2.0 * (z * v[0] - x * v[2])
    c = 2.0 * (x * v[1] - y * v[0])
    return (
        v[0] + w * a + y * c - z * b,
        v[1] + w * b + z * a - x * c,
        v[2] + w * c + x * b - y * a,
    )


@compilable
def rotate_back(q: Quat, v: Vec) -> Vec:
    """Take a vector from the reference frame to body axes."""
    return rotate((q[0], q[1], q[2], -q[3]), v)


@compilable
def from_rotation_vector(v: Vec) -> Quat:
    squared = vec.dot(v, v)
    if squared < 1e-7:  # Two terms, or else four, are exact to rounding and far faster.
        factor, w = 0.5 - squared * (1 / 48), 1.0 - squared * (1 / 8)
    elif squared < 1e-3:
        factor = 0.5 - squared * (1 / 48 - squared * (1 / 3840 - squared * (1 / 645120)))
        w = 1.0 - squared * (1 / 8 - squared * (1 / 384 - squared * (1 / 46080)))
    else:
        angle = math.sqrt(squared)
        factor, w = math.sin(0.5 * angle) / angle, math.cos(0.5 * angle)
    return (v[0] * factor, v[1] * factor, v[2] * factor, w)


@compilable
def to_rotation_vector(q: Quat) -> Vec:
    """Return the shortest turn, so q and -q give the same."""
    axis = (q[0], q[1], q[2])
    squared = vec.dot(axis, axis)
    if squared < 1e-5:  # Three terms are exact to rounding.
        factor = 2.0 + squared * (1 / 3 + squared * (3 / 20))
    else:
        sine = math.sqrt(squared)
        factor = 2.0 * math.atan2(sine, abs(q[3])) / sine
    return vec.scale(axis, math.copysign(factor, q[3]))


@compilable
def turned(q: Quat, turn: Vec) -> Quat:
    """Turn an attitude by a rotation vector in its own axes."""
    return multiply(q, from_rotation_vector(turn))


@compilable
def turn_between(start: Quat, end: Quat) -> Vec:
    """Return the rotation vector, in body axes, that turns one attitude into another."""
    return to_rotation_vector(multiply(conjugate(start), end))


def from_euler(angles: Vec, axes: str = "sxyz") -> Quat:
    """Take three angles about transforms3d's `axes`. By default: roll, pitch and yaw of 3-2-1."""
    w, x, y, z = euler2quat(*angles, axes).tolist()
    return (x, y, z, w)


@compilable
def to_matrix(q: Quat) -> Mat:
    x, y, z, w = q
    return (
        (1.0 - 2.0 * (y * y + z * z), 2.0 * (x * y - z * w), 2.0 * (x * z + y * w)),
        (2.0 * (x * y + z * w), 1.0 - 2.0 * (x * x + z * z), 2.0 * (y * z - x * w)),
        (2.0 * (x * z - y * w), 2.0 * (y * z + x * w), 1.0 - 2.0 * (x * x + y * y)),
    )


@compilable
def from_matrix(m: Mat) -> Quat:
    """Shepperd's method: solve for the largest component, which is never near zero."""
    (a, b, c), (d, e, f), (g, h, i) = m
    trace = a + e + i
    if trace >= a and trace >= e and trace >= i:
        return normalize((h - f, c - g, d - b, 1.0 + trace))
    if a >= e and a >= i:
        return normalize((1.0 + a - e - i, b + d, c + g, h - f))
    if e >= i:
        return normalize((b + d, 1.0 - a + e - i, f + h, c - g))
    return normalize((c + g, f + h, 1.0 - a - e + i, d - b))


@compilable
def triad(body_first: Vec, body_second: Vec, inertial_first: Vec, inertial_second: Vec) -> Quat:
    """Return the attitude that matches the first direction exactly and the second in plane."""
    inertial = mat.transpose(_triad_axes(inertial_first, inertial_second))
    return from_matrix(mat.multiply(inertial, _triad_axes(body_first, body_second)))


@compilable
def _triad_axes(first: Vec, second: Vec) -> Mat:
    along, normal = vec.unit(first), vec.unit(vec.cross(first, second))
    return (along, normal, vec.cross(along, normal))
