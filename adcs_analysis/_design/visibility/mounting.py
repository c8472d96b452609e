"""Search the sphere for a boresight with which a sensor is blind less often."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from adcs_analysis._design.visibility.clearance import ECLIPSE, RATE, Optical, clearances
from adcs_analysis._design.visibility.sky import Sky
from adcs_core import vec
from adcs_core._directions import fibonacci_sphere, unit_vectors
from adcs_core.orbit import Floats
from adcs_core.units import DEGREE
from adcs_core.vec import Vec

_GUARD = 3 * DEGREE  # of clearance, for the errors of pointing and of mounting
_APART = 45 * DEGREE  # from the line of another sensor of its kind, so that each adds an axis
_TIE = 0.05  # of each part but the first
_ROWS, _FEWEST_ROWS = 800, 100  # in all, and of each part
_DIRECTIONS, _NEARBY, _REACHES = 500, 60, (0.2, 0.08, 0.03)
_AXES = np.vstack([np.eye(3), -np.eye(3)])


def mountings_along(boresights: Floats) -> Floats:
    """Return the mountings that a sensor's `boresight` key gives: the shortest rotations from z."""
    x, y, z = unit_vectors(boresights).T
    turns = np.column_stack([np.where(z > -1, -y, 1), x, 0 * z, 1 + z])
    matrices: Floats = Rotation.from_quat(turns).as_matrix()
    return matrices


def orbit_weights(sky: Sky, period_s: float | None) -> Floats:
    """Return weights for the rows that give the mean over every whole orbit within the run.

    A plain mean would favour a mounting that is blind in the part of an orbit that the run lacks.
    """
    known_s = sky.times_s[sky.is_known]
    if not period_s or not len(known_s) or known_s[-1] - known_s[0] < 1.01 * period_s:
        return sky.is_known.astype(float)
    top = min(period_s, known_s[-1] - known_s[0] - period_s)
    from_ends_s = np.minimum(sky.times_s - known_s[0], known_s[-1] - sky.times_s)
    return np.where(sky.is_known, np.minimum(from_ends_s, top), 0.0)


def best_boresight(
    sensor: Optical, sky: Sky, weights: Sequence[Floats], others: Sequence[Floats]
) -> Vec | None:
    """Rank by blindness in each of some parts of the run in turn, and then by clearance.

    A part is given by weights for the rows. The first matters most, and the last is the whole.
    `others` are the boresights of the other sensors of its kind.
    """
    present = Rotation.from_quat(sensor.mounting_xyzw).as_matrix()
    is_lit = clearances(sensor, present[None], sky).get(ECLIPSE, np.ones(1))[0] >= 0
    parts = [each * is_lit for each in weights if (each * is_lit).any()]
    if not parts:
        return None
    count = max(_FEWEST_ROWS, _ROWS // len(parts))
    sky = sky.at(np.concatenate([_some(each, count) for each in parts]))
    ties = [0, 0, 0, *[_TIE] * (len(parts) - 1), 0, 0, 0, 0]
    lines = np.reshape(others, (-1, 3))
    nearest = np.maximum(np.abs(lines @ present[:, 2]), math.cos(_APART)) + 1e-9

    def ranked(directions: Floats) -> Floats:
        """Return a row for each: the boresight as it would be written, and then its ranks."""
        boresights = unit_vectors(directions).round(2) + 0.0
        found = clearances(sensor, mountings_along(boresights), sky)
        is_too_fast = found.pop(RATE, np.ones((1, 1))) < 0
        room = np.full((len(boresights), len(sky.times_s)), np.pi)
        for name in found.keys() - {ECLIPSE}:
            room = np.minimum(room, found[name])
        blind = ((room < 0) | is_too_fast).reshape(len(room), -1, count).mean(axis=2)
        ranks = (
            np.any(np.abs(unit_vectors(boresights) @ lines.T) > nearest, axis=1),
            blind[:, 0],
            ((room < _GUARD) | is_too_fast)[:, :count].mean(axis=1),
            *blind.T[1:],
            -np.maximum(0, room.min(axis=1)),
            -room[:, :count].min(axis=1),
            blind[:, -1],
            -boresights @ present[:, 2],
        )
        return np.column_stack([boresights, *ranks])

    # A narrow field of view could fall between the lattice's points, so its target is tried too.
    targets = np.vstack([sky.sun, sky.nadir])[:: max(1, len(sky.sun) // 20)]
    tried = ranked(np.vstack([_AXES, targets[targets.any(axis=1)], fibonacci_sphere(_DIRECTIONS)]))
    draws = np.random.default_rng(0)
    for reach in _REACHES:
        nearby = _best(tried, ties) + draws.uniform(-reach, reach, (_NEARBY, 3))
        tried = np.vstack([tried, ranked(nearby)])
    return vec.of(_best(tried, ties))


def _best(tried: Floats, ties: Sequence[float]) -> Floats:
    for column, tie in enumerate(ties, start=3):
        tried = tried[tried[:, column] <= tried[:, column].min() + tie]
    return tried[0, :3]


def _some(weights: Floats, count: int) -> NDArray[np.intp]:
    """Draw one row from each of some parts of equal weight, to avoid aliasing with a spin."""
    places = (np.arange(count) + np.random.default_rng(0).random(count)) / count
    return np.asarray(np.searchsorted(np.cumsum(weights), places * weights.sum()))
