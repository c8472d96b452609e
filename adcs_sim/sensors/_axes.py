"""The real sensing axes of a gyro or a magnetometer."""

import math
from collections.abc import Sequence

import numpy as np

from adcs_core import mat, vec
from adcs_core.units import ARCSEC
from adcs_core.vec import Vec

PPM = 1e-6


def real_axes(axes: Sequence[Vec], misalignment_arcsec: Sequence[float]) -> list[Vec]:
    """Take one angle for all, or two for each axis."""
    tilts = ARCSEC * np.resize(misalignment_arcsec, (len(axes), 2))
    return [_tilted(axis, *pair) for axis, pair in zip(axes, tilts, strict=True)]


def real_gains(count: int, scale_factor_ppm: Sequence[float]) -> list[float]:
    """Take one value for all, or one for each axis."""
    return list(map(float, 1 + PPM * np.resize(scale_factor_ppm, count)))


def _tilted(axis: Vec, first: float, second: float) -> Vec:
    """Tilt an axis towards the two sensor axes that are furthest from it, in their order."""
    nearest = int(np.argmax(np.abs(axis)))
    one, other = (row for index, row in enumerate(mat.IDENTITY) if index != nearest)
    one = vec.unit(vec.add_scaled(one, axis, -vec.dot(one, axis)))
    normal = vec.cross(axis, one)
    other = vec.scale(normal, math.copysign(1.0, vec.dot(normal, other)))
    leaning = vec.add_scaled(axis, one, math.tan(first))
    return vec.unit(vec.add_scaled(leaning, other, math.tan(second)))
