"""Estimated parameters in the names and units in which engineers read them."""

import math
import re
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
    blocks.ACCELERATION: Display("Angular acceleration", "°/s²", DEGREE),
    blocks.DIPOLE: Display("Residual dipole", "A m²"),
    blocks.MOMENTS: Display("Moments of inertia", "kg m²", axes=("xx", "yy", "zz")),
    blocks.PRODUCTS: Display("Products of inertia", "kg m²", axes=("xy", "xz", "yz")),
} | {
    name: Display(f"Gyro correction, column {name[-1]}", "ppm", 1e-6, column)
    for name, column in zip(blocks.GYRO_COLUMNS, mat.IDENTITY, strict=True)
}
# By the end of the name. A title takes the owner, and then any group of the pattern.
_OWNED = {
    "rotor": Display("{} axis × inertia", "g m²", 1e-3),
    "offset": Display("{} offset", "nT", NANOTESLA),
    "coupling_([xyz])": Display("{} field of magnetorquer {}", "nT / A m²", NANOTESLA),
    r"error_(\d)": Display("{} correlated error {}", "arcsec", ARCSEC),
    "bias": Display("{} bias", "°/h", DEGREE / 3600),
    "instability": Display("{} bias instability", "°/h", DEGREE / 3600),
    "latency": Display("{} time offset", "ms", 1e-3, axes=("x",)),
    "oscillation": Display("{} oscillation", "arcsec", ARCSEC),
}


def display(block: str) -> Display:
    if block in _DISPLAYS:
        return _DISPLAYS[block]
    for ending, shown in _OWNED.items():
        if match := re.fullmatch(f"(.*)_{ending}", block):
            return shown._replace(title=shown.title.format(*match.groups()))
    return Display(f"{block.rpartition('_')[0]} mounting, body axes", "arcsec", ARCSEC)


def with_sigma(value: float, sigma: float) -> str:
    """Give σ to two digits, and the value to the same place."""
    if not sigma > 1e-12 * abs(value):
        return f"{value:.6g} (fixed)"
    places = max(0, 1 - math.floor(math.log10(sigma)))
    return f"{round(value, places) + 0.0:.{places}f} ± {sigma:.{places}f}"
