"""The process model of a body whose inertia is not known: its rate is a random walk.

    dθ/dt = −ω × θ + δω        dω/dt = α + white noise

The acceleration α is zero, or a Gauss-Markov state, which is Singer's model of a manoeuvre.
"""

import math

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
    acceleration: int = 0  # the block of α, or 0
    variance: float = 0.0  # of α
    correlation_s: float = 1.0

    def start(self, state: State) -> None:
        state.rate = vec.ZERO
        state.covariance.restart(1, mat.isotropic(self.initial_rate_variance))

    def prepare(self, state: State, time_ns: int, ahead: Sample) -> int:
        return 1

    def step(self, state: State, step_ns: int, transition: Transition) -> None:
        """Φ is exact for a steady spin, however fast."""
        step_s, time_s = step_ns * S_PER_NS, self.correlation_s
        turn, walk = vec.scale(state.rate, step_s), self.walk
        if self.acceleration:
            block = self.acceleration
            to_rate = -time_s * math.expm1(-step_s / time_s)
            to_turn = 0.5 * step_s * to_rate
            turn = vec.add_scaled(turn, state.parameters[block], to_turn)
            state.rate = vec.add_scaled(state.rate, state.parameters[block], to_rate)
            transition.upper[block] = mat.scale(mean_turn_back(turn), to_turn)
            transition.lower[block] = mat.isotropic(to_rate)
            # What α changes by within the step counts as white noise.
            density = 2 * self.variance * min(time_s, step_s * step_s / (3 * time_s))
            walk = mat.add(walk, mat.isotropic(density))
        rotation = quat.from_rotation_vector(turn)
        state.attitude = quat.normalize(quat.multiply(state.attitude, rotation))
        state.time_ns += step_ns
        transition.upper[0] = quat.to_matrix(quat.conjugate(rotation))
        transition.upper[1] = mat.scale(mean_turn_back(turn), step_s)
        transition.lower[1] = mat.IDENTITY
        transition.set_noise(walk, mat.IDENTITY, step_s)

    def apply(self, state: State, change: list[Vec]) -> None:
        state.attitude = quat.turned(state.attitude, change[0])
        state.rate = vec.add(state.rate, change[1])

    def rate_covariance(self, state: State) -> Mat:
        return state.covariance.at(1, 1)
