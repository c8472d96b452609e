"""Rows of unit vectors."""

import numpy as np

from adcs_core.orbit import Floats


def sphere(count: int) -> Floats:
    """Return unit vectors that are spread evenly, as a Fibonacci lattice."""
    heights, turns = 1 - (2 * np.arange(count) + 1) / count, np.arange(count) * 2.399963229728653
    radii = np.sqrt(1 - heights**2)
    return np.column_stack([radii * np.cos(turns), radii * np.sin(turns), heights])


def units(vectors: Floats) -> Floats:
    """Normalise each row. A row of zeros stays zero."""
    return np.asarray(vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-30))
