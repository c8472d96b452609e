"""The sunlight that the Earth reflects on to a cosine cell. The Earth is a Lambertian sphere.

With s the Sun, n the cell's normal, d a line of sight and N the ground's normal where it ends,

    reading = (reflectance / π) ∫ (s · N) (n · d) dΩ

over the ground that is lit and in the cell's view. A cell that faces the Sun reads 1. Around a ring
about nadir, both factors are a constant plus a cosine, so that integral has a closed form. Gauss's
rule sums the rings, in pieces that end where a ring touches the terminator or the view's edge.

A ring is parametrised by the spacecraft's zenith angle ζ on the ground, which is not singular at
the limb. The ring lies θ from nadir, with sin θ = (R / r) sin ζ, and at a central angle of ζ − θ.
"""

import math
from typing import NamedTuple

import numpy as np

from adcs_core import vec
from adcs_core.compilable import compilable
from adcs_core.orbit import EARTH_RADIUS
from adcs_core.vec import Vec

_RIGHT_ANGLE = 0.5 * math.pi


def _gauss_rule(count: int) -> tuple[tuple[float, float], ...]:
    """Return nodes in (0, 1) and weights, denser at the ends, where arcs grow as a square root."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    places, slopes = 0.5 + 0.25 * nodes * (3 - nodes**2), 0.75 * (1 - nodes**2)
    return tuple(zip(places.tolist(), (weights * slopes).tolist(), strict=True))


_RULE = _gauss_rule(10)


class _Geometry(NamedTuple):
    ratio: float  # R / r
    sun_up: float  # the Sun's components along the zenith, and across it
    sun_across: float
    cell_down: float  # the normal's along nadir, and across it
    cell_across: float
    azimuth: float  # between the two, 0 to π
    edge: float


@compilable
def earthshine(position: Vec, sun: Vec, normal: Vec, edge: float) -> float:
    """Return a cell's reading for a reflectance of 1.

    The vectors share any axes. `position` is from the Earth's centre in m, and the others are unit.
    `edge` is the cosine of the cell's half-angle.
    """
    zenith, ratio = vec.unit(position), min(1.0, EARTH_RADIUS / vec.norm(position))
    sun_up, cell_down = vec.dot(sun, zenith), -vec.dot(normal, zenith)
    sun_side, cell_side = vec.cross(zenith, sun), vec.cross(zenith, normal)
    sun_across, cell_across = vec.norm(sun_side), vec.norm(cell_side)
    tilt, half_angle = math.atan2(cell_across, cell_down), math.acos(edge)
    terminator = min(_RIGHT_ANGLE, math.atan2(abs(sun_up), sun_across - ratio))
    start = max(_ring_at(tilt - half_angle, ratio), terminator if sun_up < 0.0 else 0.0)
    end = _ring_at(tilt + half_angle, ratio)
    if start >= end:
        return 0.0
    azimuth = math.atan2(vec.norm(vec.cross(sun_side, cell_side)), vec.dot(sun_side, cell_side))
    geometry = _Geometry(ratio, sun_up, sun_across, cell_down, cell_across, azimuth, edge)
    all_in_view = _ring_at(half_angle - tilt, ratio)
    total = 0.0
    for bound in (min(terminator, all_in_view), max(terminator, all_in_view), end):
        width = min(bound, end) - start
        if width > 0.0:
            for place, weight in _RULE:
                total += weight * width * _ring(geometry, start + place * width)
            start += width
    return total / math.pi


@compilable
def _ring_at(off_nadir: float, ratio: float) -> float:
    """Return ζ for an angle from nadir, or that of the nearest ring that exists."""
    return math.asin(min(1.0, math.sin(min(max(0.0, off_nadir), _RIGHT_ANGLE)) / ratio))


@compilable
def _ring(geometry: _Geometry, zeta: float) -> float:
    """Integrate (a + b cos φ) (c + d cos(φ − azimuth)) over φ, and multiply by dΩ / (dφ dζ)."""
    ratio, sun_up, sun_across, cell_down, cell_across, azimuth, edge = geometry
    sin_zeta, cos_zeta = math.sin(zeta), math.cos(zeta)
    sin_theta = ratio * sin_zeta
    cos_theta = math.sqrt(1.0 - sin_theta * sin_theta)
    a = sun_up * (cos_zeta * cos_theta + sin_zeta * sin_theta)
    b = sun_across * (sin_zeta * cos_theta - cos_zeta * sin_theta)
    c, d = cell_down * cos_theta, cell_across * sin_theta
    lit, seen, total = _half_arc(a, b), _half_arc(c - edge, d), 0.0
    for centre in (azimuth, azimuth - math.tau):  # the two arcs may overlap at both ends
        low, high = max(-lit, centre - seen), min(lit, centre + seen)
        if high > low:
            middle, half = 0.5 * (high + low), 0.5 * (high - low)
            linear = b * c * math.cos(middle) + a * d * math.cos(middle - centre)
            square = b * d * math.cos(2.0 * middle - centre) * math.cos(half)
            total += half * (2.0 * a * c + b * d * math.cos(centre))
            total += math.sin(half) * (2.0 * linear + square)
    return max(0.0, total) * ratio * sin_theta * cos_zeta / cos_theta


@compilable
def _half_arc(constant: float, amplitude: float) -> float:
    """Return half of the arc on which constant + amplitude cos φ is positive."""
    if abs(constant) >= amplitude:
        return math.pi if constant > 0.0 else 0.0
    return math.acos(-constant / amplitude)
