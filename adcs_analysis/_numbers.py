"""Prepare numbers for a summary, where a value that is not known is None."""

import math

import numpy as np

from adcs_core.orbit import Floats
from adcs_core.units import DEGREE


def finite(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None


def least(*values: float | None) -> float | None:
    return min((value for value in values if value is not None), default=None)


def significant(value: float, digits: int) -> float:
    """Round to a number of significant digits."""
    return float(f"{value:.{digits}g}")


def rms_deg(mean_squares: Floats) -> list[float]:
    """Convert mean squares in rad² to RMS values in degrees."""
    return list(map(float, np.sqrt(mean_squares) / DEGREE))
