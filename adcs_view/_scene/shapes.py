"""Simple meshes."""

import math
from collections.abc import Iterable
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from adcs_core import quat, vec
from adcs_core.orbit import Floats
from adcs_core.quat import Quat


class Mesh(NamedTuple):
    vertices: Floats
    faces: NDArray[np.intp]  # rows of three, anticlockwise from outside; or of two, for lines

    def placed(self, position: ArrayLike = vec.ZERO, orientation: Quat = quat.IDENTITY) -> "Mesh":
        turned = self.vertices @ np.transpose(quat.to_matrix(orientation))
        return Mesh(turned + np.asarray(position), self.faces)

    def inside(self) -> "Mesh":
        return Mesh(self.vertices, self.faces[:, ::-1])


def wxyz(attitude: Quat) -> tuple[float, float, float, float]:
    """Return a quaternion in viser's order."""
    x, y, z, w = map(float, attitude)
    return w, x, y, z


def merged(meshes: Iterable[Mesh]) -> Mesh:
    parts = list(meshes)
    starts = np.cumsum([0, *(len(part.vertices) for part in parts)])
    faces = [part.faces + start for part, start in zip(parts, starts, strict=False)]
    return Mesh(np.concatenate([part.vertices for part in parts]), np.concatenate(faces))


def sheet(points: Floats, *, is_closed: bool = False) -> Mesh:
    """Join a grid of points. If closed, each row is a ring."""
    grid = np.arange(points[..., 0].size).reshape(points.shape[:2])
    grid = np.hstack([grid, grid[:, :1]]) if is_closed else grid
    a, b, c, d = grid[:-1, :-1], grid[:-1, 1:], grid[1:, 1:], grid[1:, :-1]
    return Mesh(points.reshape(-1, 3), np.stack([a, b, c, a, c, d], axis=-1).reshape(-1, 3))


def revolved(radii: Floats, heights: Floats, segments: int = 24) -> Mesh:
    """Revolve a smooth profile about z. The surface faces outwards where the profile rises."""
    turns = np.arange(segments) * math.tau / segments
    x, y = np.outer(radii, np.cos(turns)), np.outer(radii, np.sin(turns))
    return sheet(np.stack([x, y, np.outer(heights, np.ones(segments))], axis=-1), is_closed=True)


def revolved_sharp(*profile: tuple[float, float], segments: int = 24) -> Mesh:
    """Revolve pairs of radius and height about z, with a sharp edge at each pair."""
    radii, heights = np.transpose(profile)
    steps = range(len(profile) - 1)
    return merged(revolved(radii[i : i + 2], heights[i : i + 2], segments) for i in steps)


def plate(width: float, height: float) -> Mesh:
    """Return a rectangle that faces z."""
    corners = [[(x * width, y * height, 0.0) for x in (-0.5, 0.5)] for y in (-0.5, 0.5)]
    return sheet(np.array(corners))


def sides(size: ArrayLike) -> list[tuple[Floats, Quat, float, float]]:
    """Return the centre, orientation, width and height of a box's +x, −x, +y, −y, +z and −z."""
    edges, axes = np.asarray(size, float), np.eye(3)
    return [
        (
            sign * axes[axis] * edges[axis] / 2,
            quat.triad((0, 0, 1), (1, 0, 0), vec.of(sign * axes[axis]), vec.of(axes[axis - 2])),
            edges[axis - 2],
            edges[axis - 1],
        )
        for axis, sign in product(range(3), (1, -1))
    ]


def box(size: ArrayLike) -> Mesh:
    return merged(plate(*extent).placed(centre, turn) for centre, turn, *extent in sides(size))


def pieces(segments: Floats, shares: ArrayLike) -> Floats:
    """Cut the same pieces from each segment, each from one share of its length to another."""
    start, end = segments[:, None, :1], segments[:, None, 1:]
    cut: Floats = (start + (end - start) * np.asarray(shares)[None, :, :, None]).reshape(-1, 2, 3)
    return cut


def path(points: Floats) -> Floats:
    """Return the segments from each point to the next."""
    return np.stack([points[:-1], points[1:]], axis=1)


def lines(segments: Floats) -> Mesh:
    return Mesh(segments.reshape(-1, 3), np.arange(2 * len(segments)).reshape(-1, 2))
