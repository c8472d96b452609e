"""What each kind of sample says about the attitude. All estimators share these models."""

import math
from typing import NamedTuple

from adcs_core import mat, quat, vec
from adcs_core.compilable import compilable, component
from adcs_core.ephemeris import Ephemeris
from adcs_core.mat import Mat
from adcs_core.quat import Quat
from adcs_core.signals import Quantity, Sample, pack, reference_vector, unpack
from adcs_core.vec import Vec

_UNIT_TOLERANCE = 0.01


class Innovation(NamedTuple):
    """residual ≈ jacobian · θ + noise, for the attitude error θ. All in body axes and radians."""

    residual: Vec
    jacobian: Mat
    noise: Mat


@component
class Source:
    """A sensor, or the wheels, as the flight code knows it."""

    quantity: Quantity
    period_ns: int
    mounting: Quat
    noise: Mat  # body axes
    ephemeris: Ephemeris

    def sees_direction(self) -> bool:
        return self.quantity == Quantity.SUN or self.quantity == Quantity.NADIR

    def accepts(self, sample: Sample) -> bool:
        """Tell whether a sample is sound. NaN fails every comparison here."""
        squared = quat.dot(sample.value, sample.value)
        if sample.time_ns <= 0 or not (squared < 1e30 and _is_covariance(sample.covariance)):
            return False
        if self.quantity == Quantity.ATTITUDE:
            return abs(squared - 1.0) < 2 * _UNIT_TOLERANCE
        return squared > 1e-60 or not self.sees_direction()

    def in_body(self, sample: Sample) -> Sample:
        """Take a sound sample through the mounting, and fill in its covariance."""
        noise = self.noise
        if mat.trace(sample.covariance) > 0.0:
            noise = mat.sandwich(quat.to_matrix(self.mounting), sample.covariance)
        if self.quantity == Quantity.ATTITUDE:
            value = quat.multiply(quat.normalize(sample.value), quat.conjugate(self.mounting))
        else:
            vector = quat.rotate(self.mounting, unpack(sample.value))
            value = pack(vec.unit(vector) if self.sees_direction() else vector)
        return Sample(sample.time_ns, value, noise)

    def reference(self, time_ns: int) -> Vec:
        return reference_vector(self.quantity, self.ephemeris, time_ns)

    def innovation(self, sample: Sample, attitude: Quat) -> Innovation:
        """Compare a sample, already in body axes, with an attitude."""
        if self.quantity == Quantity.ATTITUDE:
            return attitude_innovation(sample.value, sample.covariance, attitude)
        expected = quat.rotate_back(attitude, self.reference(sample.time_ns))
        return direction_innovation(unpack(sample.value), sample.covariance, expected)


@compilable
def _is_covariance(matrix: Mat) -> bool:
    """Zeros stand for "unknown". Anything else must be positive definite and moderate."""
    size = vec.dot(matrix[0], matrix[0]) + vec.dot(matrix[1], matrix[1])
    size += vec.dot(matrix[2], matrix[2])
    return size == 0.0 or (size < 1e6 and mat.is_positive_definite(mat.symmetric(matrix)))


@compilable
def attitude_innovation(measured: Quat, noise: Mat, attitude: Quat) -> Innovation:
    return Innovation(quat.turn_between(attitude, measured), mat.IDENTITY, noise)


@compilable
def direction_innovation(measured: Vec, noise: Mat, expected: Vec) -> Innovation:
    """A direction shows the turn about the two axes across it, and nothing about its own."""
    residual, cosine = vec.cross(measured, expected), vec.dot(measured, expected)
    if cosine < 0.999:  # the sine no longer stands for the angle
        sine = vec.norm(residual)
        if sine < 1e-9:  # reversed: any axis across will do
            helper = (1.0, 0.0, 0.0) if abs(expected[0]) < 0.9 else (0.0, 1.0, 0.0)
            residual = vec.cross(helper, expected)
        residual = vec.scale(vec.unit(residual), math.atan2(sine, cosine))
    along = mat.outer(expected, expected)
    across = mat.subtract(mat.IDENTITY, along)
    # The residual has no part along the direction; any variance there keeps the noise invertible.
    filled = mat.add_scaled(mat.sandwich(across, noise), along, mat.trace(noise))
    return Innovation(residual, across, filled)
