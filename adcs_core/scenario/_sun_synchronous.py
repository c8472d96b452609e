"""The elements of an orbit whose node keeps its local mean solar time."""

import math

import erfa
import numpy as np

from adcs_core.earth import DAY_NS, julian_dates
from adcs_core.j2 import EARTH_J2
from adcs_core.orbit import EARTH_MU, EARTH_RADIUS

_MEAN_SUN_RAD_S = math.tau / (365.25636 * 86_400)  # 2π in a sidereal year, as GCRS is fixed


def node_at(local_time_h: float, epoch_ns: int) -> float:
    """Return the right ascension, in rad, of the meridian that has this local mean solar time."""
    greenwich = float(erfa.era00(*julian_dates(np.array([epoch_ns])))[0])
    return (greenwich + math.tau * (local_time_h / 24 - epoch_ns % DAY_NS / DAY_NS)) % math.tau


def synchronous_inclination(
    axis: float, eccentricity: float, perigee: float, latitude: float
) -> float | None:
    """Return the inclination at which J2 moves the node with the mean Sun, if there is one.

    All are osculating elements, in m and rad. The last two are arguments, from the node.
    """
    cosine = -0.1
    for _ in range(12):  # The node's rate is nearly proportional to the cosine.
        cosine *= _MEAN_SUN_RAD_S / _node_rate(axis, eccentricity, cosine, perigee, latitude)
        if not -1 <= cosine < 0:
            return None
    return math.acos(cosine)


def _node_rate(axis: float, e: float, cosine: float, perigee: float, latitude: float) -> float:
    """Brouwer's secular rate to J2², from mean elements: those less J2's short-period terms."""
    anomaly, sine2, eta2 = latitude - perigee, 1 - cosine**2, 1 - e**2
    bulge, flat = EARTH_J2 * (EARTH_RADIUS / axis) ** 2, 1 - 1.5 * sine2
    closeness = ((1 + e * math.cos(anomaly)) / eta2) ** 3  # (a / r)³
    swing = closeness * (flat + 1.5 * sine2 * math.cos(2 * latitude)) - flat * eta2**-1.5
    mean_axis = axis * (1 - bulge * swing)
    waves = math.cos(2 * latitude) + e * math.cos(2 * latitude - anomaly)
    waves += e / 3 * math.cos(2 * latitude + anomaly)
    growth = 1 + 0.75 * bulge / eta2**2 * sine2 * waves  # of cos i, while √p cos i is conserved
    mean_cosine, semi_latus = cosine * growth, axis * eta2 / growth**2

    gamma, eta = EARTH_J2 / 2 * (EARTH_RADIUS / semi_latus) ** 2, math.sqrt(semi_latus / mean_axis)
    second = -5 + 12 * eta + 9 * eta**2 - (35 + 36 * eta + 5 * eta**2) * mean_cosine**2
    return math.sqrt(EARTH_MU / mean_axis**3) * gamma * mean_cosine * (3 / 8 * gamma * second - 3)
