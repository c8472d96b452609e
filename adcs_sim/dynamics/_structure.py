"""Step a body that vibrates: its modes and its wheels' imbalance, each in closed form.

The hub is rotated by a small deflection θ from axes that move as a rigid body would, with the mean
rate J⁻¹ (H − h). θ is a sum over the `Pole`s and the `Tone`s. The torque and the tones are steady
over a step, so the step is exact at any frequency. See docs/structure.md.
"""

import cmath
import math
from dataclasses import field

from numpy.random import Generator

from adcs_core import mat, quat, rigid_body, vec
from adcs_core.compilable import compilable, component
from adcs_core.quat import Quat
from adcs_core.rigid_body import Body, Load
from adcs_core.units import S_PER_NS
from adcs_core.vec import Vec
from adcs_sim.actuators._wheels import Wheel

Shape = tuple[complex, complex, complex]  # in body axes

_PASSES = 3  # iterations for the gyroscopic torque; each divides its error by at least 50
_SLIGHT = 1e-5


@compilable
def _add_real(total: Vec, shape: Shape, factor: complex) -> Vec:
    x, y, z = shape
    return vec.add(total, ((x * factor).real, (y * factor).real, (z * factor).real))


@compilable
def _mean_exp(exponent: complex, power: complex) -> complex:
    """Return the mean of exp from 0 to an exponent, whose exp is given."""
    if abs(exponent.real) + abs(exponent.imag) < _SLIGHT:
        return 1.0 + exponent * (0.5 + exponent / 6.0)
    return (power - 1.0) / exponent


@compilable
def _turn(body: Body, q: Quat, w: Vec, stored: Vec, angle: Vec) -> tuple[Quat, Vec]:
    """Rotate the body while its momentum stays constant in inertial space."""
    turn = quat.from_rotation_vector(angle)
    momentum = rigid_body.momentum(body, w, stored)
    change = vec.subtract(quat.rotate_back(turn, momentum), momentum)
    return quat.multiply(q, turn), vec.add(w, mat.apply(body.turning_inverse, change))


@component
class Tone:
    """A phasor that rotates `order` times as fast as a wheel. A real tone is two opposite ones."""

    wheel: Wheel
    order: float
    shape: Shape  # its own part of θ
    phasor: complex
    speed: float  # rad/s, with its order
    # Over the step.
    start: complex = 0j
    angle: float = 0.0
    mean: complex = 0j

    def step(self, body_rate: Vec, step_s: float) -> None:
        earlier, self.speed = self.speed, self.order * self.wheel.speed(body_rate)
        self.start, self.angle = self.phasor, 0.5 * (earlier + self.speed) * step_s
        turn = complex(math.cos(self.angle), math.sin(self.angle))
        self.mean = self.start * _mean_exp(1j * self.angle, turn)
        self.phasor = self.start * turn


@component
class Pole:
    """A complex mode of the free body: dy/dt = λ y + b · τ + Σ gₖ phasorₖ."""

    value: complex  # λ
    torque_gain: Shape  # b
    tone_gains: list[complex]  # g
    shape: Shape  # its part of θ is the real part of this times y
    state: complex  # y
    # Over the step.
    mean: complex = 0j
    tones: complex = 0j  # Σ gₖ phasorₖ at its end
    lift: complex = 0j  # what a unit of b · τ adds to the state
    mean_lift: complex = 0j

    def coast(self, tones: list[Tone], step_s: float) -> None:
        """Take a step with no torque."""
        exponent = self.value * step_s
        decay, forced, mean_tones, self.tones = cmath.exp(exponent), 0j, 0j, 0j
        for index, tone in enumerate(tones):
            gain, detuning = self.tone_gains[index], 1j * tone.angle - exponent
            if abs(detuning.real) + abs(detuning.imag) < _SLIGHT:
                forced += gain * tone.phasor * (1.0 - 0.5 * detuning)
            else:
                forced += gain * (tone.phasor - decay * tone.start) / detuning
            mean_tones += gain * tone.mean
            self.tones += gain * tone.phasor
        mean_decay = _mean_exp(exponent, decay)
        self.mean = self.state * mean_decay + (forced - mean_tones) / self.value
        self.state = self.state * decay + forced * step_s
        self.lift, self.mean_lift = mean_decay * step_s, (mean_decay - 1.0) / self.value

    def input(self, torque: Vec) -> complex:
        x, y, z = self.torque_gain
        return x * torque[0] + y * torque[1] + z * torque[2]


