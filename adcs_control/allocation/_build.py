"""Build the wheel speed estimate, and the controller stages that command the wheels."""

import math
from collections.abc import Iterator

import numpy as np

from adcs_control._safe import SafeHold
from adcs_control.allocation._tachometers import Tachometer, WheelSpeeds
from adcs_control.allocation._wheel_terms import FrictionFeedForward, SpeedBias, SpeedSetpoints
from adcs_control.allocation._wheels import (
    Allocation,
    NullTorque,
    Record,
    Saturation,
    Wheel,
    WheelMonitor,
)
from adcs_control.demand import Stage
from adcs_core import mat, vec
from adcs_core.events import EventLog
from adcs_core.mat import Mat
from adcs_core.orbit import Floats
from adcs_core.scenario import Scenario
from adcs_core.scenario.actuators import Wheels
from adcs_core.scenario.fields import per_wheel
from adcs_core.units import DEGREE, S_PER_NS

_NOISE_SIGMAS = 4
_HOLD_S, _HOLD_TICKS = 1.0, 4  # safe mode's time constant is the longer of the two
_SILENCE_S = 2.0  # after which a tachometer is stale
_BIAS_S, _BIAS_RESPONSES = 10.0, 10  # the same for the speed bias's time constant
_WINDOW_S, _WINDOW_RESPONSES = 1.0, 4  # the same for the wheel monitor's window


def axes_of(scenario: Scenario) -> tuple[Floats, Floats]:
    """Return the wheels' axes as columns, and their pseudo-inverse."""
    axes = np.reshape([vec.unit(rotor) for rotor in scenario.rotors], (-1, 3)).T
    return axes, np.linalg.pinv(axes, 1e-4)


def make_bank(scenario: Scenario) -> list[Wheel]:
    keys, count = scenario.craft.wheels, len(scenario.rotors)
    if keys is None or not count:
        return []
    axes, rows = axes_of(scenario)
    columns = (keys.inertia_kg_m2, keys.max_torque_nm, keys.max_speed_rad_s)
    figures = (per_wheel(values or (math.inf,), count) for values in columns)
    return list(map(Wheel, map(vec.of, axes.T), *figures, map(vec.of, rows)))


def make_speeds(scenario: Scenario, bank: list[Wheel], events: EventLog) -> WheelSpeeds:
    keys, stated = scenario.craft.wheels, scenario.controller.wheel_friction_nm
    if keys is None:
        return WheelSpeeds(events=events)
    slew_rate, tachometers = scenario.guidance.slew_rate_deg_s * DEGREE, []
    for wheel in bank:
        moment = vec.dot(wheel.axis, mat.apply(scenario.craft.inertia_kg_m2, wheel.axis))
        figures = (
            keys.speed_noise_rad_s,
            _friction(stated, wheel, keys),
            keys.latency_s + _lag_s(scenario),
        )
        slew_speed = slew_rate * moment / wheel.inertia
        tachometers.append(
            Tachometer(wheel, *figures, slew_speed, quantum=keys.speed_quantisation_rad_s)
        )
    timeout_s = max(_SILENCE_S, 3 * scenario.control_ticks / scenario.tick_rate_hz) + _lag_s(
        scenario
    )
    return WheelSpeeds(tachometers, timeout_s, len(bank) - scenario.craft.wheel_span, events, bank)


def wheel_stages(scenario: Scenario, speeds: WheelSpeeds, kd: Mat) -> Iterator[Stage]:
    bank, lag_s = speeds.wheels, _lag_s(scenario)
    period_s = scenario.control_period_ns * S_PER_NS
    settings, keys, count = scenario.controller, scenario.craft.wheels, len(bank)
    if keys is None or not count:
        return
    noise = keys.reading_sigma * math.hypot(*(wheel.inertia for wheel in bank))
    hold_s = max(_HOLD_S, _HOLD_TICKS * (scenario.control_period_s + lag_s))
    if settings.traits.steers and not settings.traits.gains:  # kd need not suit this body
        kd = mat.scale(scenario.craft.inertia_kg_m2, 1 / hold_s)
    yield SafeHold(kd, hold_s, _NOISE_SIGMAS * noise)
    if settings.isolate_wheels:
        records = [Record(_friction(settings.wheel_friction_nm, wheel, keys)) for wheel in bank]
        tolerance = _NOISE_SIGMAS * math.sqrt(2) * keys.reading_sigma
        window_s = max(_WINDOW_S, _WINDOW_RESPONSES * lag_s)
        yield WheelMonitor(bank, records, tolerance, speeds.events, length_s=window_s)
    yield Allocation(bank)
    if settings.null_torque_percent:
        axes, rows = axes_of(scenario)
        idle = np.eye(count) - rows @ axes  # projects on the null space
        null = idle[np.argmax(np.diag(idle).round(9))]
        shares = null / np.linalg.norm(null) * settings.null_torque_percent / 100
        yield NullTorque(bank, list(map(float, shares)))
    if any(settings.wheel_bias_rad_s) and speeds.spare_wheels:
        bias_s = max(_BIAS_S, _BIAS_RESPONSES * (period_s + lag_s + keys.latency_s))
        bias = list(per_wheel(settings.wheel_bias_rad_s, count))
        yield SpeedBias(bank, bias, bias_s, [0.0] * count, [0.0] * count)
    if friction := settings.friction_compensation:
        terms = (list(per_wheel(t, count)) for t in (friction.coulomb_nm, friction.viscous_nm_s))
        transition = friction.transition_rad_s or max(1.0, 3 * keys.reading_sigma)
        yield FrictionFeedForward(bank, next(terms), next(terms), transition)
    if keys.max_torque_nm or keys.max_speed_rad_s:
        yield Saturation(bank, period_s + lag_s)
    if keys.takes_speeds:
        lead_s = 2 * (period_s + lag_s + keys.latency_s)
        noise = _NOISE_SIGMAS * keys.reading_sigma + keys.setpoint_quantisation_rad_s
        leads = [lead_s * wheel.max_torque / wheel.inertia + noise for wheel in bank]
        yield SpeedSetpoints(speeds.tachometers, leads, period_s)


def _lag_s(scenario: Scenario) -> float:
    """Return the stated delay from a command to the wheel's response."""
    craft = scenario.craft
    return craft.command_delay_s + (
        craft.wheels.speed_lag_s if craft.wheels and craft.takes_speeds else 0
    )


def _friction(stated: float | None, wheel: Wheel, keys: Wheels) -> float:
    """Return the largest torque that a healthy wheel loses to friction and quantisation."""
    if stated is None:
        stated = wheel.max_torque / 10 if wheel.max_torque < math.inf else wheel.inertia
    return stated + keys.torque_quantisation_nm / 2
