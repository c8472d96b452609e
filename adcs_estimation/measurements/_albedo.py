"""Correct a coarse Sun sensor's direction for the Earth's albedo. See docs/estimators.md.

A sample does not contain the readings of single cells. So the readings are predicted from the
estimate and passed through the sensor's own solution, to find its offset from the Sun. That
solution has jumps and flat regions. It is therefore evaluated at six sigma points: the Sun moved
either way about two axes, and the reflectance changed either way. Their mean is the correction, and
their scatter is its error.
"""

import math
from typing import Protocol

from adcs_core import mat, quat, vec
from adcs_core._albedo import earthshine
from adcs_core.compilable import compilable, component, interface
from adcs_core.ephemeris import Ephemeris
from adcs_core.mat import Mat
from adcs_core.quat import Quat
from adcs_core.scenario.sensors import CoarseSunSensor
from adcs_core.signals import Sample, pack, unpack
from adcs_core.sun_cells import SunCells
from adcs_core.vec import Vec

_REACH = math.sqrt(3.0)  # of the sigma points, in σ
_FAR = 4  # of the search for a jump, in σ
_CORRELATION_S = 3000.0  # of the correction's error: the sunlit part of an orbit
_UNKNOWN_RAD2 = 1.0  # an attitude with this variance does not show where the Earth is
_OFFSET_PER_LIGHT = 0.7  # rad on each axis: 1σ of the whole effect, per unit of a cell's reading


@interface
class Correction(Protocol):
    def apply(self, sample: Sample, attitude: Quat, covariance: Mat) -> Sample:
        """Correct a prepared sample, and add what is left of the error to its covariance.

        The attitude is the estimate at its stamp, or all zeros if there is none.
        """


