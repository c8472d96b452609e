"""Attitude from the carrier phases at two or three GPS antennas."""

import math
from typing import Annotated, Literal

import numpy as np
from pydantic import Field, model_validator
from typing_extensions import Self

from adcs_core import constellation, mat, vec
from adcs_core.mat import Mat
from adcs_core.scenario.fields import KeyProblem, Positive, Real, Vector
from adcs_core.scenario.sensors.base import SensorBase
from adcs_core.signals import Quantity
from adcs_core.units import DEGREE
from adcs_core.vec import Vec

_LEAST_SPREAD = 10  # times the phase noise, or the errors are no longer small angles


class Gps(SensorBase):
    type: Literal["gps"]

    antennas_m: Annotated[tuple[Vector, ...], Field(min_length=2, max_length=3)]
    """The antennas' positions in sensor axes. Three antennas give an attitude. Two give the
    direction from the first to the second."""
    noise_mm: Positive = 2.0
    """The 1σ carrier-phase error at one antenna, as a length. Include multipath."""
    mask_deg: Annotated[Real, Field(ge=0, le=20)] = 10.0
    """The lowest elevation above the local horizontal at which a GPS satellite is used."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        least_m = _LEAST_SPREAD * self.noise_mm / 1000
        if np.linalg.matrix_rank(self.arms, tol=least_m) < len(self.arms) - 1:
            problem = "too close together" if len(self.arms) == 2 else "too nearly in a line"
            raise KeyProblem("antennas_m", f"are {problem} for a noise of {self.noise_mm:g} mm")
        return self

    @property
    def quantity(self) -> Quantity:
        return Quantity.ATTITUDE if len(self.antennas_m) == 3 else Quantity.BASELINE

    @property
    def needs_orbit(self) -> bool:
        return True

    @property
    def boresight(self) -> Vec:
        return vec.unit(vec.subtract(self.antennas_m[1], self.antennas_m[0]))

    @property
    def arms(self) -> list[Vec]:
        """The antennas' positions from their centre."""
        return list(map(vec.of, self.antennas_m - np.mean(self.antennas_m, axis=0)))

    @property
    def compliance(self) -> Mat:
        """The covariance of the fitted rotation, for a unit variance of each antenna's position.

        Two antennas cannot sense a rotation about their line. It gets the other axes' variance.
        """
        arms = np.array(self.arms)
        moments = np.sum(arms**2) * np.eye(3) - (arms.T @ arms if len(arms) == 3 else 0)
        return mat.symmetric_inverse(mat.of(moments))

    @property
    def noise(self) -> Mat:
        dilution = constellation.dilution(self.mask_deg * DEGREE)
        return mat.scale(self.compliance, dilution * (self.noise_mm / 1000) ** 2)

    @property
    def sigma(self) -> Vec:
        return vec.of(map(math.sqrt, mat.diagonal_of(self.noise)))
