"""Models of the Earth's magnetic field. Each takes Earth-fixed metres and gives tesla there."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from adcs_core.orbit import Floats
from adcs_core.units import NANOTESLA, ns_to_date
from adcs_core.vec import Vec

_REFERENCE_RADIUS = 6371.2e3  # m
_IGRF_END = datetime(2030, 1, 1)  # later dates keep its coefficients
_OFF_POLE_RAD = 1e-8  # the eastward component divides by the sine of the colatitude


@dataclass(frozen=True)
class Igrf:
    """The International Geomagnetic Reference Field, to degree 13."""

    def field(self, time_ns: int, positions: Floats) -> Floats:
        import ppigrf  # slow to import, and most scenarios have no use for it

        x, y, z = positions.T
        colatitude = np.arctan2(np.hypot(x, y), z).clip(_OFF_POLE_RAD, np.pi - _OFF_POLE_RAD)
        longitude, radii = np.arctan2(y, x), np.linalg.norm(positions, axis=1)
        date = min(ns_to_date(time_ns).replace(tzinfo=None), _IGRF_END)
        parts = ppigrf.igrf_gc(radii / 1000, np.degrees(colatitude), np.degrees(longitude), date)
        up = positions / radii[:, None]
        east = np.stack([-np.sin(longitude), np.cos(longitude), np.zeros_like(x)], axis=1)
        field: Floats = parts[0].T * up + parts[1].T * np.cross(east, up) + parts[2].T * east
        return field * NANOTESLA


@dataclass(frozen=True)
class TiltedDipole:
    """The first degree alone, which turns with the Earth."""

    coefficients_nt: Vec  # g10, g11, h11

    def field(self, time_ns: int, positions: Floats) -> Floats:
        moment = np.roll(self.coefficients_nt, -1) * NANOTESLA
        radii = np.linalg.norm(positions, axis=1, keepdims=True)
        up = positions / radii
        field: Floats = (_REFERENCE_RADIUS / radii) ** 3 * (
            3 * (up @ moment)[:, None] * up - moment
        )
        return field
