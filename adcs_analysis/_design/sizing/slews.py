"""The slews of the timeline, and the fastest that the actuators allow."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from adcs_analysis._design.mission import Mission, Occurrence
from adcs_analysis._design.sizing.need import Load, Need
from adcs_core.orbit import Floats
from adcs_core.units import DEGREE
from adcs_sim.dynamics._truth import true_inertia

STANDARD_DEG = (10, 30, 90, 180)

_POINTS, _INSIDE_S = 41, 1e-6


class Slew(NamedTuple):
    entry: Occurrence
    angle: float  # along its path, in inertial space
    momentum: Load  # with no wheels, these are the body's, as if on one wheel
    torque: Load


def planned_slews(mission: Mission, need: Need | None) -> Iterator[Slew]:
    """Sample guidance directly: a short slew needs the most torque, and falls between the rows."""
    entries = [e for e in mission.occurrences if e.settled_s - e.start_s > 2 * _INSIDE_S]
    if not entries:
        return
    grids = [np.linspace(e.start_s + _INSIDE_S, e.settled_s - _INSIDE_S, _POINTS) for e in entries]
    paths, inertia = mission.guided(np.concatenate(grids)), np.array(true_inertia(mission.scenario))
    for index, entry in enumerate(entries):
        path = paths.at(slice(index * _POINTS, (index + 1) * _POINTS))
        speeds = np.linalg.norm(path.rates, axis=1)
        angle = float((speeds[1:] + speeds[:-1]) @ np.diff(path.times_s) / 2)
        if need:
            yield Slew(entry, angle, need.momentum_along(path), need.torque_along(path))
        else:
            momenta = path.rates @ inertia
            vectors = momenta, path.accelerations @ inertia + np.cross(path.rates, momenta)
            sizes = np.linalg.norm(vectors, axis=2)
            yield Slew(entry, angle, *(Load(path.times_s, s[:, None], s) for s in sizes))


def shortest_times_s(accelerations: Floats, rates: Floats) -> Floats:
    """Return a row for each standard angle, from the most that each axis can have of both.

    Each slew is from rest to rest at full torque, with a coast if the rate reaches its limit.
    """
    angles = np.array(STANDARD_DEG)[:, None] * DEGREE
    with np.errstate(divide="ignore", invalid="ignore"):
        peaks = np.minimum(rates, np.sqrt(angles * accelerations))
        times_s: Floats = angles / peaks + peaks / accelerations
    return np.where(np.isfinite(times_s), times_s, math.nan)
