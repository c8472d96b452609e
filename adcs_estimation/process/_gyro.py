"""The gyro-aided process model: the attitude follows the gyro, whose errors are the states.

    ω = R (C u + diag(μ) |u|),  u = sample − β
    dθ/dt = −ω × θ − R C (δβ + white noise)        dδβ/dt = white noise

R is the mounting, β the bias, C the correction and μ the asymmetry, all in the gyro's axes.
"""

import math

from adcs_core import mat, quat, vec
from adcs_core.compilable import compilable, component
from adcs_core.mat import Mat
from adcs_core.signals import Sample, unpack
from adcs_core.units import NEVER, S_PER_NS
from adcs_core.vec import Vec
from adcs_estimation.fdir._gyro_health import GyroHealth
from adcs_estimation.filters._covariance import Transition
from adcs_estimation.state import BIAS, State

FIRST_COLUMN = 2  # the first block of C, if no other augmented states come before it
_SMOOTHING_S = 1.0


@component
class GyroModel:
    mounting: Mat
    correction: Mat  # like the next, used unless they are states
    asymmetry: Vec
    calibrates: bool
    period_ns: int
    noise: Mat  # of one sample
    bias_walk: Mat
    initial_rate_variance: float
    health: GyroHealth
    # What `prepare` leaves for the step: ∂ω/∂block, and the densities of rate noise and bias walk.
    couplings: list[Mat]
    density: Mat = mat.ZERO
    walk: Mat = mat.ZERO
    first_column: int = FIRST_COLUMN  # the block of C's first; the other two and μ follow

    def start(self, state: State) -> None:
        self.health.restarted(state)
        state.rate = vec.ZERO
        if state.drive_ns != NEVER:
            state.rate = self._rate(state, state.drive)

    def prepare(self, state: State, time_ns: int, ahead: Sample) -> int:
        """Each sample is the rate over its own interval. Until it has come, the last one holds."""
        if self.calibrates and state.time_ns == state.drive_ns:
            earlier = vec.subtract(state.drive, state.parameters[BIAS])
            smooth_rate(state, earlier, self.period_ns * S_PER_NS)
        extra_walk = self.health.free_walk(state, time_ns, ahead)
        self.walk = mat.add(self.bias_walk, mat.isotropic(extra_walk))
        known, period_s = state.drive_ns != NEVER, self.period_ns * S_PER_NS
        span_ns = max(time_ns, ahead.time_ns) - (state.drive_ns if known else state.time_ns)
        span_s = span_ns * S_PER_NS
        reading, noise, variance = state.drive, self.noise, 0.0  # the variance of an unseen rate
        if ahead.time_ns != NEVER:
            reading, noise = unpack(ahead.value), ahead.covariance
            if known and time_ns == ahead.time_ns:
                state.drive_slope = vec.scale(vec.subtract(reading, state.drive), 1.0 / span_s)
            if known and 2 * span_ns > 3 * self.period_ns:  # samples are missing
                change = vec.subtract(reading, state.drive)
                variance = 0.5 * vec.dot(change, change)
        elif known:
            variance = vec.dot(state.drive_slope, state.drive_slope) * span_s * span_s
        elif not extra_walk:
            reading, variance = state.parameters[BIAS], self.initial_rate_variance
        state.rate = self._rate(state, reading)
        self._couple(state, vec.subtract(reading, state.parameters[BIAS]))
        white = mat.scale(mat.sandwich(self.couplings[BIAS], noise), period_s)
        self.density = mat.add(white, mat.isotropic(0.0 if extra_walk else variance * span_s))
        return 1

    def step(self, state: State, step_ns: int, transition: Transition) -> None:
        """Φ is exact for a constant rate, however fast the spin."""
        step_s = step_ns * S_PER_NS
        turn = vec.scale(state.rate, step_s)
        rotation = quat.from_rotation_vector(turn)
        state.attitude = quat.normalize(quat.multiply(state.attitude, rotation))
        state.time_ns += step_ns
        swept = mat.scale(mean_turn_back(turn), step_s)
        # Φ₀₀ = exp(−[ω×] Δt), and Φ₀ₖ = ∫ exp(−[ω×] t) dt ∂ω/∂xₖ.
        transition.upper[0] = quat.to_matrix(quat.conjugate(rotation))
        for block in range(BIAS, self.first_column + 4 if self.calibrates else BIAS + 1):
            transition.upper[block] = mat.multiply(swept, self.couplings[block])
        transition.lower[BIAS] = mat.IDENTITY
        transition.set_noise(self.walk, self.couplings[BIAS], step_s)
        transition.attitude_noise = mat.add_scaled(transition.attitude_noise, self.density, step_s)

    def apply(self, state: State, change: list[Vec]) -> None:
        state.attitude = quat.turned(state.attitude, change[0])
        state.parameters[BIAS] = vec.add(state.parameters[BIAS], change[BIAS])
        state.rate = vec.add(state.rate, mat.apply(self._by_bias(state), change[BIAS]))

    def rate_covariance(self, state: State) -> Mat:
        if state.drive_ns == NEVER:
            return mat.isotropic(self.initial_rate_variance)
        own = mat.add(state.covariance.at(BIAS, BIAS), self.noise)
        return mat.sandwich(self._by_bias(state), own)

    def _by_bias(self, state: State) -> Mat:
        """Return ∂ω/∂β = −R C."""
        return mat.scale(mat.multiply(self.mounting, self._gains(state)), -1.0)

    def _gains(self, state: State) -> Mat:
        if not self.calibrates:
            return self.correction
        columns, first = state.parameters, self.first_column
        return mat.transpose((columns[first], columns[first + 1], columns[first + 2]))

    def _rate(self, state: State, reading: Vec) -> Vec:
        u = vec.subtract(reading, state.parameters[BIAS])
        asymmetry = state.parameters[self.first_column + 3] if self.calibrates else self.asymmetry
        own = vec.add(mat.apply(self._gains(state), u), vec.times(asymmetry, vec.absolute(u)))
        return mat.apply(self.mounting, own)

    def _couple(self, state: State, u: Vec) -> None:
        self.couplings[BIAS] = self._by_bias(state)
        if self.calibrates:
            rate = noiseless_rate(state, u, self.noise)
            for axis in range(3):
                self.couplings[self.first_column + axis] = mat.scale(self.mounting, rate[axis])
            self.couplings[self.first_column + 3] = mat.multiply(
                self.mounting, mat.diagonal(vec.absolute(rate))
            )