@component
class AlbedoCorrection:
    """All vectors are in body axes, and so are the cells."""

    cells: SunCells
    reflectance: float
    sigma: float  # of the reflectance
    most_samples: float  # that share one error
    gate: float
    ephemeris: Ephemeris
    light: list[float]  # work space, like the next two: each cell's albedo for a reflectance of 1
    readings: list[float]
    turns: list[Vec]  # at the sigma points, in pairs

    def apply(self, sample: Sample, attitude: Quat, covariance: Mat) -> Sample:
        place = self.ephemeris.at(sample.time_ns)
        brightest = earthshine(place.position, place.sun, place.nadir, 0.0)
        variance = (_OFFSET_PER_LIGHT * brightest) ** 2 * (self.reflectance**2 + self.sigma**2)
        if quat.dot(attitude, attitude) == 0.0:
            noise = mat.add(sample.covariance, mat.isotropic(variance))
            return Sample(sample.time_ns, sample.value, noise)
        # The attitude error misplaces the Earth, so this much of the effect remains.
        misplaced = math.sqrt(variance * min(1.0, mat.trace(covariance) / _UNKNOWN_RAD2))
        measured, sun = unpack(sample.value), quat.rotate_back(attitude, place.sun)
        axes, white, extra = _across(measured), sample.covariance, mat.ZERO
        for axis in axes:
            error = vec.scale(axis, misplaced)
            white = mat.add(white, mat.outer(error, error))
            extra = mat.add(extra, self._extra_noise(error, covariance, sample.covariance))
        is_unknown = mat.trace(covariance) >= _UNKNOWN_RAD2
        if not is_unknown:
            self._light_cells(quat.rotate_back(attitude, place.position), sun)
            centre = self._offset_at(sun, self.reflectance)
            for pair in range(3):
                error = self._fill_pair(pair, sun, centre, covariance)
                extra = mat.add(extra, self._extra_noise(error, covariance, sample.covariance))
            mean, scatter = self._moments()
            measured = quat.rotate_back(quat.from_rotation_vector(mean), measured)
            white = mat.add(white, scatter)
        # The extra noise for correlated errors is left out here, or it would hide a fault.
        residual = _rotation_between(measured, sun)
        jacobian = mat.subtract(mat.IDENTITY, mat.outer(sun, sun))
        weight = mat.symmetric_inverse(mat.add(white, mat.sandwich(jacobian, covariance)))
        if vec.dot(residual, mat.apply(weight, residual)) > self.gate:
            if is_unknown or vec.norm(residual) > 2.0 * self._nearby_jump(sun):
                return Sample(sample.time_ns, pack(measured), white)
            # The sensor may have used another cell. That is not a fault, and gives no information.
            extra = mat.add_scaled(extra, mat.outer(residual, residual), self.most_samples)
        return Sample(sample.time_ns, pack(measured), mat.add(white, extra))

    def _light_cells(self, position: Vec, sun: Vec) -> None:
        for index, normal in enumerate(self.cells.normals):
            self.light[index] = earthshine(position, sun, normal, self.cells.edge)

    def _fill_pair(self, pair: int, sun: Vec, centre: Vec, covariance: Mat) -> Vec:
        """Return the part of the offset, 1σ, that the next samples will share."""
        move, change, share = vec.ZERO, _REACH * self.sigma, 1.0
        if pair < 2:  # The noise of two cells decides between them as a move of the Sun would.
            axis = _across(sun)[pair]
            variance = max(0.0, vec.dot(axis, mat.apply(covariance, axis)))
            total_variance = variance + 2.0 * self.cells.sigma**2
            move, change = vec.scale(axis, _REACH * math.sqrt(total_variance)), 0.0
            share = math.sqrt(variance / total_variance)
        turn = quat.from_rotation_vector(move)
        ahead = self._offset_at(quat.rotate(turn, sun), self.reflectance + change)
        behind = self._offset_at(quat.rotate_back(turn, sun), max(0.0, self.reflectance - change))
        self.turns[2 * pair], self.turns[2 * pair + 1] = ahead, behind
        # Take the worse side: a Sun along a cell's normal lies at the edge of a flat part.
        one, other = vec.subtract(ahead, centre), vec.subtract(behind, centre)
        return vec.scale(one if vec.norm(one) > vec.norm(other) else other, share / _REACH)

    def _nearby_jump(self, sun: Vec) -> float:
        """Return the largest step of the solution, in rad, well beyond the sigma points."""
        earlier, largest = self._offset_at(sun, max(0.0, self.reflectance - _FAR * self.sigma)), 0.0
        for step in range(1 - _FAR, _FAR + 1):
            turn = self._offset_at(sun, max(0.0, self.reflectance + step * self.sigma))
            earlier, largest = turn, max(largest, vec.norm(vec.subtract(turn, earlier)))
        for axis in _across(sun):
            move = quat.from_rotation_vector(vec.scale(axis, 2 * _FAR * self.cells.sigma))
            ahead = self._offset_at(quat.rotate(move, sun), self.reflectance)
            behind = self._offset_at(quat.rotate_back(move, sun), self.reflectance)
            largest = max(largest, vec.norm(vec.subtract(ahead, behind)))
        return largest

    def _offset_at(self, sun: Vec, reflectance: float) -> Vec:
        """Return the rotation from the Sun to the sensor's solution, or zero if there is none."""
        for index in range(len(self.readings)):
            direct = self.cells.response(index, sun)
            self.readings[index] = direct + reflectance * self.light[index]
        return _rotation_between(sun, self.cells.direction(self.readings))

    def _moments(self) -> tuple[Vec, Mat]:
        mean, scatter, weight = vec.ZERO, mat.ZERO, 1.0 / len(self.turns)
        for turn in self.turns:
            mean = vec.add_scaled(mean, turn, weight)
        for turn in self.turns:
            deviation = vec.subtract(turn, mean)
            scatter = mat.add_scaled(scatter, mat.outer(deviation, deviation), weight)
        return mean, scatter

    def _extra_noise(self, error: Vec, covariance: Mat, noise: Mat) -> Mat:
        """Return the extra noise that keeps a filter from averaging a correlated error away.

        About the error's axis, let b, p and r be its variance, the estimate's and the sample's.
        Counted n = (p + r) / (p − b) times, it lets updates take p down to b and no further. If
        other sensors take p lower, it is counted once for each sample that shares it.
        """
        axis, variance = vec.unit(error), vec.dot(error, error)
        prior = vec.dot(axis, mat.apply(covariance, axis))
        total, count = prior + vec.dot(axis, mat.apply(noise, axis)), self.most_samples
        if total < count * (prior - variance):
            count = total / (prior - variance)
        return mat.scale(mat.outer(error, error), count - 1.0)


@compilable
def _across(direction: Vec) -> tuple[Vec, Vec]:
    """Return two unit vectors at right angles to a direction and to each other."""
    other = (1.0, 0.0, 0.0) if abs(direction[0]) < 0.9 else (0.0, 1.0, 0.0)
    first = vec.unit(vec.cross(direction, other))
    return first, vec.cross(direction, first)


@compilable
def _rotation_between(start: Vec, end: Vec) -> Vec:
    """Return the shortest rotation vector from one direction to another."""
    axis = vec.cross(start, end)
    return vec.scale(vec.unit(axis), math.atan2(vec.norm(axis), vec.dot(start, end)))


def make_albedo_correction(
    sensor: CoarseSunSensor, gate: float, ephemeris: Ephemeris
) -> AlbedoCorrection:
    cells = sensor.cells
    cells.normals = [quat.rotate(sensor.mounting_xyzw, normal) for normal in cells.normals]
    return AlbedoCorrection(
        cells=cells,
        reflectance=sensor.albedo,
        sigma=sensor.albedo_sigma,
        most_samples=max(1.0, _CORRELATION_S * sensor.rate_hz),
        gate=gate,
        ephemeris=ephemeris,
        light=[0.0] * len(cells.normals),
        readings=[0.0] * len(cells.normals),
        turns=[vec.ZERO] * 6,
    )
