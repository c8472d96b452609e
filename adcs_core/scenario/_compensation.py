"""Scenario sections for the controller's torque filters and friction compensation."""

import math
from typing import Annotated, Literal

from pydantic import Field, model_validator
from typing_extensions import Self

from adcs_core import vec
from adcs_core.scenario.fields import (
    KeyProblem,
    NonNegativePerWheel,
    Positive,
    Real,
    Section,
)
from adcs_core.vec import Vec


class TorqueFilter(Section):
    type: Literal["low_pass", "notch"]
    """The kind of second-order [filter](control.md#filters-on-the-torque)."""
    frequency_hz: Annotated[Real, Field(ge=1e-3)]
    """The corner frequency of a low-pass filter, or the centre frequency of a notch. It must be
    less than half of the controller's rate."""
    damping_ratio: Annotated[Real, Field(ge=0.01, le=10)] = 0.7
    """The damping ratio of the filter's poles. The width of a notch is 2 × `damping_ratio` ×
    `frequency_hz`."""
    depth_db: Annotated[Real, Field(gt=0, le=120)] | None = None
    """The attenuation of a notch at its centre frequency. By default the gain there is zero."""
    axes: Annotated[str, Field(pattern="^(xy?z?|yz?|z)$")] = "xyz"
    """The body axes to which the filter applies, such as `y` or `xz`."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.depth_db and self.type != "notch":
            raise KeyProblem("depth_db", "applies only to type: notch")
        return self

    def coefficients(self, period_s: float) -> tuple[Vec, Vec]:
        """Return numerator and denominator in 1/z, by Tustin's rule, exact at its frequency."""
        warp = math.tan(math.pi * self.frequency_hz * period_s)

        def quadratic(ratio: float) -> Vec:  # s² + 2 ζ s + 1
            middle = 2 * ratio * warp
            return (1 + middle + warp**2, 2 * (warp**2 - 1), 1 - middle + warp**2)

        zeros = vec.scale((1.0, 2.0, 1.0), warp**2)
        if self.type == "notch":
            zeros = quadratic(self.damping_ratio * 10 ** (-(self.depth_db or math.inf) / 20))
        poles = quadratic(self.damping_ratio)
        return vec.scale(zeros, 1 / poles[0]), vec.scale(poles, 1 / poles[0])


class FrictionCompensation(Section):
    coulomb_nm: NonNegativePerWheel = (0.0,)
    """The Coulomb friction torque that the flight code expects. Give one value, or one for each
    wheel."""
    viscous_nm_s: NonNegativePerWheel = (0.0,)
    """The expected viscous friction, as torque per rad/s of wheel speed. Give one value, or one for
    each wheel."""
    transition_rad_s: Positive | None = None
    """Below this wheel speed, the Coulomb term gradually takes the sign of the commanded torque
    instead of the sign of the speed. The default is 1 rad/s, or three times the tachometer's error
    if that is larger."""
