"""The magnetometer."""

from typing import Literal

from adcs_core import mat, vec
from adcs_core.scenario.fields import Gains, PositivePerAxis, Vector
from adcs_core.scenario.sensors.base import SensorBase, SensorErrors
from adcs_core.signals import Quantity
from adcs_core.units import NANOTESLA
from adcs_core.vec import Vec


class MagnetometerErrors(SensorErrors):
    bias_nt: Vector = (0.0, 0.0, 0.0)
    """The real offset, in sensor axes."""


class Magnetometer(SensorBase):
    QUANTITY = Quantity.FIELD
    OFFSET_KEY = "offset_nt"
    type: Literal["magnetometer"]

    noise_nt: PositivePerAxis
    """1σ on each sensor axis: one value or three. Include the field model's error."""
    offset_nt: Vector = (0.0, 0.0, 0.0)
    """Known offset. Flight code takes the field to be `correction` × (sample − offset)."""
    correction: Gains = mat.IDENTITY
    """Known gains: three, or a 3 × 3 matrix."""
    errors: MagnetometerErrors = MagnetometerErrors()

    @property
    def sigma(self) -> Vec:
        return vec.scale(self.noise_nt, NANOTESLA)
