"""Estimated parameters in the names and units in which engineers read them."""

import math
from typing import NamedTuple

from adcs_core import blocks, mat, vec
from adcs_core.units import ARCSEC, DEGREE, NANOTESLA
from adcs_core.vec import Vec


class Display(NamedTuple):
    """What is shown is (value − `origin`) / `size`."""

    title: str
    unit: str
    size: float = 1.0
    origin: Vec = vec.ZERO
    axes: tuple[str, ...] = ("x", "y", "z")


_DISPLAYS = {
    blocks.GYRO_BIAS: Display("Gyro bias", "°/h", DEGREE / 3600),
    blocks.GYRO_ASYMMETRY: Display("Gyro asymmetry", "ppm", 1e-6),
    blocks.TORQUE: Display("Disturbance torque", "µN m", 1e-6),
    blocks.DIPOLE: Display("Residual dipole", "A m²"),
    blocks.MOMENTS: Display("Moments of inertia", "kg m²", axes=("xx", "yy", "zz")),
    blocks.PRODUCTS: Display("Products of inertia", "kg m²", axes=("xy", "xz", "yz")),
} | {
    name: Display(f"Gyro correction, column {name[-1]}", "ppm", 1e-6, column)
    for name, column in zip(blocks.GYRO_COLUMNS, mat.IDENTITY, strict=True)
}


def display(block: str) -> Display:
    if block in _DISPLAYS:
        return _DISPLAYS[block]
    owner, _, kind = block.rpartition("_")
    if kind == "rotor":
        return Display(f"{owner} axis × inertia", "g m²", 1e-3)
    if kind == "offset":
        return Display(f"{owner} offset", "nT", NANOTESLA)
    return Display(f"{owner} mounting, body axes", "arcsec", ARCSEC)


def with_sigma(value: float, sigma: float) -> str:
    """Give σ to two digits, and the value to the same place."""
    if not sigma > 1e-12 * abs(value):
        return f"{value:.6g} (fixed)"
    places = max(0, 1 - math.floor(math.log10(sigma)))
    return f"{round(value, places) + 0.0:.{places}f} ± {sigma:.{places}f}"
