"""The process model of a body whose inertia is not known: its rate is a random walk.

dθ/dt = −ω × θ + δω        dω/dt = white noise
"""

from adcs_core import mat, quat, vec
from adcs_core.compilable import component
from adcs_core.mat import Mat
from adcs_core.signals import Sample
from adcs_core.units import S_PER_NS
from adcs_core.vec import Vec
from adcs_estimation.filters._covariance import Transition
from adcs_estimation.process._gyro import mean_turn_back
from adcs_estimation.state import State


@component
class Kinematics:
    """Block 1 is the body rate."""

    walk: Mat  # rad²/s³
    initial_rate_variance: float

    def start(self, state: State) -> None:
        state.rate = vec.ZERO
        state.covariance.restart(1, mat.isotropic(self.initial_rate_variance))

    def prepare(self, state: State, time_ns: int, ahead: Sample) -> int:
        return 1

    def step(self, state: State, step_ns: int, transition: Transition) -> None:
        """Φ is exact, however fast the spin."""
        step_s = step_ns * S_PER_NS
        turn = vec.scale(state.rate, step_s)
        rotation = quat.from_rotation_vector(turn)
        state.attitude = quat.normalize(quat.multiply(state.attitude, rotation))
        state.time_ns += step_ns
        transition.upper[0] = quat.to_matrix(quat.conjugate(rotation))
        transition.upper[1] = mat.scale(mean_turn_back(turn), step_s)
        transition.lower[1] = mat.IDENTITY
        transition.set_noise(self.walk, mat.IDENTITY, step_s)

    def apply(self, state: State, change: list[Vec]) -> None:
        state.attitude = quat.turned(state.attitude, change[0])
        state.rate = vec.add(state.rate, change[1])

    def rate_covariance(self, state: State) -> Mat:
        return state.covariance.at(1, 1)