@component
class JitterProbe:
    """Fills the jitter channel: how θ departs from a straight line between two ticks.

    It records the mean, and a sample at a random time, so that no wheel's tone is aliased.
    """

    row: list[float]
    noise: Generator
    start_ns: int = 0
    sample_ns: int = 0
    end_ns: int = 0
    start: Vec = vec.ZERO
    sample: Vec = vec.ZERO
    integral: Vec = vec.ZERO

    def begin(self, start_ns: int, end_ns: int, deflection: Vec) -> int:
        self.start_ns, self.end_ns = start_ns, end_ns
        self.sample_ns = end_ns - int(self.noise.random() * (end_ns - start_ns))
        self.start, self.integral = deflection, vec.ZERO
        return self.sample_ns

    def see(self, time_ns: int, step_s: float, mean: Vec, deflection: Vec) -> None:
        self.integral = vec.add_scaled(self.integral, mean, step_s)
        if time_ns == self.sample_ns:
            self.sample = deflection
        if time_ns == self.end_ns:
            span_ns = self.end_ns - self.start_ns
            self.row[0] = fraction = (self.sample_ns - self.start_ns) / span_ns
            line = vec.between(self.start, deflection, fraction)
            middle = vec.between(self.start, deflection, 0.5)
            for axis in range(3):
                self.row[1 + axis] = self.sample[axis] - line[axis]
                self.row[4 + axis] = self.integral[axis] / (span_ns * S_PER_NS) - middle[axis]


@component
class Structure:
    """An `Integrator`. It conserves momentum exactly, and is of second order in the coupling."""

    poles: list[Pole]
    tones: list[Tone]
    probe: JitterProbe
    longest_step_s: float
    deflection: Vec = field(init=False)  # θ
    deflection_rate: Vec = field(init=False)

    def __post_init__(self) -> None:
        self.deflection = self._deflections(vec.ZERO)[1]
        self.deflection_rate = self._deflection_rate()

    def begin(self, start_ns: int, end_ns: int) -> int:
        return self.probe.begin(start_ns, end_ns, self.deflection)

    def step(
        self, body: Body, load: Load, q: Quat, w: Vec, step_s: float, end_ns: int
    ) -> tuple[Quat, Vec]:
        """The rigid step is taken at the step's mean deflection."""
        mean_rate = vec.subtract(w, self.deflection_rate)
        for tone in self.tones:
            tone.step(mean_rate, step_s)
        for pole in self.poles:
            pole.coast(self.tones, step_s)
        before = load.wheel_momentum
        after = vec.add_scaled(before, load.wheel_torque, step_s)
        attitude, rate, torque, mean, end = q, mean_rate, vec.ZERO, vec.ZERO, vec.ZERO
        for _ in range(_PASSES if len(self.poles) else 1):
            torque = vec.scale(mat.apply(body.turning, vec.subtract(rate, mean_rate)), 1 / step_s)
            mean, end = self._deflections(torque)
            attitude, rate = _turn(body, q, mean_rate, before, vec.subtract(mean, self.deflection))
            attitude, rate = rigid_body.step(body, load, attitude, rate, step_s)
            attitude, rate = _turn(body, attitude, rate, after, vec.subtract(end, mean))
        for pole in self.poles:
            pole.state += pole.lift * pole.input(torque)
        self.deflection, self.deflection_rate = end, self._deflection_rate()
        self.probe.see(end_ns, step_s, mean, end)
        return attitude, vec.add(rate, self.deflection_rate)

    def _deflections(self, torque: Vec) -> tuple[Vec, Vec]:
        """Return θ's mean over the step and its value at the end, under a steady torque."""
        mean, end = vec.ZERO, vec.ZERO
        for tone in self.tones:
            mean = _add_real(mean, tone.shape, tone.mean)
            end = _add_real(end, tone.shape, tone.phasor)
        for pole in self.poles:
            push = pole.input(torque)
            mean = _add_real(mean, pole.shape, pole.mean + pole.mean_lift * push)
            end = _add_real(end, pole.shape, pole.state + pole.lift * push)
        return mean, end

    def _deflection_rate(self) -> Vec:
        """The torque's terms cancel in the sum, since a torque changes no rate at once."""
        rate = vec.ZERO
        for tone in self.tones:
            rate = _add_real(rate, tone.shape, 1j * tone.speed * tone.phasor)
        for pole in self.poles:
            rate = _add_real(rate, pole.shape, pole.value * pole.state + pole.tones)
        return rate
