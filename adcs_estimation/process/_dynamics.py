"""The gyroless process model: Euler's equation, driven by the measured wheel speeds.

    J dω/dt = τ − dh/dt − ω × (J ω + h)        dθ/dt = −ω × θ + δω

After Sunde, "Sensor modelling and attitude determination for micro-satellite", with a
multiplicative attitude error. Its Q holds more than the stated torque noise: see `noise`.
"""

import math

from adcs_core import mat, quat, rigid_body, vec
from adcs_core.compilable import compilable, component
from adcs_core.ephemeris import Ephemeris
from adcs_core.mat import Mat
from adcs_core.rigid_body import Body, Load
from adcs_core.signals import Sample, unpack
from adcs_core.units import NEVER, NS_PER_S, S_PER_NS
from adcs_core.vec import Vec
from adcs_estimation.filters._covariance import Transition
from adcs_estimation.state import State

_COAST_NS = NS_PER_S // 2  # how long the wheels are taken to keep their torque once silent
_MEMORIES = 3.0  # a steady error acts like white noise correlated over this many filter memories
_FASTEST_GROWTH = 0.1  # the share that the rate's variance may add to itself in one memory


@component
class Dynamics:
    """Block 1 is the body rate."""

    body: Body
    ephemeris: Ephemeris
    gravity_gradient: bool
    feels_field: bool
    torque_noise: Mat  # as a density of angular acceleration, rad²/s³
    reading_noise: Mat  # of the rate, from one reading of the tachometers
    reading_period_s: float
    inertia_variance: float  # relative
    initial_rate_variance: float
    dipole: Vec  # residual
    torque: Vec = vec.ZERO  # any other that is known
    # As the last step saw them, in body axes.
    tide: Vec = vec.ZERO
    field: Vec = vec.ZERO

    def start(self, state: State) -> None:
        state.rate = vec.ZERO
        state.covariance.restart(1, mat.isotropic(self.initial_rate_variance))

    def prepare(self, state: State, time_ns: int, ahead: Sample) -> int:
        if ahead.time_ns != NEVER:
            if state.drive_ns == NEVER:  # the first reading shows momentum, not torque
                state.drive = unpack(ahead.value)
            elif state.is_drive_stale:
                self._resume(state, unpack(ahead.value))
            state.is_drive_stale = False
            change = vec.subtract(unpack(ahead.value), state.drive)
            state.drive_slope = vec.scale(change, NS_PER_S / (ahead.time_ns - state.time_ns))
        elif time_ns - state.drive_ns > _COAST_NS:
            state.drive_slope, state.is_drive_stale = vec.ZERO, True
        span_s = (time_ns - state.time_ns) * S_PER_NS
        return rigid_body.steps_needed(self.body, state.rate, state.drive, span_s)

    def _resume(self, state: State, momentum: Vec) -> None:
        """Take up the first reading after a gap, in which the wheels gave momentum unseen."""
        kick = mat.apply(self.body.turning_inverse, vec.subtract(momentum, state.drive))
        seen_ns = state.drive_ns
        for status in state.standings:
            seen_ns = max(seen_ns, status.used_ns)
        squared, blind_s = vec.dot(kick, kick), (state.time_ns - seen_ns) * S_PER_NS
        if (
            state.adaptation.rate_raised_ns > state.drive_ns
        ):  # the sensors have shown it to the rate
            state.drive, state.adaptation.walk = momentum, 0.0
        state.adaptation.widen(squared * (0.5 * blind_s) ** 2, squared)

    def move(self, state: State, step_ns: int) -> None:
        """Advance the state alone."""
        step_s, torque = step_ns * S_PER_NS, vec.add(self.torque, state.thrust_torque)
        if self.feels_field:
            midway = quat.turned(state.attitude, vec.scale(state.rate, 0.5 * step_s))
            self.field = quat.rotate_back(
                midway, self.ephemeris.field(state.time_ns + step_ns // 2)
            )
            torque = vec.add(torque, vec.cross(vec.add(self.dipole, state.dipole), self.field))
        gravity_vector = self._gravity_vector(state.time_ns)
        state.time_ns += step_ns
        load = Load(
            torque,
            state.drive,
            state.drive_slope,
            gravity_vector,
            self._gravity_vector(state.time_ns),
        )
        state.attitude, state.rate = rigid_body.step(
            self.body, load, state.attitude, state.rate, step_s
        )
        state.drive = vec.add_scaled(state.drive, state.drive_slope, step_s)
        self.tide = quat.rotate_back(state.attitude, load.tide_end)

    def step(self, state: State, step_ns: int, transition: Transition) -> None:
        """Φ is exp(F Δt) to second order at mid-step, for F = [[−[ω×], I], [G, A]]."""
        step_s, earlier_attitude, earlier_rate = step_ns * S_PER_NS, state.attitude, state.rate
        self.move(state, step_ns)
        rate = vec.scale(vec.add(earlier_rate, state.rate), 0.5)
        stored = vec.add_scaled(state.drive, state.drive_slope, -0.5 * step_s)
        a = rigid_body.rate_jacobian(self.body, rate, stored)
        g = rigid_body.attitude_jacobian(self.body, self.tide)
        if self.feels_field:
            twist = mat.multiply(mat.skew(vec.add(self.dipole, state.dipole)), mat.skew(self.field))
            g = mat.add(g, mat.multiply(self.body.turning_inverse, twist))
        half_square = 0.5 * step_s * step_s

        turn_back = quat.multiply(quat.conjugate(state.attitude), earlier_attitude)
        transition.upper[0] = mat.add_scaled(quat.to_matrix(turn_back), g, half_square)
        drift = mat.subtract(a, mat.skew(rate))
        transition.upper[1] = mat.add_scaled(mat.isotropic(step_s), drift, half_square)
        transition.lower[0] = mat.scale(g, step_s)
        transition.lower[1] = mat.add_scaled(
            mat.add_scaled(mat.IDENTITY, a, step_s), mat.add(mat.multiply(a, a), g), half_square
        )
        self.set_noise(transition, self.noise(state, earlier_rate, step_s), step_s)

    def set_noise(self, transition: Transition, density: Mat, step_s: float) -> None:
        """Q = [[Δt³ / 3, Δt² / 2], [Δt² / 2, Δt]] times the density.

        A tachometer's noise leaves the total momentum alone, and acts like a gyro's.
        """
        transition.attitude_noise = mat.add_scaled(
            mat.scale(density, step_s**3 / 3), self.reading_noise, self.reading_period_s * step_s
        )
        transition.cross_noise = mat.scale(density, 0.5 * step_s * step_s)
        transition.lower_noise = mat.scale(density, step_s)

    def noise(self, state: State, earlier_rate: Vec, step_s: float) -> Mat:
        """Return the density of the angular acceleration that the model misses.

        To the stated J⁻¹ Q J⁻ᵀ it adds 3 T (p² I + σ² J⁻¹ diag(δτ²) J⁻ᵀ), which no paper has. p is
        the trace of the rate's covariance, T the filter's memory, and δτ the torque error for a
        relative inertia error σ.
        """
        attitude_variance = mat.trace(state.covariance.at(0, 0))
        rate_variance = mat.trace(state.covariance.at(1, 1))
        memory_s = step_s + math.sqrt(attitude_variance / rate_variance)
        # ω × J ω is quadratic in the rate error, which matters until the rate is acquired.
        # It feeds on itself, and between slow samples would run away without a limit.
        most = _FASTEST_GROWTH / (3.0 * _MEMORIES * memory_s * memory_s)
        steady = mat.isotropic(rate_variance * min(rate_variance, most))
        if self.inertia_variance > 0.0:
            acceleration = vec.scale(vec.subtract(state.rate, earlier_rate), 1.0 / step_s)
            torque = _inertia_error_torque(self.body.inertia, state.rate, acceleration, self.tide)
            variance = mat.sandwich(self.body.turning_inverse, mat.diagonal(torque))
            steady = mat.add_scaled(steady, variance, self.inertia_variance)
        return mat.add_scaled(self.torque_noise, steady, _MEMORIES * memory_s)

    def apply(self, state: State, change: list[Vec]) -> None:
        state.attitude = quat.turned(state.attitude, change[0])
        state.rate = vec.add(state.rate, change[1])

    def rate_covariance(self, state: State) -> Mat:
        return mat.add(state.covariance.at(1, 1), self.reading_noise)

    def _gravity_vector(self, time_ns: int) -> Vec:
        return self.ephemeris.tide(time_ns) if self.gravity_gradient else vec.ZERO


@compilable
def _inertia_error_torque(inertia: Mat, rate: Vec, acceleration: Vec, gravity_vector: Vec) -> Vec:
    """Return the variance of δJ dω/dt + ω × δJ ω − g × δJ g, for moments each 100 % uncertain."""
    x, y, z = inertia[0][0] ** 2, inertia[1][1] ** 2, inertia[2][2] ** 2
    return (
        x * acceleration[0] ** 2
        + (y + z) * (rate[1] * rate[2] - gravity_vector[1] * gravity_vector[2]) ** 2,
        y * acceleration[1] ** 2
        + (z + x) * (rate[2] * rate[0] - gravity_vector[2] * gravity_vector[0]) ** 2,
        z * acceleration[2] ** 2
        + (x + y) * (rate[0] * rate[1] - gravity_vector[0] * gravity_vector[1]) ** 2,
    )
