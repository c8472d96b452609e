"""The attitude loop as the controller samples it, linearised about rest on the target.

The warning of an unstable loop and the margins of `adcs design` share it. See docs/margins.md.
"""

import numpy as np
from numpy.typing import NDArray

from adcs_analysis._checks._estimated import estimated
from adcs_analysis._checks._plant import linear_plant, stored_momentum
from adcs_analysis._checks._sampling import sampling_of
from adcs_analysis._checks._system import Complexes, System, rows_of
from adcs_control.laws._linear import gains
from adcs_core import mat, vec
from adcs_core.orbit import Floats
from adcs_core.scenario import Scenario
from adcs_core.scenario.control import Controller

_AT_REST = 1e-6  # a pole this near 1 is an integrator that no gain acts on
_ROUNDING = 1e-9
_NUDGE = 1e-3  # of a gain, to see which poles it moves
_OF_THE_LOOP = 0.1  # such a pole moves by this share of the gain's change, at least
_BLAME = 0.05  # likewise for the growth of an unstable one


class SampledLoop:
    """All but the controller's settings are fixed, so that other gains cost little to try."""

    def __init__(self, scenario: Scenario, *, is_rigid: bool = False) -> None:
        self.scenario, self.momentum = scenario, stored_momentum(scenario)
        self.plant = linear_plant(scenario, is_rigid=is_rigid)
        self.sampling = sampling_of(scenario)
        self.periodic = estimated(scenario, self.plant, self.sampling)
        self.to_estimate = self.periodic.mean()  # from the torque command
        self.step_s = self.to_estimate.step_s
        # From a change of rate until the torque answers it.
        self.delay_s = self.step_s / 2 + self.sampling.rate_age_s + self.plant.lag_s
        self.delay_s += scenario.truth.delay_s(scenario.craft)

    def law(self, settings: Controller, gain_factor: float = 1.0) -> System:
        """From the estimated attitude and rate to minus the torque command."""
        inertia, step_s = self.scenario.craft.inertia_kg_m2, self.step_s
        kp, kd = (gain_factor * np.array(gain) for gain in gains(settings, inertia))
        filters = [item for item in settings.filters.values() if item.frequency_hz * step_s < 0.5]
        sizes = (2 * len(item.axes) for item in filters)
        integral, *memories, angle, rate = rows_of(3 * bool(settings.integral_time_s), *sizes, 3, 3)
        proportional = kp @ angle / 2  # the error quaternion holds half the angle
        torque, later = proportional + kd @ rate, [integral]
        if settings.feed_forward:
            torque += mat.skew(vec.of(self.momentum)) @ rate
        if settings.integral_time_s:
            later = [integral + proportional * step_s / settings.integral_time_s]
            torque += later[0]
        for item, memory in zip(filters, memories, strict=True):
            (b0, b1, b2), (_, a1, a2) = item.coefficients(step_s)
            axes = ["xyz".index(axis) for axis in item.axes]
            (first, second), raw = np.split(memory, 2), torque[axes]
            torque[axes] = filtered = b0 * raw + first
            later += [second + b1 * raw - a1 * filtered, b2 * raw - a2 * filtered]
        return System.of(np.vstack(later), torque, step_s)

    def opened(self, settings: Controller, gain_factor: float = 1.0) -> System:
        """Return L(z), broken at the torque command, for negative feedback."""
        return self.to_estimate.then(self.law(settings, gain_factor))

    def is_stable(self, settings: Controller, gain_factor: float = 1.0) -> bool:
        return not is_growing(self.opened(settings, gain_factor).closed_poles()).any()

    def has_stable_wheels(self) -> bool:
        """A wheel's own speed loop can be too quick for its motor."""
        poles = np.linalg.eigvals(self.plant.slopes[:, :-3])
        return bool(poles.real.max() * self.step_s < _AT_REST)

    def least_damping(self, settings: Controller) -> float:
        """Return the least damping ratio of any pole. It is negative if the loop is unstable.

        Otherwise it passes over a pole that the gains hardly move and that the open loop has too,
        such as a mode's or a filter's.
        """
        loop = self.opened(settings)
        poles = loop.closed_poles()
        if (growing := is_growing(poles)).any():
            exponents = np.log(poles[growing])
            return float(np.min(-exponents.real / abs(exponents)))
        nudged, shifts = _shifted(loop, poles, 1.0)
        lives = (abs(nudged) > _ROUNDING) & (abs(nudged - 1) > _AT_REST)
        exponents = np.log(nudged[lives])
        sizes, opened = abs(nudged[lives] * exponents), loop.closed_poles(0.0)
        is_new = abs(nudged[lives, None] - opened).min(axis=1) > sizes / 2
        counts = is_new | (shifts[lives] > _OF_THE_LOOP * sizes)
        # A delay has poles at every frequency. Those that die within it cannot ring.
        counts &= -exponents.real * self.delay_s < self.step_s
        return max(0.0, np.min((-exponents.real / abs(exponents))[counts], initial=1.0))


def is_growing(poles: Complexes) -> NDArray[np.bool_]:
    return np.asarray((abs(poles) > 1 + _ROUNDING) & (abs(poles - 1) > _AT_REST))


def is_to_blame(loop: System, axis: int, gain_factor: float = 1.0) -> bool:
    """Tell whether, with this factor on an axis's gain, that gain moves an unstable pole."""
    own = np.eye(3)[axis]
    loop = loop._replace(b=loop.b * np.where(own, gain_factor, 1.0))
    nudged, shifts = _shifted(loop, loop.closed_poles(), own)
    return bool(np.any(is_growing(nudged) & (shifts > _BLAME * (abs(nudged) - 1))))


def _shifted(loop: System, poles: Complexes, axes: Floats | float) -> tuple[Complexes, Floats]:
    """Nudge the gain of some axes. Return the closed loop's poles, and how fast each has moved."""
    nudged = loop.closed_poles(1 + _NUDGE * axes)
    return nudged, abs(nudged[:, None] - poles).min(axis=1) / _NUDGE
