"""Augmented states that are errors of one sensor, and so have their own blocks of H."""

from typing import Protocol

from adcs_core import mat, vec
from adcs_core.compilable import component, interface
from adcs_core.ephemeris import Ephemeris
from adcs_core.mat import Mat
from adcs_core.signals import Sample, pack, unpack
from adcs_core.vec import Vec


@interface
class SensorError(Protocol):
    def remove(self, sample: Sample, estimate: Vec) -> Sample:
        """Take the block's estimate out of a sample in body axes."""

    def jacobian(self, time_ns: int, direction: Vec) -> Mat:
        """Return its block of H. A vector sensor sees this unit `direction`, in body axes."""


@component
class FieldOffset:
    """For an offset δ in body axes, the residual moves by (e eᵀ − [e×]) δ / |B|."""

    to_body: Mat
    ephemeris: Ephemeris

    def remove(self, sample: Sample, estimate: Vec) -> Sample:
        field = vec.subtract(unpack(sample.value), mat.apply(self.to_body, estimate))
        return Sample(sample.time_ns, pack(field), sample.covariance)

    def jacobian(self, time_ns: int, direction: Vec) -> Mat:
        by_offset = mat.subtract(mat.outer(direction, direction), mat.skew(direction))
        strength = vec.norm(self.ephemeris.field(time_ns))
        return mat.scale(mat.multiply(by_offset, self.to_body), 1.0 / strength)
