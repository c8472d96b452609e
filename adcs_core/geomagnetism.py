"""Models of the Earth's magnetic field. Each takes Earth-fixed metres and gives tesla there."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from adcs_core.orbit import Floats
from adcs_core.units import NANOTESLA
from adcs_core.vec import Vec

_REFERENCE_RADIUS = 6371.2e3  # m
_OFF_POLE_RAD = 1e-8  # the eastward component divides by the sine of the colatitude


@dataclass(frozen=True)
class Igrf:
    """The International Geomagnetic Reference Field, to degree 13."""

    def field(self, time_ns: int, positions: Floats) -> Floats:
        """Sum the series here: ppigrf's function reads its file on each call, and stalls a node."""
        from ppigrf.ppigrf import get_legendre  # slow to import, and most have no use for it

        terms, dates_ns, table = _igrf_table()
        gauss = np.array([np.interp(time_ns, dates_ns, column) for column in table])
        (x, y, z), (degree, order) = positions.T, np.transpose(terms)
        colatitude = np.arctan2(np.hypot(x, y), z).clip(_OFF_POLE_RAD, np.pi - _OFF_POLE_RAD)
        longitude, radii = np.arctan2(y, x), np.linalg.norm(positions, axis=1)
        legendre, slope = get_legendre(np.degrees(colatitude), terms)
        # The potential is a Σ (a/r)ⁿ⁺¹ Re((g − i h) exp(i m φ)) Pₙᵐ, and B its negative gradient.
        waves = gauss * np.exp(1j * order * longitude[:, None])
        waves *= (_REFERENCE_RADIUS / radii[:, None]) ** (degree + 2)
        upward = (waves.real * legendre) @ (degree + 1.0)
        southward = -(waves.real * slope).sum(axis=1)
        eastward = (waves.imag * legendre) @ order / np.sin(colatitude)
        up = positions / radii[:, None]
        east = np.stack([-np.sin(longitude), np.cos(longitude), np.zeros_like(x)], axis=1)
        field: Floats = (upward * up.T + southward * np.cross(east, up).T + eastward * east.T).T
        return field * NANOTESLA


@cache
def _igrf_table() -> tuple[list[tuple[int, int]], Floats, Any]:
    """Return each term's degree and order, the dates, and a row of g − i h for each term.

    Later dates keep the last coefficients.
    """
    from ppigrf.ppigrf import read_shc

    g, h = read_shc()
    dates_ns = g.index.to_numpy("datetime64[ns]").astype(float)
    return list(g.columns), dates_ns, (g.to_numpy(float) - 1j * h[g.columns].to_numpy(float)).T


@dataclass(frozen=True)
class TiltedDipole:
    """The field's first-degree terms alone. The dipole rotates with the Earth."""

    coefficients_nt: Vec  # g10, g11, h11

    def field(self, time_ns: int, positions: Floats) -> Floats:
        moment = np.roll(self.coefficients_nt, -1) * NANOTESLA
        radii = np.linalg.norm(positions, axis=1, keepdims=True)
        up = positions / radii
        field: Floats = (_REFERENCE_RADIUS / radii) ** 3 * (
            3 * (up @ moment)[:, None] * up - moment
        )
        return field
