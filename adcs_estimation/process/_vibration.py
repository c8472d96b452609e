"""Structural oscillations, added to the motion of a rigid body.

Each oscillation is a small rotation x of the body, with the rate v. It is driven by noise and by
the rigid body's angular acceleration α:

    dx/dt = v        dv/dt = −Ω² x − 2 ζ Ω v + F α + white noise

The attitude and block 1 stay those of the vibrating body, so the rigid rate is ω − Σ v.
"""

import math

from adcs_core import mat, quat, vec
from adcs_core.compilable import component
from adcs_core.mat import Mat
from adcs_core.signals import Sample
from adcs_core.units import S_PER_NS
from adcs_core.vec import Vec
from adcs_estimation.filters._covariance import Term, Transition
from adcs_estimation.filters._interfaces import Process
from adcs_estimation.state import State

NOISE_TERMS = 7  # of Q, for each oscillator


@component
class Oscillator:
    angle: int  # the block of x; that of v is the next
    frequency: float  # Ω, rad/s
    damping: float
    variance: Mat  # of x, in the steady state
    forcing: Mat
    terms: list[Term]  # of Φ: xx, xv, vx, vv

    def step(self, state: State, acceleration: Vec, step_s: float, transition: Transition) -> None:
        """Follow a step of the rigid body. Φ is [[a, b], [c, d]] on each axis, and exact."""
        x, v, squared = self.angle, self.angle + 1, self.frequency**2
        decay = self.damping * self.frequency
        ringing, envelope = math.sqrt(squared - decay * decay), math.exp(-decay * step_s)
        b = envelope * math.sin(ringing * step_s) / ringing
        cosine = envelope * math.cos(ringing * step_s)
        a, c, d = cosine + decay * b, -squared * b, cosine - decay * b

        rest = vec.scale(mat.apply(self.forcing, acceleration), 1.0 / squared)
        offset, rate = vec.subtract(state.parameters[x], rest), state.parameters[v]
        turn = vec.add_scaled(vec.scale(offset, a - 1.0), rate, b)
        state.parameters[x] = vec.add(state.parameters[x], turn)
        state.parameters[v] = vec.add_scaled(vec.scale(offset, c), rate, d)
        state.attitude = quat.turned(state.attitude, turn)
        state.rate = vec.add(state.rate, state.parameters[v])

        for index, value in enumerate((a, b, c, d)):
            self.terms[index].block = mat.isotropic(value)
        transition.upper[x], transition.lower[x] = mat.isotropic(a - 1.0), mat.isotropic(c)
        transition.upper[v] = mat.subtract(mat.isotropic(b), transition.upper[1])
        transition.lower[v] = mat.subtract(mat.isotropic(d), transition.lower[1])
        # Q = P − Φ P Φᵀ, for the steady covariance P = diag(1, Ω²) times the variance.
        xx = mat.scale(self.variance, 1.0 - a * a - squared * b * b)
        xv = mat.scale(self.variance, -a * c - squared * b * d)
        vv = mat.scale(self.variance, squared * (1.0 - d * d) - c * c)
        self._add_noise(transition, xx, xv, vv)

    def _add_noise(self, transition: Transition, xx: Mat, xv: Mat, vv: Mat) -> None:
        """The noise of x is also the attitude's, and that of v the rate's."""
        x, v = self.angle, self.angle + 1
        transition.attitude_noise = mat.add(transition.attitude_noise, xx)
        transition.cross_noise = mat.add(transition.cross_noise, xv)
        transition.lower_noise = mat.add(transition.lower_noise, vv)
        for row in (0, x):
            transition.add_noise_term(row, x, xx)
            transition.add_noise_term(row, v, xv)
        transition.add_noise_term(1, x, xv)
        transition.add_noise_term(1, v, vv)
        transition.add_noise_term(v, v, vv)


@component
class Vibrating:
    rigid: Process  # whose block 1 is the rate
    oscillators: list[Oscillator]

    def start(self, state: State) -> None:
        self.rigid.start(state)

    def prepare(self, state: State, time_ns: int, ahead: Sample) -> int:
        return self.rigid.prepare(state, time_ns, ahead)

    def step(self, state: State, step_ns: int, transition: Transition) -> None:
        for oscillator in self.oscillators:
            state.rate = vec.subtract(state.rate, state.parameters[oscillator.angle + 1])
        step_s, earlier_rate = step_ns * S_PER_NS, state.rate
        self.rigid.step(state, step_ns, transition)
        acceleration = vec.scale(vec.subtract(state.rate, earlier_rate), 1.0 / step_s)
        for oscillator in self.oscillators:
            oscillator.step(state, acceleration, step_s, transition)

    def apply(self, state: State, change: list[Vec]) -> None:
        self.rigid.apply(state, change)

    def rate_covariance(self, state: State) -> Mat:
        return self.rigid.rate_covariance(state)
