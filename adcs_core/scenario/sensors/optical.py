"""Star trackers, and Sun and Earth sensors."""

from typing import Literal

from pydantic import model_validator
from typing_extensions import Self

from adcs_core import vec
from adcs_core.scenario.fields import (
    PositivePerAxis,
)
from adcs_core.scenario.sensors.base import SensorBase
from adcs_core.signals import Quantity
from adcs_core.units import ARCSEC, DEGREE
from adcs_core.vec import Vec


class AngleSensor(SensorBase):
    FORMS = (("noise_arcsec",), ("noise_deg",))

    noise_arcsec: PositivePerAxis | None = None
    """1σ of a turn about each sensor axis: one value or three."""
    noise_deg: PositivePerAxis | None = None
    """The same in degrees, in place of `noise_arcsec`."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.check_one_form(required=True)
        return self

    @property
    def sigma(self) -> Vec:
        if self.noise_deg:
            return vec.scale(self.noise_deg, DEGREE)
        return vec.scale(self.noise_arcsec or vec.ZERO, ARCSEC)


class StarTracker(AngleSensor):
    QUANTITY = Quantity.ATTITUDE
    type: Literal["star_tracker"]


class SunSensor(AngleSensor):
    QUANTITY = Quantity.SUN
    type: Literal["sun_sensor"]


class EarthSensor(AngleSensor):
    QUANTITY = Quantity.NADIR
    type: Literal["earth_sensor"]
