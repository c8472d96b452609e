"""The Sun's apparent direction, from ERFA's Earth ephemeris."""

import warnings

import erfa
import numpy as np
from numpy.typing import NDArray

from adcs_core.orbit import Floats
from adcs_core.units import NS_PER_S, S_PER_NS

_UNIX_EPOCH_JD = 2440587.5
_HOUR_NS = 3600 * NS_PER_S


def terrestrial_time(times_ns: NDArray[np.int64]) -> tuple[Floats, Floats]:
    """Return two-part Julian dates in TT."""
    days, rest_ns = np.divmod(times_ns, 24 * _HOUR_NS)
    with warnings.catch_warnings():  # Past its leap second table, ERFA keeps the last value.
        warnings.simplefilter("ignore", erfa.ErfaWarning)
        whole, fraction = erfa.taitt(*erfa.utctai(_UNIX_EPOCH_JD + days, rest_ns / (24 * _HOUR_NS)))
    return whole, fraction


def sun_directions(times_ns: NDArray[np.int64], positions: Floats, velocities: Floats) -> Floats:
    """Return unit vectors in GCRS as a spacecraft sees them, with parallax and aberration."""
    # The series is slow, and the Earth strays from its tangent by under 1e-7 AU in half an hour.
    hours, which = np.unique((times_ns + _HOUR_NS // 2) // _HOUR_NS, return_inverse=True)
    earth = erfa.epv00(*terrestrial_time(hours * _HOUR_NS))[0][which]
    earth_velocity = earth["v"] * (erfa.DAU / erfa.DAYSEC)
    ahead_s = (times_ns - hours[which] * _HOUR_NS) * S_PER_NS
    to_sun = -(earth["p"] * erfa.DAU + earth_velocity * ahead_s[:, None] + positions)
    apparent = _unit(to_sun) + (earth_velocity + velocities) / erfa.CMPS
    return _unit(apparent)


def _unit(vectors: Floats) -> Floats:
    lengths: Floats = np.linalg.norm(vectors, axis=1, keepdims=True)
    return vectors / lengths
