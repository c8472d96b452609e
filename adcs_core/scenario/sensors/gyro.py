"""The gyro."""

import math
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator
from typing_extensions import Self

from adcs_core import mat, vec
from adcs_core.mat import Mat
from adcs_core.scenario.fields import (
    Axis,
    Gains,
    KeyProblem,
    NonNegative,
    Positive,
    Real,
    Vector,
)
from adcs_core.scenario.sensors._axes import PartsPerMillion, Tilts, check_counts
from adcs_core.scenario.sensors.base import SensorBase, SensorErrors
from adcs_core.signals import Quantity
from adcs_core.vec import Vec

_UNKNOWN_BIAS_RAD_S = 0.01  # wide enough for a MEMS gyro
# 1 / |H|² of the fourth-order Legendre low-pass, in powers of s over the cut-off.
_LEGENDRE = (6, 0, 8, 0, 3, 0, 0, 0, 1)


class GyroErrors(SensorErrors):
    bias_rad_s: Vector = (0.0, 0.0, 0.0)
    """The true initial bias. A random bias from the gyro's `bias_sigma_rad_s` is added to it."""
    flicker_rad_s: NonNegative = 0.0
    """The true bias instability B, if it differs from the gyro's `bias_instability_rad_s`."""
    quantisation_rad: NonNegative = 0.0
    """The quantisation noise Q. The gyro counts the angle in steps of √12 Q."""
    scale_factor_ppm: PartsPerMillion = (0.0,)
    """The scale factor error λ. An axis that rotates at ω reads (1 + λ) ω + μ |ω|. Give one value,
    or one for each axis."""
    asymmetry_ppm: PartsPerMillion = (0.0,)
    """The scale factor's asymmetry μ, in the formula of `scale_factor_ppm`. Give one value, or one
    for each axis."""
    axis_misalignment_arcsec: Tilts = (0.0,)
    """The tilt of each sensing axis. Give one value, or two for each axis: x towards y and z, y
    towards x and z, and z towards x and y."""


class Gyro(SensorBase):
    QUANTITY = Quantity.RATE
    OFFSET_KEY = "offset_rad_s"
    type: Literal["gyro"]

    angle_random_walk_rad_per_rt_s: Positive
    """The angle random walk (N or σv): the density of the white noise on the rate. 1 °/√h is
    2.91e-4 rad/√s."""
    rate_random_walk_rad_per_s_rt_s: NonNegative = 0.0
    """The rate random walk (K or σu): the density of the bias's random walk."""
    bias_instability_rad_s: NonNegative = 0.0
    """The [bias instability](sensors.md#bias-instability) B. It is simulated as flicker noise, and
    the estimator allows for it. The minimum of the Allan deviation is 0.664 B."""
    readout_noise_rad: NonNegative = 0.0
    """The 1σ white noise on each reading of the accumulated angle, such as quantisation. This noise
    does not accumulate. Only `rate_ekf` allows for it."""
    reading: Literal["rate", "angle"] = "rate"
    """What a sample holds: the mean `rate` since the previous sample, or the accumulated `angle`.
    Only `rate_ekf` accepts angles."""
    angle_wrap_rad: Positive | None = None
    """For `reading: angle`, the range after which the accumulated angle wraps around."""
    bias_sigma_rad_s: Positive | None = None
    """The 1σ of the unknown turn-on bias. A simulation draws a random bias with this σ. Without
    this key it draws none, and the estimator assumes a σ of 0.01 rad/s."""
    offset_rad_s: Vector = (0.0, 0.0, 0.0)
    """The known bias. With u = sample − `offset_rad_s`, the flight code computes the rate as
    `correction` × u + `asymmetry` × |u|."""
    correction: Gains = mat.IDENTITY
    """The known gain correction, as three gains or a 3 × 3 matrix. `adcs calibrate` estimates
    it."""
    asymmetry: Vector = (0.0, 0.0, 0.0)
    """The known asymmetry of each axis's gain. It is added to the gain for positive rates, and
    subtracted for negative rates."""
    range_rad_s: Positive = 35.0
    """The measurement range. A sample that exceeds it on any axis is invalid. The default is 2000
    °/s."""
    axes: Annotated[tuple[Axis, ...], Field(min_length=3, max_length=32)] = mat.IDENTITY
    """The sensing axes of a redundant gyro unit. Each axis has the given noise, and a sample is the
    least-squares rate from all axes."""
    low_pass_hz: Annotated[Real, Field(ge=0.02, le=1e5)] | None = None
    """The cut-off frequency of a fourth-order Legendre filter that acts before sampling. Its delay
    in seconds is 0.484 / `low_pass_hz`."""
    compensate_delay: bool = True
    """If true, the flight code subtracts the delay of the low-pass filter from each time stamp."""
    errors: GyroErrors = GyroErrors()

    @model_validator(mode="after")
    def _check(self) -> Self:
        if np.linalg.matrix_rank(self.axes, tol=1e-3) < 3:
            raise KeyProblem("axes", "must span all three directions")
        if self.angle_wrap_rad and not self.reads_angle:
            raise KeyProblem("angle_wrap_rad", "is for a gyro with reading: angle")
        each = {"scale_factor_ppm": 1, "asymmetry_ppm": 1, "axis_misalignment_arcsec": 2}
        check_counts(self.errors, len(self.axes), **each)
        return self

    @property
    def reads_angle(self) -> bool:
        return self.reading == "angle"

    @property
    def low_pass_poles(self) -> NDArray[Any]:
        """In rad/s; none if there is no filter."""
        roots = np.roots(_LEGENDRE) * math.tau * (self.low_pass_hz or 0.0)
        return np.asarray(roots[roots.real < 0])

    @property
    def lag_s(self) -> float:
        group_delay_s = float(np.sum(-1 / self.low_pass_poles).real)
        return self.latency_s + (group_delay_s if self.compensate_delay else 0.0)

    @property
    def sigma(self) -> Vec:
        return vec.filled(self.angle_random_walk_rad_per_rt_s * math.sqrt(self.rate_hz))

    @property
    def dilution(self) -> Mat:
        """The covariance of the least-squares rate, for a unit variance on each sensing axis."""
        axes = np.array(self.axes)
        return mat.symmetric_inverse(mat.of(axes.T @ axes))

    @property
    def noise(self) -> Mat:
        return mat.scale(self.dilution, self.sigma[0] ** 2)

    @property
    def flicker(self) -> float:
        """The real bias instability, in rad/s."""
        return self.errors.flicker_rad_s or self.bias_instability_rad_s

    def instability_walk(self, information: float) -> float:
        """Return the rate random walk K by which a filter allows for the bias instability.

        Their spectra, K² / ω² and B² / ω, are made to cross just below the frequency up to which
        the filter learns the bias. The white noise N limits that, and so do the attitude sensors,
        whose `information` is the inverse of their noise density, in 1 / (rad² s).
        """
        flicker, white = self.bias_instability_rad_s, self.angle_random_walk_rad_per_rt_s
        learning = min((flicker / white) ** 2, (flicker**2 * information) ** (1 / 3))
        return flicker * math.sqrt(learning / 2)

    @property
    def bias_sigma(self) -> float:
        return self.bias_sigma_rad_s or _UNKNOWN_BIAS_RAD_S
