"""The `observer`: a Kalman filter with a simplified Φ, in the form of Salcudean's observer.

It carries the attitude and the total momentum H, which only external torque changes in inertial
axes, and feeds the attitude residual e back into both:

    q ← q ⊗ exp(K₁ e)        H ← H + R(q) J K₂ e        ω = J⁻¹ (R(q)ᵀ H − h)

Salcudean's gains are constants. Here they are Kalman gains for a double integrator fixed in
inertial space, so they need no Jacobian of the dynamics. With C the rotation back over a step,

    Φ = [[C, C Δt], [0, C]]

The gains start high, and decay to the bandwidth (q / r)^¼ at a damping of 0.707. Salcudean's proof
of global convergence does not carry over.
"""

from adcs_core import mat, quat, rigid_body, vec
from adcs_core.compilable import component
from adcs_core.mat import Mat
from adcs_core.signals import Sample
from adcs_core.units import S_PER_NS
from adcs_core.vec import Vec
from adcs_estimation.filters._covariance import Transition
from adcs_estimation.process._dynamics import Dynamics
from adcs_estimation.state import State


@component
class Observer:
    dynamics: Dynamics

    def start(self, state: State) -> None:
        self.dynamics.start(state)

    def prepare(self, state: State, time_ns: int, ahead: Sample) -> int:
        return self.dynamics.prepare(state, time_ns, ahead)

    def step(self, state: State, step_ns: int, transition: Transition) -> None:
        step_s, earlier_attitude, earlier_rate = step_ns * S_PER_NS, state.attitude, state.rate
        self.dynamics.move(state, step_ns)
        turn_back = quat.to_matrix(quat.multiply(quat.conjugate(state.attitude), earlier_attitude))
        transition.upper[0], transition.upper[1] = turn_back, mat.scale(turn_back, step_s)
        transition.lower[1] = turn_back
        noise = self.dynamics.noise(state, earlier_rate, step_s)
        self.dynamics.set_noise(transition, mat.add(noise, self._coupling_noise(state)), step_s)

    def _coupling_noise(self, state: State) -> Mat:
        """Gyroscopic terms couple the axes: keep the bandwidth above their frequency ν.

        This adds ν³ times the attitude's mean variance to Q.
        """
        body = self.dynamics.body
        momentum = rigid_body.momentum(body, state.rate, state.drive)
        nutation = vec.norm(mat.apply(body.turning_inverse, momentum))
        return mat.isotropic(nutation**3 * mat.trace(state.covariance.at(0, 0)) / 3)

    def apply(self, state: State, change: list[Vec]) -> None:
        body = self.dynamics.body
        corrected = rigid_body.momentum(body, vec.add(state.rate, change[1]), state.drive)
        momentum = quat.rotate(state.attitude, corrected)
        state.attitude = quat.turned(state.attitude, change[0])
        own = vec.subtract(quat.rotate_back(state.attitude, momentum), state.drive)
        state.rate = mat.apply(body.turning_inverse, own)

    def rate_covariance(self, state: State) -> Mat:
        return self.dynamics.rate_covariance(state)
