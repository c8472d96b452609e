"""Directions in NumPy arrays. The components are along the last axis."""

import numpy as np

from adcs_core.orbit import Floats


def unit_vectors(vectors: Floats) -> Floats:
    """Normalise each vector. A zero vector stays zero."""
    lengths: Floats = np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-30)
    return vectors / lengths


def angles_between(first: Floats, second: Floats) -> Floats:
    """Return the angles in rad. Working by components is much faster than `numpy.cross`."""
    (a, b, c), (x, y, z) = np.moveaxis(first, -1, 0), np.moveaxis(second, -1, 0)
    sines = np.sqrt((b * z - c * y) ** 2 + (c * x - a * z) ** 2 + (a * y - b * x) ** 2)
    angles: Floats = np.arctan2(sines, a * x + b * y + c * z)
    return angles


def fibonacci_sphere(count: int) -> Floats:
    """Return unit vectors that cover the sphere evenly, as a Fibonacci lattice."""
    z, longitude = 1 - (2 * np.arange(count) + 1) / count, np.arange(count) * np.pi * (3 - 5**0.5)
    across = np.sqrt(1 - z * z)
    points: Floats = np.column_stack([across * np.cos(longitude), across * np.sin(longitude), z])
    return points
