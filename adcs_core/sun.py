"""The directions of the Sun and the Moon, from ERFA's ephemerides, and the Earth's shadow."""

import math

import erfa
import numpy as np
from numpy.typing import NDArray

from adcs_core import vec
from adcs_core._directions import unit_vectors
from adcs_core.compilable import compilable
from adcs_core.earth import EARTH_FLATTENING, terrestrial_time
from adcs_core.orbit import EARTH_RADIUS, Floats
from adcs_core.units import NS_PER_S, S_PER_NS
from adcs_core.vec import Vec

_HOUR_NS = 3600 * NS_PER_S
_SUN_RADIUS_AU = 695_700e3 / 149_597_870_700
_TO_SPHERE = (1.0, 1.0, 1 / (1 - EARTH_FLATTENING))  # scales the Earth's ellipsoid to a sphere


def _earth_states(times_ns: NDArray[np.int64]) -> tuple[Floats, Floats]:
    """Return the Earth's positions and velocities relative to the Sun."""
    # The series is slow. Linear extrapolation for half an hour has an error under 1e-7 AU.
    hours, which = np.unique((times_ns + _HOUR_NS // 2) // _HOUR_NS, return_inverse=True)
    earth = erfa.epv00(*terrestrial_time(hours * _HOUR_NS))[0][which]
    velocities = earth["v"] * (erfa.DAU / erfa.DAYSEC)
    ahead_s = (times_ns - hours[which] * _HOUR_NS) * S_PER_NS
    return earth["p"] * erfa.DAU + velocities * ahead_s[:, None], velocities


def sun_directions(times_ns: NDArray[np.int64], positions: Floats, velocities: Floats) -> Floats:
    """Return unit vectors in GCRS as a spacecraft sees them, with parallax and aberration."""
    earth_positions, earth_velocities = _earth_states(times_ns)
    return unit_vectors(
        unit_vectors(-(earth_positions + positions)) + (earth_velocities + velocities) / erfa.CMPS
    )


def sun_distances(times_ns: NDArray[np.int64]) -> Floats:
    """Return the Earth's distances from the Sun, in AU."""
    distances: Floats = np.linalg.norm(_earth_states(times_ns)[0], axis=1) / erfa.DAU
    return distances


def moon_directions(times_ns: NDArray[np.int64], positions: Floats) -> Floats:
    """Return unit vectors in GCRS from the spacecraft."""
    return unit_vectors(erfa.moon98(*terrestrial_time(times_ns))["p"] * erfa.DAU - positions)


@compilable
def visible_sun(position: Vec, sun: Vec, distance_au: float) -> float:
    """Return the fraction of the Sun's disc that the Earth does not cover."""
    if vec.dot(position, sun) > 0.1 * EARTH_RADIUS:
        return 1.0
    place, light = vec.times(position, _TO_SPHERE), vec.times(sun, _TO_SPHERE)
    apart = math.atan2(vec.norm(vec.cross(place, light)), -vec.dot(place, light))
    earth, disc = math.asin(min(1.0, EARTH_RADIUS / vec.norm(place))), _SUN_RADIUS_AU / distance_au
    if apart >= earth + disc:
        return 1.0
    if apart <= abs(earth - disc):
        return max(0.0, 1.0 - (earth / disc) ** 2)
    chord = (apart * apart + disc * disc - earth * earth) / (2.0 * apart)  # from the Sun's centre
    covered = _segment(disc, chord) + _segment(earth, apart - chord)
    return max(0.0, 1.0 - covered / (math.pi * disc * disc))


@compilable
def _segment(radius: float, offset: float) -> float:
    """Return the area of a disc beyond a chord at an offset from its centre."""
    half_chord = math.sqrt(max(0.0, radius * radius - offset * offset))
    return radius * radius * math.atan2(half_chord, offset) - offset * half_chord
