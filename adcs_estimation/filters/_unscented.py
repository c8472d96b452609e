"""The unscented quaternion estimator (USQUE) of Crassidis and Markley, on the gyro's model.

The attitude error is four times the modified Rodrigues vector (a = 1, f = 4), and the sigma points
have λ = 1. Unlike the paper's, they are drawn afresh for each correction, so Q is added once.

    χᵢ = x̂ ± column i of √((n + λ) P)        Wᵢ = 1 / (2 (n + λ))
    ŷ = Σ Wᵢ yᵢ        S = Σ Wᵢ yᵢ yᵢᵀ − ŷ ŷᵀ + R        K = (Σ Wᵢ (χᵢ − x̂) yᵢᵀ) S⁻¹
"""

import math

from adcs_core import mat, quat, vec
from adcs_core.compilable import compilable, component
from adcs_core.mat import Mat
from adcs_core.quat import Quat
from adcs_core.signals import Sample
from adcs_core.units import S_PER_NS
from adcs_core.vec import Vec
from adcs_estimation.filters._kalman import KalmanFilter
from adcs_estimation.measurements._models import Innovation
from adcs_estimation.process._gyro import GyroModel
from adcs_estimation.state import NO_BACKUP, State

_LAMBDA = 1.0


@component
class Unscented:
    gyro: GyroModel
    linear: KalmanFilter  # on the same model: its work space and its update are shared
    monitor_variance: float  # infinite where there is no monitor
    monitor_share: float
    monitor_factor: float
    # Work space. Row i of block (j, k) of the root is block k of the point 3 j + i.
    root: list[Mat]
    ahead: list[Vec]  # the output of each sigma point; `behind` has the opposite point's
    behind: list[Vec]

    def start(self, state: State) -> None:
        self.linear.start(state)

    def predict(self, state: State, time_ns: int, ahead: Sample) -> None:
        steps = self.linear.process.prepare(state, time_ns, ahead)
        if state.backup != NO_BACKUP:  # the points go through the first gyro's model only
            self.linear.take_steps(state, time_ns, steps)
            return
        step_ns, transition = time_ns - state.time_ns, self.linear.transition
        step_s, covariance = step_ns * S_PER_NS, state.covariance
        self.linear.process.step(state, step_ns, transition)
        state.adaptation.add_noise(transition, step_s)
        self._make_sigma_points(state)
        turn = vec.scale(state.rate, step_s)
        for point in range(len(self.ahead)):
            drift = vec.ZERO
            for block in range(1, covariance.size):
                part = self._part(covariance.size, point, block)
                drift = vec.add_scaled(drift, mat.apply(self.gyro.couplings[block], part), step_s)
            error = self._part(covariance.size, point, 0)
            self.ahead[point] = _propagated_error(error, turn, drift)
            self.behind[point] = _propagated_error(
                vec.scale(error, -1.0), turn, vec.scale(drift, -1.0)
            )
        mean, moment = self._moments(covariance.size)
        state.attitude = quat.multiply(state.attitude, _from_error(mean))
        covariance.put(0, 0, mat.add(moment, transition.attitude_noise))
        for block in range(1, covariance.size):
            covariance.put(block, 0, self.linear.cross[block])
        covariance.put(0, 1, mat.add(covariance.at(0, 1), transition.cross_noise))
        covariance.widen(1, transition.lower_noise)
        self.linear.wander(state, step_s)

    def correct(self, state: State, innovation: Innovation, gate: float) -> float:
        if gate >= 0.0 and self.monitor_variance < math.inf:
            self._monitor(state, vec.norm(innovation.residual))
        size, expected = state.covariance.size, innovation.expected
        self._make_sigma_points(state)
        for point in range(len(self.ahead)):
            error, misalignment = self._part(size, point, 0), vec.ZERO
            if innovation.alignment:
                misalignment = self._part(size, point, innovation.alignment)
            linear = vec.ZERO  # the sensor's other errors
            for term in state.sensitivity.terms:
                linear = vec.add(
                    linear, mat.apply(term.block, self._part(size, point, term.column))
                )
            mirrored = _predicted_residual(
                vec.scale(error, -1.0), vec.scale(misalignment, -1.0), expected
            )
            self.ahead[point] = vec.add(_predicted_residual(error, misalignment, expected), linear)
            self.behind[point] = vec.subtract(mirrored, linear)
        mean, moment = self._moments(size)
        residual = vec.subtract(innovation.residual, mean)
        s_inverse = mat.symmetric_inverse(mat.add(moment, innovation.noise))
        nis = vec.dot(residual, mat.apply(s_inverse, residual))
        if nis <= gate:
            prior = state.attitude
            self.linear.update(state, s_inverse, residual)
            state.attitude = quat.multiply(prior, _from_error(self.linear.change[0]))
        return nis

    def rate_covariance(self, state: State) -> Mat:
        return self.linear.rate_covariance(state)

    def _monitor(self, state: State, size: float) -> None:
        """Inflate the covariance while the innovation's magnitude varies too much (Nawaz)."""
        sums = vec.between(state.gyro.monitor_sums, (size, size * size, 1.0), self.monitor_share)
        state.gyro.monitor_sums = sums
        mean, square, weight = sums
        if square / weight - (mean / weight) ** 2 > self.monitor_variance:
            for block in range(2):
                own = state.covariance.at(block, block)
                state.covariance.widen(block, mat.scale(own, self.monitor_factor - 1.0))

    def _part(self, size: int, point: int, block: int) -> Vec:
        return self.root[point // 3 * size + block][point % 3]

    def _make_sigma_points(self, state: State) -> None:
        """Factor (n + λ) P = Uᵀ U by Cholesky's method, block by block."""
        size = state.covariance.size
        for row in range(size):
            inverse = mat.ZERO
            for column in range(row, size):
                rest = mat.scale(state.covariance.at(row, column), 3 * size + _LAMBDA)
                for above in range(row):
                    left = mat.transpose(self.root[above * size + row])
                    rest = mat.subtract(rest, mat.multiply(left, self.root[above * size + column]))
                if column == row:
                    inverse = _inverse_root(rest)
                self.root[row * size + column] = mat.multiply(inverse, rest)

    def _moments(self, size: int) -> tuple[Vec, Mat]:
        """Return the mean and covariance of the sigma points' outputs, and fill in `cross`."""
        weight, mean, square = 0.5 / (3 * size + _LAMBDA), vec.ZERO, mat.ZERO
        cross = self.linear.cross
        for block in range(size):
            cross[block] = mat.ZERO
        for point in range(len(self.ahead)):  # the central point gives zero
            ahead, behind = self.ahead[point], self.behind[point]
            mean = vec.add_scaled(mean, vec.add(ahead, behind), weight)
            both = mat.add(mat.outer(ahead, ahead), mat.outer(behind, behind))
            square = mat.add_scaled(square, both, weight)
            for block in range(point // 3, size):
                term = mat.outer(self._part(size, point, block), vec.subtract(ahead, behind))
                cross[block] = mat.add_scaled(cross[block], term, weight)
        return mean, mat.subtract(square, mat.outer(mean, mean))


@compilable
def _inverse_root(m: Mat) -> Mat:
    """Return L⁻¹ for M = L Lᵀ, with a row of zeros for each direction that has no variance."""
    first = _whitened(m, (1.0, 0.0, 0.0), vec.ZERO, vec.ZERO)
    second = _whitened(m, (0.0, 1.0, 0.0), first, vec.ZERO)
    return (first, second, _whitened(m, (0.0, 0.0, 1.0), first, second))


@compilable
def _whitened(m: Mat, axis: Vec, first: Vec, second: Vec) -> Vec:
    """Make an axis orthonormal to two others, in the metric M."""
    image = mat.apply(m, axis)
    rest = vec.add_scaled(axis, first, -vec.dot(first, image))
    rest = vec.add_scaled(rest, second, -vec.dot(second, image))
    variance = vec.dot(rest, image)
    is_left = variance > 1e-14 * abs(vec.dot(axis, image))
    return vec.scale(rest, 1.0 / math.sqrt(variance)) if is_left else vec.ZERO


@compilable
def _from_error(error: Vec) -> Quat:
    squared = vec.dot(error, error)
    x, y, z = vec.scale(error, 8.0 / (16.0 + squared))
    return (x, y, z, (16.0 - squared) / (16.0 + squared))


@compilable
def _propagated_error(error: Vec, turn: Vec, drift: Vec) -> Vec:
    """Return a sigma point's error after a step in which it rotates `drift` more than the mean."""
    own = quat.turned(_from_error(error), vec.add(turn, drift))
    x, y, z, w = quat.multiply(quat.from_rotation_vector(vec.scale(turn, -1.0)), own)
    return vec.scale((x, y, z), math.copysign(4.0, w) / (1.0 + abs(w)))


@compilable
def _predicted_residual(error: Vec, misalignment: Vec, expected: Vec) -> Vec:
    """Return the residual that a sensor would show if this sigma point were the truth."""
    turn = quat.turned(_from_error(error), misalignment)
    if vec.dot(expected, expected) == 0.0:
        return quat.to_rotation_vector(turn)
    return vec.cross(quat.rotate_back(turn, expected), expected)
