"""The attitude loop as the controller samples it, linearised about rest on the target."""

import math

import numpy as np

from adcs_control.laws._linear import gains
from adcs_core import vec
from adcs_core.orbit import Floats
from adcs_core.scenario import Scenario
from adcs_core.scenario.actuators import spin_inertia
from adcs_core.scenario.control import Controller
from adcs_core.scenario.fields import per_wheel
from adcs_core.scenario.sensors import Gyro
from adcs_core.signals import Quantity
from adcs_sim.dynamics._truth import true_inertia

_MOST_DELAY_STEPS = 24  # a longer delay is modelled in longer steps than the tick
_AT_REST = 1e-6  # a pole this near 1 is an integrator that no gain acts on


class SampledLoop:
    """The states are the attitude error, the rate, each motor's lagging torque, the integral term
    and the past attitudes. What no wheel can torque comes from an ideal torquer.
    """

    def __init__(self, scenario: Scenario) -> None:
        craft, real = scenario.craft, scenario.truth.wheels
        rotors = real.rotors(craft.wheels)
        self._stated_inertia = craft.inertia_kg_m2
        self.inertia: Floats = np.subtract(true_inertia(scenario), spin_inertia(rotors))
        stated_axes, self._axes = (
            np.reshape(list(map(vec.unit, each)), (-1, 3)).T for each in (craft.rotors, rotors)
        )
        self._allocation = np.linalg.pinv(stated_axes, 1e-4)
        self._unreached = np.eye(3) - stated_axes @ self._allocation
        self._lags_s = np.array(per_wheel(real.lag_s, len(rotors)), float)
        tick_s = 1 / scenario.tick_rate_hz
        self._mean_over_s, self._age_s = _rate_timing(scenario, tick_s)
        self._step_s = max(tick_s, (self._mean_over_s + self._age_s) / _MOST_DELAY_STEPS)
        # From a change of rate until the torque answers it.
        self.delay_s = (
            (tick_s + self._mean_over_s) / 2 + self._age_s + float(self._lags_s.max(initial=0))
        )

    def least_damping(self, settings: Controller, gain_factor: float = 1.0) -> float:
        """Return the least damping ratio of any pole. It is negative if the loop is unstable."""
        poles = np.linalg.eigvals(self._transition(settings, gain_factor)).astype(complex)
        exponents = np.log(poles[(abs(poles) > 1e-9) & (abs(poles - 1) > _AT_REST)])
        return float(np.min(-exponents.real / abs(exponents), initial=1.0))

    def _transition(self, settings: Controller, gain_factor: float) -> Floats:
        """Each quantity below is a matrix that gives it from the state."""
        kp, kd = (gain_factor * np.array(gain) for gain in gains(settings, self._stated_inertia))
        step_s, lags_s = self._step_s, self._lags_s[:, None]
        depth = math.ceil((self._mean_over_s + self._age_s) / step_s) + 1
        sizes = np.cumsum([3, 3, len(lags_s), 3, *[3] * depth])
        angle, rate, motors, integral, *past = np.split(np.eye(sizes[-1]), sizes[:-1])
        angles = [angle, *past]

        def angle_before(age_s: float) -> Floats:
            whole, part = divmod(age_s / step_s, 1)
            between: Floats = (1 - part) * angles[int(whole)] + part * angles[int(whole) + 1]
            return between

        measured = rate
        if span_s := self._mean_over_s:
            measured = (angle_before(self._age_s) - angle_before(self._age_s + span_s)) / span_s
        proportional = -kp @ angle / 2  # the error quaternion holds half the angle
        if settings.integral_time_s:
            integral = integral + proportional * step_s / settings.integral_time_s
        else:
            integral = 0 * integral
        torque = proportional - kd @ measured + integral

        # A motor closes its shortfall exponentially. Integrate its torque once and twice.
        asked = self._allocation @ torque
        decay = np.exp(-step_s / np.maximum(lags_s, 1e-6 * step_s))
        once_s, excess = lags_s * (1 - decay), motors - asked
        steady = self._axes @ asked + self._unreached @ torque
        impulse = steady * step_s + self._axes @ (excess * once_s)
        moment = steady * step_s**2 / 2 + self._axes @ (excess * lags_s * (step_s - once_s))
        return np.vstack(
            [
                angle + rate * step_s + np.linalg.solve(self.inertia, moment),
                rate + np.linalg.solve(self.inertia, impulse),
                asked + excess * decay,
                integral,
                *angles[:-1],
            ]
        )


def _rate_timing(scenario: Scenario, tick_s: float) -> tuple[float, float]:
    """Return the span that the estimated rate is a mean over, and how old that is on average.

    A filter that follows the dynamics predicts the present rate. So may a user's.
    """
    settings = scenario.estimator
    if settings.traits.uses_dynamics or not settings.traits.is_stepwise:
        return 0.0, 0.0
    quantity = Quantity.RATE if settings.uses_gyro else Quantity.ATTITUDE
    sources = [sensor for sensor in scenario.sensors.values() if sensor.quantity == quantity]
    if not sources:
        return 0.0, 0.0
    sensor = sources[0] if settings.uses_gyro else max(sources, key=lambda each: each.rate_hz)
    period_s, latency_s = 1 / sensor.rate_hz, sensor.latency_s + sensor.errors.latency_s
    if isinstance(sensor, Gyro):
        latency_s += float(np.sum(-1 / sensor.low_pass_poles).real)
    return period_s, latency_s + max(0.0, period_s - tick_s) / 2
