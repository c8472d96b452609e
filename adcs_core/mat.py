"""3 × 3 matrices as tuples of rows."""

from collections.abc import Iterable

from adcs_core import vec
from adcs_core.compilable import compilable
from adcs_core.vec import Vec

Mat = tuple[Vec, Vec, Vec]

ZERO: Mat = (vec.ZERO, vec.ZERO, vec.ZERO)
IDENTITY: Mat = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))


def of(rows: Iterable[Iterable[float]]) -> Mat:
    x, y, z = rows
    return (vec.of(x), vec.of(y), vec.of(z))


@compilable
def diagonal(d: Vec) -> Mat:
    return ((d[0], 0.0, 0.0), (0.0, d[1], 0.0), (0.0, 0.0, d[2]))


@compilable
def isotropic(value: float) -> Mat:
    return ((value, 0.0, 0.0), (0.0, value, 0.0), (0.0, 0.0, value))


@compilable
def skew(v: Vec) -> Mat:
    """Return the matrix that multiplies as `v ×`."""
    return ((0.0, -v[2], v[1]), (v[2], 0.0, -v[0]), (-v[1], v[0], 0.0))


@compilable
def outer(a: Vec, b: Vec) -> Mat:
    return (vec.scale(b, a[0]), vec.scale(b, a[1]), vec.scale(b, a[2]))


@compilable
def trace(m: Mat) -> float:
    return m[0][0] + m[1][1] + m[2][2]


@compilable
def transpose(m: Mat) -> Mat:
    (a, b, c), (d, e, f), (g, h, i) = m
    return ((a, d, g), (b, e, h), (c, f, i))


@compilable
def symmetric(m: Mat) -> Mat:
    """Mirror the upper triangle, so that rounding cannot make a covariance lopsided."""
    (a, b, c), (_, e, f), (_, _, i) = m
    return ((a, b, c), (b, e, f), (c, f, i))


@compilable
def add(a: Mat, b: Mat) -> Mat:
    return (vec.add(a[0], b[0]), vec.add(a[1], b[1]), vec.add(a[2], b[2]))


@compilable
def subtract(a: Mat, b: Mat) -> Mat:
    return (vec.subtract(a[0], b[0]), vec.subtract(a[1], b[1]), vec.subtract(a[2], b[2]))


@compilable
def scale(m: Mat, factor: float) -> Mat:
    return (vec.scale(m[0], factor), vec.scale(m[1], factor), vec.scale(m[2], factor))


@compilable
def add_scaled(a: Mat, b: Mat, factor: float) -> Mat:
    """Return A + factor B."""
    return (
        vec.add_scaled(a[0], b[0], factor),
        vec.add_scaled(a[1], b[1], factor),
        vec.add_scaled(a[2], b[2], factor),
    )


@compilable
def apply(m: Mat, v: Vec) -> Vec:
    """Return M v."""
    (a, b, c), (d, e, f), (g, h, i) = m
    x, y, z = v
    return (a * x + b * y + c * z, d * x + e * y + f * z, g * x + h * y + i * z)


@compilable
def apply_transposed(m: Mat, v: Vec) -> Vec:
    """Return Mᵀ v."""
    (a, b, c), (d, e, f), (g, h, i) = m
    x, y, z = v
    return (a * x + d * y + g * z, b * x + e * y + h * z, c * x + f * y + i * z)


@compilable
def quadratic(m: Mat, v: Vec) -> float:
    """Return vᵀ M v."""
    return vec.dot(v, apply(m, v))


@compilable
def multiply(a: Mat, b: Mat) -> Mat:
    """Return A B."""
    return (apply_transposed(b, a[0]), apply_transposed(b, a[1]), apply_transposed(b, a[2]))


@compilable
def add_product(total: Mat, a: Mat, b: Mat) -> Mat:
    """Return total + A B, in an order of sums that compiles to fused multiply-adds alone."""
    return (
        _add_rows(total[0], a[0], b),
        _add_rows(total[1], a[1], b),
        _add_rows(total[2], a[2], b),
    )


@compilable
def _add_rows(total: Vec, weights: Vec, m: Mat) -> Vec:
    (a, b, c), (d, e, f), (g, h, i) = m
    (u, v, w), (x, y, z) = total, weights
    return (u + a * x + d * y + g * z, v + b * x + e * y + h * z, w + c * x + f * y + i * z)


@compilable
def multiply_transposed(a: Mat, b: Mat) -> Mat:
    """Return A Bᵀ."""
    return (apply(b, a[0]), apply(b, a[1]), apply(b, a[2]))


@compilable
def sandwich(a: Mat, covariance: Mat) -> Mat:
    """Return A P Aᵀ for a symmetric P."""
    return symmetric(multiply_transposed(multiply(a, covariance), a))


@compilable
def determinant(m: Mat) -> float:
    return vec.dot(m[0], vec.cross(m[1], m[2]))


@compilable
def is_positive_definite(m: Mat) -> bool:
    """Apply Sylvester's criterion to a symmetric matrix. NaN fails it."""
    return m[0][0] > 0.0 and m[0][0] * m[1][1] > m[0][1] * m[0][1] and determinant(m) > 0.0


@compilable
def inverse(m: Mat) -> Mat:
    cofactors = (vec.cross(m[1], m[2]), vec.cross(m[2], m[0]), vec.cross(m[0], m[1]))
    return scale(transpose(cofactors), 1.0 / vec.dot(m[0], cofactors[0]))


@compilable
def diagonal_of(m: Mat) -> Vec:
    return (m[0][0], m[1][1], m[2][2])


@compilable
def symmetric_inverse(m: Mat) -> Mat:
    """Read the upper triangle alone."""
    (a, b, c), (_, e, f), (_, _, i) = m
    xx, xy, xz = e * i - f * f, c * f - b * i, b * f - c * e
    yy, yz, zz = a * i - c * c, b * c - a * f, a * e - b * b
    determinant = a * xx + b * xy + c * xz
    if determinant < 1e-6 * a * e * i and a > 0.0 and zz > 0.0:
        # With two small eigenvalues the cofactors cancel, and m = L D Lᵀ does not.
        p, q = b / a, c / a
        second = zz / a
        r = (f - p * c) / second
        third = i - q * c - r * r * second
        if third > 0.0:
            middle, last = (-p, 1.0, 0.0), (p * r - q, -r, 1.0)  # rows of L⁻¹
            inverse = add_scaled(diagonal((1.0 / a, 0.0, 0.0)), outer(middle, middle), 1.0 / second)
            return add_scaled(inverse, outer(last, last), 1.0 / third)
    return scale(((xx, xy, xz), (xy, yy, yz), (xz, yz, zz)), 1.0 / determinant)
