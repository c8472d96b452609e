"""Scenario sections that describe sensors."""

from typing import Annotated, ClassVar, Literal

from pydantic import Field, model_validator
from typing_extensions import Self

from adcs_core import quat, vec
from adcs_core.scenario.fields import (
    KeyProblem,
    PositivePerAxis,
    Quaternion,
    Rate,
    Section,
    Span,
    Vector,
)
from adcs_core.signals import Quantity
from adcs_core.units import ARCSEC, DEGREE
from adcs_core.vec import Vec


class SensorErrors(Section):
    misalignment_arcsec: Vector = (0.0, 0.0, 0.0)
    """The real mounting's turn from the stated one, about the sensor's axes."""
    outages_s: tuple[Span, ...] = ()
    """Pairs of start and end between which the sensor has no solution."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        for start, end in self.outages_s:
            if end <= start:
                raise KeyProblem("outages_s", f"[{start:g}, {end:g}] must end after it starts")
        return self


class SensorBase(Section):
    QUANTITY: ClassVar[Quantity]

    type: str
    rate_hz: Rate
    """Samples a second."""
    mounting_xyzw: Quaternion = quat.IDENTITY
    """Sensor to body. The boresight is the sensor's z."""
    errors: SensorErrors = SensorErrors()

    @property
    def sigma(self) -> Vec:
        """The white noise of one sample about each sensor axis, 1σ, in SI units."""
        raise NotImplementedError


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


Sensor = Annotated[StarTracker | SunSensor | EarthSensor, Field(discriminator="type")]
