"""The magnetometer."""

from typing import Literal

from pydantic import model_validator
from typing_extensions import Self

from adcs_core import mat, vec
from adcs_core.scenario.fields import Gains, PositivePerAxis, Vector
from adcs_core.scenario.sensors._axes import PartsPerMillion, Tilts, check_counts
from adcs_core.scenario.sensors.base import SensorBase, SensorErrors
from adcs_core.signals import Quantity
from adcs_core.units import NANOTESLA
from adcs_core.vec import Vec


class MagnetometerErrors(SensorErrors):
    bias_nt: Vector = (0.0, 0.0, 0.0)
    """The true bias, in sensor axes."""
    scale_factor_ppm: PartsPerMillion = (0.0,) * 3
    """The scale factor error λ. An axis reads 1 + λ times the field along it. Give one value or
    three."""
    axis_misalignment_arcsec: Tilts = (0.0,) * 6
    """The non-orthogonality of the sensing axes. Give one value, or six: the tilt of x towards y
    and z, of y towards x and z, and of z towards x and y."""


class Magnetometer(SensorBase):
    QUANTITY = Quantity.FIELD
    OFFSET_KEY = "offset_nt"
    type: Literal["magnetometer"]

    noise_nt: PositivePerAxis
    """The 1σ noise on each sensor axis. Include the error of the field model. Give one value or
    three."""
    offset_nt: Vector = (0.0, 0.0, 0.0)
    """The known bias. The flight code computes the field as `correction` × (sample −
    `offset_nt`)."""
    correction: Gains = mat.IDENTITY
    """The known gain correction, as three gains or a 3 × 3 matrix."""
    errors: MagnetometerErrors = MagnetometerErrors()

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_counts(self.errors, 3, scale_factor_ppm=1, axis_misalignment_arcsec=2)
        return self

    @property
    def sigma(self) -> Vec:
        return vec.scale(self.noise_nt, NANOTESLA)
