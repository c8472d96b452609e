"""Time scales and the Earth's rotation. UT1 is taken as UTC, and polar motion is ignored."""

import warnings

import erfa
import numpy as np
from numpy.typing import NDArray

from adcs_core.orbit import Floats
from adcs_core.units import NS_PER_S

EARTH_FLATTENING = 1 / 298.257223563  # WGS 84
EARTH_RATE = 7.292115e-5  # rad/s
DAY_NS = 86_400 * NS_PER_S

_UNIX_EPOCH_JD = 2440587.5
_SPIN = (0.0, 0.0, EARTH_RATE)


def julian_dates(times_ns: NDArray[np.int64]) -> tuple[Floats, Floats]:
    """Return two-part Julian dates in UTC."""
    days, rest_ns = np.divmod(times_ns, DAY_NS)
    return _UNIX_EPOCH_JD + days, rest_ns / DAY_NS


def terrestrial_time(times_ns: NDArray[np.int64]) -> tuple[Floats, Floats]:
    """Return two-part Julian dates in TT."""
    with warnings.catch_warnings():  # Past its leap second table, ERFA keeps the last value.
        warnings.simplefilter("ignore", erfa.ErfaWarning)
        whole, fraction = erfa.taitt(*erfa.utctai(*julian_dates(times_ns)))
    return whole, fraction


def earth_axes(times_ns: NDArray[np.int64]) -> Floats:
    """Return the matrices that take GCRS vectors to Earth-fixed axes (IAU 2000B)."""
    matrices: Floats = erfa.c2t00b(*terrestrial_time(times_ns), *julian_dates(times_ns), 0.0, 0.0)
    return matrices


def teme_axes(times_ns: NDArray[np.int64]) -> Floats:
    """Return the matrices from GCRS to TEME, SGP4's frame, using the sidereal time of 1982."""
    matrices: Floats = erfa.rz(-erfa.gmst82(*julian_dates(times_ns)), earth_axes(times_ns))
    return matrices


def to_earth_fixed(
    times_ns: NDArray[np.int64], positions: Floats, velocities: Floats
) -> tuple[Floats, Floats]:
    axes = earth_axes(times_ns)
    positions = erfa.rxp(axes, positions)
    return positions, erfa.rxp(axes, velocities) - np.cross(_SPIN, positions)


def from_earth_fixed(
    times_ns: NDArray[np.int64], positions: Floats, velocities: Floats
) -> tuple[Floats, Floats]:
    axes, velocities = earth_axes(times_ns), velocities + np.cross(_SPIN, positions)
    return np.einsum("nji,nj->ni", axes, positions), np.einsum("nji,nj->ni", axes, velocities)
