"""The multiplicative extended Kalman filter, for any process model."""

from adcs_core import mat, quat, vec
from adcs_core.compilable import component
from adcs_core.mat import Mat
from adcs_core.signals import Sample
from adcs_core.units import S_PER_NS
from adcs_core.vec import Vec
from adcs_estimation.filters._covariance import Transition
from adcs_estimation.filters._interfaces import Listener, Process
from adcs_estimation.measurements._models import Innovation
from adcs_estimation.state import State

_NOTICEABLE_TURN_RAD = 1e-4


@component
class KalmanFilter:
    process: Process
    watchers: list[Listener]
    walks: list[Mat]  # each block's variance for each second
    first_constant: int  # the blocks from here on are frozen in time
    freeze_after_ns: int
    # Work space, so that a step allocates nothing.
    transition: Transition
    cross: list[Mat]  # P Hᵀ
    change: list[Vec]

    def start(self, state: State) -> None:
        self.process.start(state)

    def predict(self, state: State, time_ns: int, ahead: Sample) -> None:
        self.take_steps(state, time_ns, self.process.prepare(state, time_ns, ahead))

    def take_steps(self, state: State, time_ns: int, steps: int) -> None:
        for remaining in range(steps, 0, -1):
            step_ns = (time_ns - state.time_ns) // remaining
            self.process.step(state, step_ns, self.transition)
            state.adaptation.add_noise(self.transition, step_ns * S_PER_NS)
            state.covariance.propagate(self.transition)
            self.wander(state, step_ns * S_PER_NS)
            for watcher in self.watchers:
                watcher.stepped(state, self.transition, step_ns * S_PER_NS)

    def wander(self, state: State, step_s: float) -> None:
        for block in range(2, self._learning(state)):
            state.covariance.widen(block, mat.scale(self.walks[block], step_s * state.inflation))

    def correct(self, state: State, innovation: Innovation, gate: float) -> float:
        spread = state.covariance.project(innovation.jacobian, innovation.alignment, self.cross)
        weight = mat.symmetric_inverse(mat.add(spread, innovation.noise))
        nis = vec.dot(innovation.residual, mat.apply(weight, innovation.residual))
        if nis <= gate:
            for watcher in self.watchers:
                watcher.corrected(innovation, self.cross, weight)
            self.update(state, weight, innovation.residual)
        return nis

    def update(self, state: State, weight: Mat, residual: Vec) -> None:
        """Take in a residual, given `cross` and the inverse of its covariance."""
        learning, prior = self._learning(state), state.covariance.at(0, 0)
        state.covariance.condition(self.cross, weight, residual, self.change, learning)
        learnt = mat.subtract(prior, state.covariance.at(0, 0))
        state.adaptation.count(self.change[0], learnt, weight)
        for block in range(2, learning):
            state.parameters[block] = vec.add(state.parameters[block], self.change[block])
        self.process.apply(state, self.change)
        # An axis that no sensor shows is fixed in inertial space, so it turns back in the body.
        turn = self.change[0]
        if vec.dot(turn, turn) > _NOTICEABLE_TURN_RAD**2:
            state.covariance.turn(quat.to_matrix(quat.from_rotation_vector(vec.scale(turn, -1.0))))

    def rate_covariance(self, state: State) -> Mat:
        return self.process.rate_covariance(state)

    def _learning(self, state: State) -> int:
        """Count the blocks that still learn. Frozen ones keep their doubt, after Schmidt."""
        is_frozen = state.time_ns - state.started_ns > self.freeze_after_ns
        return self.first_constant if is_frozen else state.covariance.size
