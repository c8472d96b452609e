"""Search the sphere for a boresight with which a sensor is blind less."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from adcs_analysis._design.mission import sphere
from adcs_analysis._design.visibility.clearance import ECLIPSE, RATE, Optical, clearances
from adcs_analysis._design.visibility.sky import Sky
from adcs_core import vec
from adcs_core.orbit import Floats
from adcs_core.units import DEGREE
from adcs_core.vec import Vec

GUARD = 3 * DEGREE  # of clearance, for the errors of pointing and of mounting
APART = 45 * DEGREE  # from the line of another sensor of its kind, so that each adds an axis

_ROWS = 400  # of the judged phases, and as many of the whole
_DIRECTIONS, _NEARBY, _REACHES = 500, 60, (0.2, 0.08, 0.03)
_AXES = np.vstack([np.eye(3), -np.eye(3)])


def mountings_along(boresights: Floats) -> Floats:
    """Return the mountings that a sensor's `boresight` key gives: the shortest turns from z."""
    x, y, z = (boresights / np.linalg.norm(boresights, axis=1, keepdims=True)).T
    turns = np.column_stack([np.where(z > -1, -y, 1), x, 0 * z, 1 + z])
    matrices: Floats = Rotation.from_quat(turns).as_matrix()
    return matrices


def best_boresight(
    sensor: Optical, sky: Sky, is_judged: NDArray[np.bool_], others: Sequence[Floats]
) -> Vec | None:
    """Rank by blindness in the judged phases, then in the whole run, and then by clearance.

    `others` are the boresights of the other sensors of its kind.
    """
    present = Rotation.from_quat(sensor.mounting_xyzw).as_matrix()
    is_open = sky.is_known & (
        clearances(sensor, present[None], sky).get(ECLIPSE, np.ones(1))[0] >= 0
    )
    judged, whole = _some(is_open & is_judged), _some(is_open)
    if not len(whole):
        return None
    sky = sky.at(np.append(judged, whole))
    lines = np.reshape(others, (-1, 3))
    nearest = np.maximum(np.abs(lines @ present[:, 2]), math.cos(APART)) + 1e-9

    def best_of(boresights: Floats) -> Floats:
        units = boresights / np.linalg.norm(boresights, axis=1, keepdims=True)
        found = clearances(sensor, mountings_along(units), sky)
        is_too_fast = found.pop(RATE, np.ones((1, 1))) < 0
        room = np.full((len(units), len(sky.times_s)), np.pi)
        for name in found.keys() - {ECLIPSE}:
            room = np.minimum(room, found[name])
        early, late = slice(len(judged)), slice(len(judged), None)
        is_blind, is_near = (room < 0) | is_too_fast, (room < GUARD) | is_too_fast
        ranks = (
            np.any(np.abs(units @ lines.T) > nearest, axis=1),
            is_blind[:, early].sum(axis=1),
            is_near[:, early].sum(axis=1),
            is_blind[:, late].sum(axis=1) + is_near[:, late].sum(axis=1),
            -np.maximum(0, room.min(axis=1)),
            -room[:, early].min(axis=1, initial=np.pi),
            -units @ present[:, 2],
        )
        best: Floats = boresights[np.lexsort(ranks[::-1])[0]]
        return best

    # A narrow field of view could fall between the lattice's points, so its target is tried too.
    targets = np.vstack([sky.sun, sky.nadir])[:: max(1, len(sky.sun) // 20)]
    best = best_of(np.vstack([_AXES, targets[targets.any(axis=1)], sphere(_DIRECTIONS)]).round(2))
    draws = np.random.default_rng(0)
    for reach in _REACHES:
        best = best_of(
            np.vstack([best, best + draws.uniform(-reach, reach, (_NEARBY, 3))]).round(2)
        )
    return vec.of(best + 0.0)


def _some(holds: NDArray[np.bool_]) -> NDArray[np.intp]:
    """Take one row at random from each of some even parts, so as not to keep step with a spin."""
    rows = np.flatnonzero(holds)
    if len(rows) <= _ROWS:
        return rows
    places = (np.arange(_ROWS) + np.random.default_rng(0).random(_ROWS)) * len(rows) / _ROWS
    return np.take(rows, places.astype(np.intp))
