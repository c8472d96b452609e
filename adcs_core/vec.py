"""Three-vectors as tuples, which allocate nothing compiled and beat tiny arrays interpreted."""

import math
from collections.abc import Iterable

from adcs_core.compilable import compilable

Vec = tuple[float, float, float]

ZERO: Vec = (0.0, 0.0, 0.0)


def of(values: Iterable[float]) -> Vec:
    x, y, z = values
    return (float(x), float(y), float(z))


@compilable
def filled(value: float) -> Vec:
    return (value, value, value)


@compilable
def add(a: Vec, b: Vec) -> Vec:
    return (a[0] + b[0], a[1] + b[1], a[2] + b[2])


@compilable
def subtract(a: Vec, b: Vec) -> Vec:
    return (a[0] - b[0], a[1] - b[1], a[2] - b[2])


@compilable
def scale(a: Vec, factor: float) -> Vec:
    return (a[0] * factor, a[1] * factor, a[2] * factor)


@compilable
def add_scaled(a: Vec, b: Vec, factor: float) -> Vec:
    """Return a + factor b."""
    return (a[0] + b[0] * factor, a[1] + b[1] * factor, a[2] + b[2] * factor)


@compilable
def between(a: Vec, b: Vec, share: float) -> Vec:
    """Go a share of the way from a to b."""
    return add_scaled(a, subtract(b, a), share)


@compilable
def absolute(a: Vec) -> Vec:
    return (abs(a[0]), abs(a[1]), abs(a[2]))


@compilable
def times(a: Vec, b: Vec) -> Vec:
    """Multiply axis by axis."""
    return (a[0] * b[0], a[1] * b[1], a[2] * b[2])


@compilable
def dot(a: Vec, b: Vec) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@compilable
def cross(a: Vec, b: Vec) -> Vec:
    return (a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0])


@compilable
def norm(a: Vec) -> float:
    return math.sqrt(a[0] * a[0] + a[1] * a[1] + a[2] * a[2])


@compilable
def inverse_root(squared: float) -> float:
    """Return 1 / √x. Near 1, one step of Newton's method is exact to rounding, and far faster."""
    if abs(squared - 1.0) < 1e-8:
        return 1.5 - 0.5 * squared
    return 1.0 / math.sqrt(squared)


@compilable
def unit(a: Vec) -> Vec:
    """Scale to length one; the zero vector stays zero."""
    squared = dot(a, a)
    return scale(a, inverse_root(squared)) if squared > 0.0 else ZERO


@compilable
def normals(direction: Vec) -> tuple[Vec, Vec]:
    """Return two vectors at right angles to a unit vector and to each other, of equal length."""
    x, y, z = direction
    first = (0.0, z, -y) if abs(x) < 0.9 else (-z, 0.0, x)
    return first, cross(direction, first)


@compilable
def angle(a: Vec, b: Vec) -> float:
    return math.atan2(norm(cross(a, b)), dot(a, b))
