"""The true body, modes and wheels as a linear system, about rest."""

import math
from typing import NamedTuple

import numpy as np

from adcs_analysis._checks._system import rows_of
from adcs_analysis.metrics.spans import judged_window
from adcs_core import mat, vec
from adcs_core.orbit import Floats
from adcs_core.scenario import Scenario
from adcs_core.scenario._modes import ClampedMode, free_mass
from adcs_core.scenario.actuators import spin_inertia
from adcs_core.scenario.fields import per_wheel
from adcs_core.signals import wheel_momentum
from adcs_sim.actuators._wheels import INTEGRAL_LAGS
from adcs_sim.dynamics._truth import true_inertia

MOST_MODES = 24
_LEAST_DAMPING = 1e-6  # so that a mode's peak is finite


class Plant(NamedTuple):
    """Each matrix but `kick` acts on the states and the torque asked for.

    An ideal torquer gives what no wheel can.
    """

    slopes: Floats  # of the states
    kick: Floats  # their jump for each N m s asked for, since a speed setpoint takes it at once
    angle: Floats  # of the hub
    rate: Floats
    known_torque: Floats  # on the body, as the tachometers and the models of flight code show it
    inertia: Floats
    lag_s: float  # of the slowest wheel


def stored_momentum(scenario: Scenario) -> Floats:
    """Return the wheels' momentum at the window's start. Unloading takes it towards the bias."""
    settings, rotors = scenario.controller, scenario.rotors
    start, bias = (
        np.array(wheel_momentum(rotors, list(per_wheel(speeds, len(rotors)))))
        for speeds in (scenario.truth.initial.wheel_speeds_rad_s, settings.wheel_bias_rad_s)
    )
    span_s = max(0.0, judged_window(scenario, scenario.timeline.duration_s)[0] - settings.start_s)
    unloading = settings.unloading_per_s if settings.torquer(scenario.craft) else 0.0
    return np.asarray(bias + (start - bias) * math.exp(-unloading * span_s))


def _peak_gain(mode: ClampedMode) -> float:
    """From torque to rate at resonance, but for a factor that the modes share."""
    damping = max(mode.damping_ratio, _LEAST_DAMPING) * mode.frequency_hz
    return vec.dot(mode.rotation, mode.rotation) / damping


def linear_plant(scenario: Scenario, *, is_rigid: bool = False) -> Plant:
    craft, real = scenario.craft, scenario.truth.wheels
    rotors, modes = real.rotors(craft.wheels), scenario.truth.clamped_modes(craft)
    modes = [] if is_rigid else sorted(modes, key=_peak_gain, reverse=True)[:MOST_MODES]
    inertia = np.subtract(true_inertia(scenario), spin_inertia(rotors))
    stated, actual = (np.reshape(each, (-1, 3)).T for each in (craft.rotors, rotors))
    stated_spins, spins = (np.linalg.norm(each, axis=0) for each in (stated, actual))
    stated_axes, axes = stated / stated_spins, actual / spins
    allocation = np.linalg.pinv(stated_axes, 1e-4)
    lags_s = np.array(per_wheel(real.lag_s, len(rotors)), float)
    is_lagging, loops = lags_s > 1e-6, len(rotors) * craft.takes_speeds
    # The wheels' torques, and the momenta by which they trail their setpoints, are counted as they
    # act on the body.
    angle, rate, eta, eta_rate, lagging, trailing, learnt, asked = rows_of(
        3, 3, len(modes), len(modes), is_lagging.sum(), loops, loops, 3
    )

    commands, loop_s = allocation @ asked, math.inf
    if craft.wheels and loops:
        loop_s = craft.wheels.speed_lag_s
        commands = trailing / loop_s + learnt
    motors = commands.copy()
    motors[is_lagging] = lagging
    external = (np.eye(3) - stated_axes @ allocation) @ asked

    turning = np.reshape([mode.rotation for mode in modes], (-1, 3)) @ np.linalg.inv(inertia)
    rates = np.array([math.tau * mode.frequency_hz for mode in modes])[:, None]
    ratios = np.array([max(mode.damping_ratio, _LEAST_DAMPING) for mode in modes])[:, None]
    hub_rate = rate - turning.T @ eta_rate
    torque = axes @ motors + external + mat.skew(vec.of(stored_momentum(scenario))) @ hub_rate
    # Here eta is Ω η, which keeps the matrix well scaled.
    forces = -rates * (eta + 2 * ratios * eta_rate) - turning @ torque
    slopes = np.vstack(
        [
            rate,
            np.linalg.solve(inertia, torque),
            rates * eta_rate,
            np.linalg.solve(free_mass(modes, inertia, craft.mass_kg), forces),
            (commands - motors)[is_lagging] / lags_s[is_lagging, None],
            -motors[:loops],
            ((commands - motors)[:loops] - learnt) / (INTEGRAL_LAGS * loop_s),
        ]
    )
    # A tachometer reads the speed relative to the hub.
    slowing = motors / spins[:, None] + axes.T @ hub_rate[:, :-3] @ slopes
    return Plant(
        slopes=slopes,
        kick=trailing.T[:-3] @ ((spins / stated_spins)[:, None] * allocation)[:loops],
        angle=angle - turning.T @ (eta / rates),
        rate=hub_rate,
        known_torque=stated @ slowing + external,
        inertia=inertia,
        lag_s=float(lags_s.max(initial=0)) + (loop_s if loops else 0.0),
    )
