"""A simplified GPS constellation: 30 satellites, evenly spaced on six circular orbits."""

import math
from functools import lru_cache

import numpy as np

from adcs_core import vec
from adcs_core.compilable import compilable
from adcs_core.units import DEGREE, NS_PER_S
from adcs_core.vec import Vec

SATELLITES, _PLANES = 30, 6
_RADIUS = 26_560e3  # m
_PERIOD_NS = 43_078 * NS_PER_S
_INCLINATION = 55 * DEGREE
_LOW_ORBIT = 6900e3  # m
_TRIALS = 300


@compilable
def line_of_sight(satellite: int, time_ns: int, position: Vec, mask_sine: float) -> Vec:
    """Return the unit vector to a satellite, or zero if it is too low over the local horizontal."""
    plane, slot = satellite % _PLANES, satellite // _PLANES
    node = math.tau * plane / _PLANES
    phase = math.tau * ((slot * _PLANES + plane) / SATELLITES + time_ns % _PERIOD_NS / _PERIOD_NS)
    along, across = math.cos(phase), math.sin(phase) * math.cos(_INCLINATION)
    place = (
        along * math.cos(node) - across * math.sin(node),
        along * math.sin(node) + across * math.cos(node),
        math.sin(phase) * math.sin(_INCLINATION),
    )
    sight = vec.unit(vec.subtract(vec.scale(place, _RADIUS), position))
    return sight if vec.dot(sight, position) > mask_sine * vec.norm(position) else vec.ZERO


@lru_cache(maxsize=64)
def dilution(mask: float) -> float:
    """Return the mean variance, in low orbit, of a position's component for unit range noise."""
    draws, total = np.random.default_rng(0), 0.0
    for time_ns in draws.integers(_PERIOD_NS, size=_TRIALS).tolist():
        position = vec.scale(vec.unit(vec.of(draws.standard_normal(3))), _LOW_ORBIT)
        sights = np.array(
            [line_of_sight(index, time_ns, position, math.sin(mask)) for index in range(SATELLITES)]
        )
        total += float(np.trace(np.linalg.inv(sights.T @ sights)))
    return total / (3 * _TRIALS)
