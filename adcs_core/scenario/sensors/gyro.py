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
    """The real bias at the start, to which the draw from `bias_sigma_rad_s` is added."""
    flicker_rad_s: NonNegative = 0.0
    """The real bias instability B, where it differs from `bias_instability_rad_s`."""
    quantisation_rad: NonNegative = 0.0
    """Quantisation noise Q. The angle is counted in steps of √12 Q."""
    scale_factor_ppm: PartsPerMillion = (0.0,)
    """λ, where an axis that turns at ω reads (1 + λ) ω + μ |ω|: one value, or one an axis."""
    asymmetry_ppm: PartsPerMillion = (0.0,)
    """μ: one value, or one an axis."""
    axis_misalignment_arcsec: Tilts = (0.0,)
    """One value, or two an axis: how far x leans to y and z, y to x and z, and z to x and y."""


class Gyro(SensorBase):
    QUANTITY = Quantity.RATE
    OFFSET_KEY = "offset_rad_s"
    type: Literal["gyro"]

    angle_random_walk_rad_per_rt_s: Positive
    """Density of the white rate noise, N or σv. 1 °/√h is 2.91e-4."""
    rate_random_walk_rad_per_s_rt_s: NonNegative = 0.0
    """Density of the bias's random walk, K or σu."""
    bias_instability_rad_s: NonNegative = 0.0
    """[Bias instability](sensors.md#bias-instability) B, which is simulated as flicker and allowed
    for. The floor of the Allan deviation is 0.664 B."""
    readout_noise_rad: NonNegative = 0.0
    """1σ of the white noise on each reading of the accumulated angle, such as its quantisation.
    The next reading undoes it. Only `rate_ekf` allows for it."""
    reading: Literal["rate", "angle"] = "rate"
    """A sample is the mean rate since the last one, or the accumulated angle. Only `rate_ekf`
    takes angles."""
    angle_wrap_rad: Positive | None = None
    """The span after which an accumulated angle wraps, as a counter does."""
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
    low_pass_hz: Annotated[Real, Field(ge=0.02, le=1e5)] | None = None
    """The cut-off of a fourth-order Legendre filter ahead of the samples. It delays the rate by
    0.484 s over this."""
    compensate_delay: bool = True
    """Whether flight code allows for that delay."""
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
