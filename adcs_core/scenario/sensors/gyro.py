"""The gyro."""

import math
from typing import Annotated, Literal

import numpy as np
from pydantic import Field, model_validator
from typing_extensions import Self

from adcs_core import mat
from adcs_core.mat import Mat
from adcs_core.scenario.fields import (
    Axis,
    Gains,
    KeyProblem,
    NonNegative,
    Positive,
    Vector,
)
from adcs_core.scenario.sensors.base import SensorBase, SensorErrors
from adcs_core.signals import Quantity
from adcs_core.vec import Vec

_UNKNOWN_BIAS_RAD_S = 0.01  # wide enough for a MEMS gyro


class GyroErrors(SensorErrors):
    bias_rad_s: Vector = (0.0, 0.0, 0.0)
    """The real bias at the start, to which the draw from `bias_sigma_rad_s` is added."""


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
    errors: GyroErrors = GyroErrors()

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
