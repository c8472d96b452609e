"""The multiplicative extended Kalman filter, for any process model."""

from adcs_core import mat, vec
from adcs_core.compilable import component
from adcs_core.mat import Mat
from adcs_core.signals import Sample
from adcs_core.vec import Vec
from adcs_estimation.covariance import Transition, zero_change, zero_transition
from adcs_estimation.estimator import Process
from adcs_estimation.measurement import Innovation
from adcs_estimation.state import State


@component
class KalmanFilter:
    process: Process
    # Work space, so that a step allocates nothing.
    transition: Transition
    cross: list[Mat]  # P Hᵀ
    change: list[Vec]

    def start(self, state: State) -> None:
        self.process.start(state)

    def predict(self, state: State, time_ns: int, ahead: Sample) -> None:
        for remaining in range(self.process.prepare(state, time_ns, ahead), 0, -1):
            self.process.step(state, (time_ns - state.time_ns) // remaining, self.transition)
            state.covariance.propagate(self.transition)

    def correct(self, state: State, innovation: Innovation, gate: float) -> float:
        residual, jacobian, noise = innovation
        covariance = state.covariance
        for row in range(covariance.size):
            self.cross[row] = mat.multiply_transposed(covariance.at(row, 0), jacobian)
        weight = mat.inverse(mat.symmetric(mat.add(mat.multiply(jacobian, self.cross[0]), noise)))
        nis = vec.dot(residual, mat.apply(weight, residual))
        if nis <= gate:
            covariance.condition(self.cross, weight, residual, self.change)
            self.process.apply(state, self.change)
        return nis

    def rate_covariance(self, state: State) -> Mat:
        return self.process.rate_covariance(state)


def make_kalman_filter(process: Process, blocks: int) -> KalmanFilter:
    return KalmanFilter(process, zero_transition(blocks), [mat.ZERO] * blocks, zero_change(blocks))
