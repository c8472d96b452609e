"""The attitude loop as the controller samples it, linearised about rest on the target."""

import math

import numpy as np

from adcs_analysis._checks._plant import linear_plant, rows_of
from adcs_control.laws._linear import gains
from adcs_core.orbit import Floats
from adcs_core.scenario import Scenario
from adcs_core.scenario.control import Controller
from adcs_core.scenario.sensors import Gyro
from adcs_core.signals import Quantity
from adcs_core.units import S_PER_NS, to_ns

_MOST_DELAY_STEPS = 48  # a longer delay is modelled in longer steps than the tick
_AT_REST = 1e-6  # a pole this near 1 is an integrator that no gain acts on
_ROUNDING = 1e-8
_RESONANT = 0.5  # a mode or a filter with less damping rings by itself


class SampledLoop:
    """The states are the plant's, the integral term, the filters', the past commands and the past
    attitudes. Each quantity below is a matrix that gives it from the state.

    A filter that follows the dynamics is taken to see the rigid motion alone.
    """

    def __init__(self, scenario: Scenario, *, is_rigid: bool = False) -> None:
        self._stated_inertia, self._period_s = (
            scenario.craft.inertia_kg_m2,
            scenario.control_period_s,
        )
        is_rigid |= scenario.estimator.traits.uses_dynamics
        self._plant = linear_plant(scenario, is_rigid=is_rigid)
        self.inertia = self._plant.inertia
        tick_s, self._late_s = 1 / scenario.tick_rate_hz, scenario.truth.delay_s(scenario.craft)
        self._mean_over_s, self._age_s = _rate_timing(scenario, tick_s)
        memory_s = self._mean_over_s + self._age_s + self._late_s
        shortest_s = max(tick_s, memory_s / _MOST_DELAY_STEPS)
        self._steps = max(1, int(self._period_s / shortest_s + 1e-9))
        self._step_s = max(self._period_s / self._steps, shortest_s)
        self._takes_speeds = scenario.craft.takes_speeds
        # From a change of rate until the torque answers it.
        self.delay_s = (self._period_s - self._mean_over_s) / 2 + memory_s + self._plant.lag_s

    def least_damping(self, settings: Controller, gain_factor: float = 1.0) -> float:
        """Return the least damping ratio of any pole. It is negative if the loop is unstable.

        Otherwise it passes over as many poles as ring with the loop open, such as a mode's.
        """
        ratios = self._damping_ratios(settings, gain_factor)
        if ratios[0] < 0 or not (settings.filters or len(self._plant.slopes) > 6):
            return float(ratios[0])
        resonant = int(np.sum(self._damping_ratios(settings, 0.0) < _RESONANT))
        return float(ratios[min(resonant, len(ratios) - 1)])

    def _damping_ratios(self, settings: Controller, gain_factor: float) -> Floats:
        poles = np.linalg.eigvals(self._transition(settings, gain_factor)).astype(complex)
        exponents = np.log(poles[(abs(poles) > 1e-9) & (abs(poles - 1) > _AT_REST)])
        decays = np.where(abs(exponents.real) < _ROUNDING, 0.0, -exponents.real)
        # A delay has poles at every frequency. Those that die within it cannot ring.
        lasts = decays * self.delay_s < self._steps * self._step_s
        return np.sort(np.append((decays / abs(exponents))[lasts], 1.0))

    def _transition(self, settings: Controller, gain_factor: float) -> Floats:
        """Over one run of the controller, and the steps until the next."""
        kp, kd = (gain_factor * np.array(gain) for gain in gains(settings, self._stated_inertia))
        step_s, period_s = self._step_s, self._steps * self._step_s
        filters = [f for f in settings.filters.values() if f.frequency_hz * period_s < 0.5]
        waits, early_s = divmod(self._late_s, step_s)
        depth = math.ceil((self._mean_over_s + self._age_s) / step_s) + 1
        sizes = (6 * len(filters), 3, 6 * (int(waits) + 2), 3 * depth)
        plant, memories, integral, sent, past = rows_of(len(self._plant.slopes), *sizes)
        angles = [self._plant.angle @ plant, *np.split(past, depth)]
        commands = np.split(sent, len(sent) // 6)  # the plant's inputs, the newest first

        def angle_before(age_s: float) -> Floats:
            whole, part = divmod(age_s / step_s, 1)
            between: Floats = (1 - part) * angles[int(whole)] + part * angles[int(whole) + 1]
            return between

        measured = self._plant.rate @ plant
        if span_s := self._mean_over_s:
            measured = (angle_before(self._age_s) - angle_before(self._age_s + span_s)) / span_s
        proportional = -kp @ angles[0] / 2  # the error quaternion holds half the angle
        summed = 0 * integral
        if settings.integral_time_s:
            summed = integral + proportional * period_s / settings.integral_time_s
        torque, remembered = proportional - kd @ measured + summed, []
        for index, item in enumerate(filters):
            (b0, b1, b2), (_, a1, a2) = item.coefficients(period_s)
            first, second = np.split(memories[6 * index : 6 * index + 6], 2)
            filtered = b0 * torque + first
            remembered += [second + b1 * torque - a1 * filtered, b2 * torque - a2 * filtered]
            torque = np.where([[axis in item.axes] for axis in "xyz"], filtered, torque)
        impulse = (commands[0][3:] + torque * period_s) * self._takes_speeds
        control = np.vstack([plant, *remembered, summed, torque, impulse, *commands[1:], past])

        moved = self._held(plant, commands[-1], early_s)
        moved = self._held(moved, commands[-2], step_s - early_s)
        step = np.vstack([moved, memories, integral, commands[0], *commands[:-1], *angles[:-1]])
        transition: Floats = np.linalg.matrix_power(step, self._steps) @ control
        return transition

    def _held(self, plant: Floats, command: Floats, span_s: float) -> Floats:
        """Move the plant on under a steady command."""
        from scipy.linalg import expm  # slow to import

        slopes = np.pad(self._plant.slopes, ((0, 6), (0, 0)))
        moved: Floats = expm(slopes * span_s)[:-6] @ np.vstack([plant, command])
        return moved


def _rate_timing(scenario: Scenario, tick_s: float) -> tuple[float, float]:
    """Return the span that the estimated rate is a mean over, and how old that is on average.

    A filter that follows the dynamics predicts the present rate. So may a user's.
    """
    settings = scenario.estimator
    traits = settings.traits
    if traits.uses_dynamics or traits.measures_rate or not traits.is_stepwise:
        return 0.0, 0.0
    quantity = Quantity.RATE if settings.uses_gyro else Quantity.ATTITUDE
    sources = [sensor for sensor in scenario.sensors.values() if sensor.quantity == quantity]
    if not sources:
        return 0.0, 0.0
    sensor = sources[0] if settings.uses_gyro else max(sources, key=lambda each: each.rate_hz)
    period_s, latency_s = 1 / sensor.rate_hz, sensor.latency_s + sensor.errors.latency_s
    if isinstance(sensor, Gyro):
        latency_s += float(np.sum(-1 / sensor.low_pass_poles).real)
    # The controller finds the last sample at ages that are multiples of this.
    grain_s = max(tick_s, math.gcd(to_ns(period_s), scenario.control_period_ns) * S_PER_NS)
    return period_s, latency_s + max(0.0, period_s - grain_s) / 2
