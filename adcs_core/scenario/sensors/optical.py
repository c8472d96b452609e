"""Star trackers, and Sun and Earth sensors."""

from typing import Annotated, Literal

from pydantic import Field, model_validator
from typing_extensions import Self

from adcs_core import vec
from adcs_core.scenario.fields import (
    KeyProblem,
    NonNegative,
    OneOrMore,
    PerAxis,
    PositivePerAxis,
    Real,
    Section,
)
from adcs_core.scenario.sensors.base import SensorBase, SensorErrors
from adcs_core.signals import Quantity
from adcs_core.units import ARCSEC, DEGREE
from adcs_core.vec import Vec

Width = Annotated[Real, Field(gt=0, le=360)]
Exclusion = Annotated[Real, Field(ge=0, lt=180)]


class Limits(Section):
    field_of_view_deg: (
        Annotated[tuple[Width, ...], Field(min_length=1, max_length=2), OneOrMore] | None
    ) = None
    """For a Sun or Earth sensor, the full angle of the field of view. Give one value for a cone
    about the boresight, or two for a rectangle, along x and y."""
    eclipse: bool = False
    """If true, the sensor gives no solution in the Earth's shadow."""
    sun_exclusion_deg: Exclusion | None = None
    """The smallest allowed angle between the boresight and the Sun. It does not apply in
    eclipse."""
    earth_exclusion_deg: Exclusion | None = None
    """The smallest allowed angle between the boresight and the Earth's limb."""
    rate_deg_s: PositivePerAxis | None = None
    """The highest rate about each sensor axis at which the sensor works. Give one value or
    three."""
    moon_exclusion_deg: Exclusion | None = None
    """The smallest allowed angle between the boresight and the Moon's centre. It does not apply
    while the Moon is behind the Earth."""


class OpticalErrors(SensorErrors):
    correlated_arcsec: PerAxis = (0.0, 0.0, 0.0)
    """The 1σ of a first-order Gauss-Markov error about each sensor axis, which adds to the white
    noise. Give one value or three."""
    correlation_time_s: NonNegative = 0.0
    """The time constant of the error `correlated_arcsec`."""

    @model_validator(mode="after")
    def _check_time(self) -> Self:
        if any(self.correlated_arcsec) and not self.correlation_time_s:
            raise KeyProblem("correlation_time_s", "is required by correlated_arcsec, above zero")
        return self


class AngleSensor(SensorBase):
    FORMS = (("noise_arcsec",), ("noise_deg",))

    noise_arcsec: PositivePerAxis | None = None
    """The 1σ white noise, as a rotation about each sensor axis. Give one value or three."""
    noise_deg: PositivePerAxis | None = None
    """The 1σ white noise in degrees. Give this or `noise_arcsec`."""
    limits: Limits = Limits()
    """The operating limits, outside which a simulated sensor gives no solution. By default there
    are none."""
    errors: OpticalErrors = OpticalErrors()

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.check_one_form(required=True)
        if self.quantity == Quantity.ATTITUDE and self.limits.field_of_view_deg:
            raise KeyProblem(
                "limits.field_of_view_deg",
                "is for Sun and Earth sensors; a star tracker takes sun_exclusion_deg and "
                "earth_exclusion_deg",
            )
        return self

    @property
    def needs_orbit(self) -> bool:
        exclusions = ("sun_exclusion_deg", "earth_exclusion_deg", "moon_exclusion_deg")
        return super().needs_orbit or self.limits.eclipse or any(map(self.limits.gives, exclusions))

    @property
    def sees_moon(self) -> bool:
        return self.limits.gives("moon_exclusion_deg")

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
