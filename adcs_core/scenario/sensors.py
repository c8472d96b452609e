"""Scenario sections that describe sensors."""

import math
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field, model_validator
from typing_extensions import Self

from adcs_core import mat, quat, vec
from adcs_core.mat import Mat
from adcs_core.scenario.fields import (
    Axis,
    Gains,
    KeyProblem,
    NonNegative,
    Positive,
    PositivePerAxis,
    Quaternion,
    Rate,
    Section,
    Span,
    Vector,
)
from adcs_core.scenario.wiring import Wired
from adcs_core.signals import Quantity
from adcs_core.units import ARCSEC, DEGREE, NANOTESLA
from adcs_core.vec import Vec

_UNKNOWN_BIAS_RAD_S = 0.01  # wide enough for a MEMS gyro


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


class SensorBase(Wired):
    QUANTITY: ClassVar[Quantity]

    type: str
    rate_hz: Rate
    """Samples a second."""
    mounting_xyzw: Quaternion = quat.IDENTITY
    """Sensor to body. The boresight is the sensor's z."""
    covariance: Literal["message", "scenario"] = "message"
    """Which noise figure counts where a driver's messages carry one of their own."""
    errors: SensorErrors = SensorErrors()

    @property
    def quantity(self) -> Quantity:
        return self.QUANTITY

    @property
    def sigma(self) -> Vec:
        """The white noise of one sample on each sensor axis, 1σ, in SI units."""
        raise NotImplementedError

    @property
    def noise(self) -> Mat:
        """The covariance of one sample, in sensor axes."""
        return mat.diagonal(vec.times(self.sigma, self.sigma))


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


class Magnetometer(SensorBase):
    QUANTITY = Quantity.FIELD
    type: Literal["magnetometer"]

    noise_nt: PositivePerAxis
    """1σ on each sensor axis: one value or three. Include the field model's error."""
    offset_nt: Vector = (0.0, 0.0, 0.0)
    """Known offset. Flight code takes the field to be `correction` × (sample − offset)."""
    correction: Gains = mat.IDENTITY
    """Known gains: three, or a 3 × 3 matrix."""

    @property
    def sigma(self) -> Vec:
        return vec.scale(self.noise_nt, NANOTESLA)


class Gyro(SensorBase):
    QUANTITY = Quantity.RATE
    type: Literal["gyro"]

    angle_random_walk_rad_per_rt_s: Positive
    """Density of the white rate noise, N or σv. 1 °/√h is 2.91e-4."""
    rate_random_walk_rad_per_s_rt_s: NonNegative = 0.0
    """Density of the bias's random walk, K or σu."""
    bias_sigma_rad_s: Positive | None = None
    """1σ of the unknown bias at the start, from which a simulation draws one. If left out, a
    simulation has none and the estimator allows for 0.01."""
    offset_rad_s: Vector = (0.0, 0.0, 0.0)
    """Known bias. With u = sample − offset, the rate is `correction` × u + `asymmetry` × |u|."""
    correction: Gains = mat.IDENTITY
    """Known gains: three, or a 3 × 3 matrix. `adcs calibrate` finds them."""
    asymmetry: Vector = (0.0, 0.0, 0.0)
    """Known difference of each axis's gain, either way, between its two directions."""
    range_rad_s: Positive = 35.0
    """A sample beyond this on any axis is invalid. The default is 2000 °/s."""
    axes: Annotated[tuple[Axis, ...], Field(min_length=3, max_length=32)] = mat.IDENTITY
    """The sensing axes of a redundant unit, each with the noise above. The sample is their
    least-squares rate."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if np.linalg.matrix_rank(self.axes, tol=1e-3) < 3:
            raise KeyProblem("axes", "must span all three directions")
        return self

    @property
    def sigma(self) -> Vec:
        sigma = self.angle_random_walk_rad_per_rt_s * math.sqrt(self.rate_hz)
        return (sigma, sigma, sigma)

    @property
    def dilution(self) -> Mat:
        """The covariance of the least-squares rate, for a unit variance on each sensing axis."""
        axes = np.array(self.axes)
        return mat.symmetric(mat.inverse(mat.of(axes.T @ axes)))

    @property
    def noise(self) -> Mat:
        return mat.scale(self.dilution, self.sigma[0] ** 2)

    @property
    def bias_sigma(self) -> float:
        return self.bias_sigma_rad_s or _UNKNOWN_BIAS_RAD_S


Sensor = Annotated[
    StarTracker | SunSensor | EarthSensor | Magnetometer | Gyro, Field(discriminator="type")
]