@compilable
def smooth_rate(state: State, rate: Vec, step_s: float) -> None:
    """Pass a past rate through two first-order low-pass filters."""
    gyro, share = state.gyro, 1.0 - math.exp(-step_s / _SMOOTHING_S)
    gyro.lagged_rate = vec.between(gyro.lagged_rate, rate, share)
    gyro.smooth_rate = vec.between(gyro.smooth_rate, gyro.lagged_rate, share)


@compilable
def noiseless_rate(state: State, rate: Vec, noise: Mat) -> Vec:
    """Return a rate for the gains' Jacobian. Noise in it would bias the gains towards zero."""
    (x, y, z), sigma = state.gyro.smooth_rate, math.sqrt(mat.trace(noise) / 3)
    return (
        _noiseless(rate[0], x, sigma),
        _noiseless(rate[1], y, sigma),
        _noiseless(rate[2], z, sigma),
    )


@compilable
def _noiseless(rate: float, smooth: float, sigma: float) -> float:
    """Return the smoothed earlier rate, or the raw rate in a fast change, or zero at rest."""
    if abs(rate - smooth) > 6.0 * sigma:
        return rate
    return smooth if abs(smooth) > 4.0 * sigma else 0.0


@compilable
def mean_turn_back(turn: Vec) -> Mat:
    """Return the mean of exp(−s [turn ×]) over s from 0 to 1."""
    squared = vec.dot(turn, turn)
    if squared < 1e-3:
        first = 1 / 2 - squared * (1 / 24 - squared * (1 / 720))
        second = 1 / 6 - squared * (1 / 120 - squared * (1 / 5040))
    else:
        angle = math.sqrt(squared)
        first = (1.0 - math.cos(angle)) / squared
        second = (angle - math.sin(angle)) / (squared * angle)
    skew = mat.skew(turn)
    return mat.add_scaled(
        mat.add_scaled(mat.IDENTITY, skew, -first), mat.multiply(skew, skew), second
    )
