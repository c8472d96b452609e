"""The estimator's own model about rest, and the gains that its covariance settles to."""

import math
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from adcs_analysis._checks._plant import stored_momentum
from adcs_analysis._checks._system import exponential, rows_of
from adcs_core import blocks, mat, quat, vec
from adcs_core.orbit import Floats
from adcs_core.scenario import Scenario
from adcs_core.scenario.sensors import Gyro

_SETTLED_S = 1e6


class FilterModel(NamedTuple):
    """dx/dt = F x + G τ + white noise, for the torque τ that flight code knows of."""

    dynamics: Floats
    drive: Floats
    noise: Floats  # its density
    angle: Floats  # from the state, like the next two
    rate: Floats  # beyond the gyro's sample, where that drives the filter
    gyro_angle: Floats  # what a gyro has accumulated, where that is a measurement


class Measurement(NamedTuple):
    time_s: float
    jacobian: Floats
    noise: Floats


def filter_model(scenario: Scenario, gyro: Gyro | None) -> FilterModel:
    """Its states are those that noise keeps moving. A constant's gain falls to zero in time."""
    settings, craft = scenario.estimator, scenario.craft
    is_driven, states = settings.uses_gyro, settings.states
    knows_body = settings.traits.has_model and not is_driven
    bias_walk: Floats = np.zeros((3, 3))
    if gyro:
        bias_walk = _in_body(gyro, blocks.bias_block(gyro, scenario).walk)
    torque_walk = states.torque.walk_nm_per_rt_s if states.torque and knows_body else 0.0
    oscillations = list(states.oscillations.values()) if knows_body else []
    sizes = (True, not is_driven, torque_walk > 0, bias_walk.any(), bool(gyro) and not is_driven)
    parts = rows_of(*(3 * bool(size) for size in sizes), *[3] * 2 * len(oscillations))
    size = parts[0].shape[1]
    angle, rate, torque, bias, turn, *ringing = (
        part if len(part) else np.zeros((3, size)) for part in parts
    )

    per_torque = np.linalg.inv(craft.inertia_kg_m2) * knows_body
    acceleration = per_torque @ (mat.skew(vec.of(stored_momentum(scenario))) @ rate + torque)
    rigid_rate = -bias if is_driven else rate
    dynamics, forcing = angle.T @ rigid_rate, rate.T
    pushed = rate.T @ per_torque * settings.torque_noise_nm_per_rt_hz
    noise = pushed @ pushed.T + torque.T @ torque * torque_walk**2 + bias.T @ bias_walk @ bias
    if craft.wheels:  # A tachometer's noise acts like a gyro's.
        read = angle.T @ per_torque @ np.reshape(craft.rotors, (-1, 3)).T
        noise += read @ read.T * craft.wheels.reading_sigma**2 / scenario.tick_rate_hz
    if gyro:
        walking = angle if is_driven else turn
        noise += walking.T @ _in_body(gyro, gyro.noise) @ walking / gyro.rate_hz
    for mode, x, v in zip(oscillations, ringing[::2], ringing[1::2], strict=True):
        frequency, ratio = math.tau * mode.frequency_hz, mode.damping_ratio
        dynamics += x.T @ v - v.T @ (frequency**2 * x + 2 * ratio * frequency * v)
        noise += v.T @ blocks.angle_variance(mode.sigma_arcsec) @ v * 4 * ratio * frequency**3
        forcing = forcing + v.T @ mode.forcing
    whole_rate = rigid_rate + sum(ringing[1::2])
    dynamics += forcing @ acceleration + turn.T @ (whole_rate + bias)
    whole_angle = angle + sum(ringing[::2])
    return FilterModel(dynamics, forcing @ per_torque, noise, whole_angle, whole_rate, turn)


def _in_body(gyro: Gyro, covariance: mat.Mat) -> Floats:
    return np.array(mat.sandwich(quat.to_matrix(gyro.mounting_xyzw), covariance))


class _Span(NamedTuple):
    """What measurements and propagation do to a covariance: P ← Q + Φ P (I + G P)⁻¹ Φᵀ."""

    transition: Floats
    noise: Floats
    information: Floats

    def then(self, later: "_Span") -> "_Span":
        kept = np.linalg.inv(np.eye(len(self.noise)) + self.noise @ later.information)
        return _Span(
            later.transition @ kept @ self.transition,
            later.noise + later.transition @ kept @ self.noise @ later.transition.T,
            self.information + self.transition.T @ later.information @ kept @ self.transition,
        )

    def doubled(self, times: int) -> "_Span":
        return reduce(lambda span, _: span.then(span), range(times), self)


def _propagation(model: FilterModel, span_s: float) -> _Span:
    """By Van Loan's method, over a part of the span in which no state decays far."""
    size, decay = len(model.noise), -np.diag(model.dynamics).min() * span_s
    halvings = math.ceil(math.log2(max(1.0, decay)))
    zeros = np.zeros((size, size))
    both = np.block([[-model.dynamics, model.noise], [zeros, model.dynamics.T]])
    both = exponential(both * span_s / 2**halvings)
    transition = both[size:, size:].T
    return _Span(transition, transition @ both[:size, size:], zeros).doubled(halvings)


def steady_gains(
    model: FilterModel, measurements: Sequence[Measurement], period_s: float
) -> list[Floats]:
    """Return the Kalman gain of each measurement. They are in order, and repeat in this period."""
    times_s = [item.time_s for item in measurements]
    gaps_s = np.diff([*times_s, times_s[0] + period_s]).round(9)
    moves = {gap_s: _propagation(model, gap_s) for gap_s in set(gaps_s)}
    spans = [
        moves[gap_s]._replace(information=jacobian.T @ np.linalg.solve(noise, jacobian))
        for gap_s, (_, jacobian, noise) in zip(gaps_s, measurements, strict=True)
    ]
    doublings = math.ceil(math.log2(max(1e3, _SETTLED_S / period_s)))
    covariance, gains = reduce(_Span.then, spans).doubled(doublings).noise, []
    for span, (_, jacobian, noise) in zip(spans, measurements, strict=True):
        projected = jacobian @ covariance
        gains.append(np.linalg.solve(projected @ jacobian.T + noise, projected).T.astype(float))
        posterior = covariance - gains[-1] @ projected
        covariance = span.transition @ posterior @ span.transition.T + span.noise
    return gains
