"""An extended Kalman filter for position and velocity in GCRS, under J2 gravity."""

import math
from typing import NamedTuple

import numpy as np

from adcs_core.j2 import gravity
from adcs_core.orbit import EARTH_MU, Floats
from adcs_core.units import S_PER_NS

# m/s^1.5. In low orbit, higher harmonics and drag add 1e-4 m/s² that lasts for some minutes.
_ACCELERATION_NOISE = 3e-3
_LONGEST_STEP_S = 30.0  # Runge-Kutta is then good to a few millimetres a step
_GATES = {3: 30.7, 6: 38.3}  # χ² that one valid fix in a million exceeds
_SHOTS = 6
_EYE = np.eye(6)
_DRIFT, _BY_VELOCITY = np.eye(6, k=3), np.diag([0.0, 0, 0, 1, 1, 1])


def _slope(state: Floats) -> Floats:
    x, y, z, *velocity = state.tolist()
    return np.array([*velocity, *gravity(x, y, z)])


def _step(state: Floats, step_s: float) -> Floats:
    first = _slope(state)
    second = _slope(state + step_s / 2 * first)
    third = _slope(state + step_s / 2 * second)
    return state + step_s / 6 * (first + 2 * (second + third) + _slope(state + step_s * third))


def _transition(position: Floats, step_s: float) -> Floats:
    """Return Φ to third order, for the gravity gradient of a sphere."""
    squared, change = position @ position, _DRIFT * step_s
    gradient = 3 / squared * position * position[:, None] - _EYE[:3, :3]
    change[3:, :3] = gradient * (step_s * EARTH_MU / squared**1.5)
    return _EYE + change @ (_EYE + change @ (_EYE + change / 3) / 2)


def _steps(span_ns: int) -> list[float]:
    count = math.ceil(abs(span_ns) * S_PER_NS / _LONGEST_STEP_S)
    return [span_ns * S_PER_NS / count] * count if count else []


def propagated(state: Floats, span_ns: int) -> Floats:
    for step_s in _steps(span_ns):
        state = _step(state, step_s)
    return state


class OrbitEstimate(NamedTuple):
    time_ns: int
    state: Floats  # position and velocity
    covariance: Floats

    def at(self, time_ns: int) -> "OrbitEstimate":
        state, covariance = self.state, self.covariance
        for step_s in _steps(time_ns - self.time_ns):
            start, state = state, _step(state, step_s)
            transition = _transition((start[:3] + state[:3]) / 2, step_s)
            half = _BY_VELOCITY * (_ACCELERATION_NOISE**2 * step_s / 2)
            covariance = transition @ (covariance + half) @ transition.T + half
        return OrbitEstimate(time_ns, state, covariance)

    def updated(self, measured: Floats, variances: Floats) -> "OrbitEstimate | None":
        """Take a position, or a whole state. Return nothing if the gate rejects it."""
        size = len(measured)
        residual, noise = measured - self.state[:size], np.diag(variances[:size])
        s_inverse = np.linalg.inv(self.covariance[:size, :size] + noise)
        if not residual @ s_inverse @ residual < _GATES[size]:
            return None
        gain = self.covariance[:, :size] @ s_inverse
        kept = _EYE - gain @ _EYE[:size]
        covariance = kept @ self.covariance @ kept.T + gain @ noise @ gain.T  # Joseph's form
        return OrbitEstimate(self.time_ns, self.state + gain @ residual, covariance)


def from_positions(
    earlier: Floats, later: Floats, span_ns: int, time_ns: int, variance: float
) -> OrbitEstimate:
    """Find the velocity at the later of two positions, by shooting back to the earlier.

    They must be under a tenth of an orbit apart.
    """
    span_s = span_ns * S_PER_NS
    state = np.concatenate([later, (later - earlier) / span_s])
    for _ in range(_SHOTS):
        state[3:] += (propagated(state, -span_ns)[:3] - earlier) / span_s
    shape = [[1, 1 / span_s], [1 / span_s, 2 / span_s**2]]
    return OrbitEstimate(time_ns, state, variance * np.kron(shape, _EYE[:3, :3]))
