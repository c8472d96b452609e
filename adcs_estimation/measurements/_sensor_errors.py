"""Augmented states that are errors of one sensor, and so have their own blocks of H.

Each error rotates the measured direction, or adds to the measured field, linearly in its block.
"""

from typing import Protocol

from adcs_core import mat, vec
from adcs_core.compilable import component, interface
from adcs_core.mat import Mat
from adcs_estimation.state import State


@interface
class SensorError(Protocol):
    def effect(self, state: State) -> Mat:
        """Return the rotation or the field, in body axes, for each unit of the block."""


@component
class InSensorAxes:
    """The block is the rotation or the field itself."""

    to_body: Mat

    def effect(self, state: State) -> Mat:
        return self.to_body


@component
class MagnetorquerField:
    """The block is the field for each A m² that is commanded on one body axis."""

    to_body: Mat
    axis: int

    def effect(self, state: State) -> Mat:
        return mat.scale(self.to_body, state.dipole[self.axis])


@component
class Latency:
    """A sample that is older than stated, by δ, sees the attitude rotated by −ω δ."""

    def effect(self, state: State) -> Mat:
        return mat.outer(vec.scale(state.rate, -1.0), (1.0, 0.0, 0.0))
