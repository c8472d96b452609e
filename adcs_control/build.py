"""Put a controller together from a scenario. A stage that is not needed is left out."""

import math
from collections.abc import Iterator

import numpy as np

from adcs_control._safe import Recovery, SafeHold
from adcs_control.allocation._tachometers import Tachometer, WheelSpeeds
from adcs_control.allocation._torquers import (
    BdotEstimator,
    Duties,
    Jet,
    MagnetorquerControl,
    Thrusters,
)
from adcs_control.allocation._wheels import (
    Allocation,
    NullTorque,
    Record,
    Saturation,
    Wheel,
    WheelMonitor,
)
from adcs_control.controller import Controller
from adcs_control.demand import Demand, Stage
from adcs_control.guidance._plan import FEWEST_SLEW_TICKS, make_guidance
from adcs_control.guidance._references import at_rest
from adcs_control.laws._linear import gains
from adcs_control.laws._plugin import make_law
from adcs_control.laws._terms import Integral, RateLimit
from adcs_control.modes import Modes
from adcs_core import duty, mat, quat, vec
from adcs_core._parts.log import new_log
from adcs_core.duty import DutyCycle
from adcs_core.ephemeris import Ephemeris
from adcs_core.events import EventLog, Mode, empty_log
from adcs_core.mat import Mat
from adcs_core.orbit import Floats
from adcs_core.scenario import Scenario
from adcs_core.scenario.fields import per_wheel
from adcs_core.scenario.sensors import Magnetometer
from adcs_core.schedule import Timeline
from adcs_core.signals import MAGNETORQUERS, THRUSTERS, wheel_momentum
from adcs_core.units import DEGREE, FOREVER, NANOTESLA, NS_PER_S, S_PER_NS, to_ns
from adcs_io._channels import zero_command

_NO_MAGNETORQUER_A_M2 = 1e-12
_NOISE_SIGMAS = 4
_HOLD_S, _HOLD_TICKS = 1.0, 4  # safe mode's time constant is the longer of the two
_SILENCE_S = 2.0  # after which a tachometer is stale


def make_controller(scenario: Scenario, ephemeris: Ephemeris) -> Controller:
    """Build the scenario's controller. Type `none` gives one that guides but never commands."""
    scenario = scenario.for_flight()
    settings, craft, events = scenario.controller, scenario.craft, empty_log()
    kp, kd = gains(settings, craft.inertia_kg_m2)
    source, bdot = _bdot_estimator(scenario)
    bank = _bank(scenario)
    stages: list[Stage] = []
    if scenario.is_controlled:
        stages += _law_stages(scenario, kp, kd)
        if settings.torquer(craft) == MAGNETORQUERS:
            stages.append(_magnetorquers(scenario, bdot, ephemeris))
        elif settings.torquer(craft) == THRUSTERS:
            stages.append(_thrusters(scenario))
        stages += _wheel_stages(scenario, bank, kd, events)
    default_timeout_ns = max(NS_PER_S, 3 * scenario.timeline.tick_ns)
    timeout_ns = to_ns(settings.timeout_s) if settings.timeout_s else default_timeout_ns
    log = new_log(settings.traits.logs)
    return Controller(
        guidance=make_guidance(scenario, ephemeris),
        modes=_modes(scenario, events, timeout_ns),
        kp=kp,
        kd=kd,
        feed_forward=settings.feed_forward,
        inertia=craft.inertia_kg_m2,
        rotors=scenario.rotors,
        timeout_ns=timeout_ns,
        stages=stages,
        field_source=source,
        field_listeners=[bdot] if source >= 0 else [],
        demand=Demand([0.0] * len(scenario.rotors), craft.residual_dipole_a_m2),
        output=zero_command(scenario),
        target=at_rest(quat.NONE),
        events=events,
        speeds=_speeds(scenario, bank, events),
        recovery=_recovery(scenario),
        law=make_law(scenario, log),
        log=log,
        epoch_ns=scenario.epoch_ns,
    )


def _modes(scenario: Scenario, events: EventLog, timeout_ns: int) -> Modes:
    settings = scenario.controller
    detumble, acquired = settings.detumbling, settings.acquired_deg * DEGREE
    calm_deg_s = detumble.below_deg_s if detumble and settings.traits.steers else 0.0
    return Modes(
        start_ns=scenario.epoch_ns + to_ns(settings.start_s) if scenario.is_controlled else FOREVER,
        fallback=Mode.DETUMBLE if detumble else Mode.ACQUISITION,
        tumbling_rate=(detumble.above_deg_s * DEGREE) ** 2 if detumble else math.inf,
        calm_rate=(calm_deg_s * DEGREE) ** 2,
        acquired_error=math.sin(acquired / 2) ** 2,
        strayed_error=math.sin(min(acquired, math.pi / 2)) ** 2,
        events=events,
        timeout_ns=timeout_ns,
    )


def _recovery(scenario: Scenario) -> Recovery:
    """Only a linear law's closing rate can be limited at its torque. Any other is led by a slew."""
    settings = scenario.controller
    most_deg_s = settings.closing_rate_deg_s or math.inf
    slew_rate = min(scenario.guidance.slew_rate_deg_s, most_deg_s) * DEGREE
    leads = bool(settings.closing_rate_deg_s and not settings.traits.gains)
    shortest_s = FEWEST_SLEW_TICKS / scenario.tick_rate_hz
    return Recovery(slew_rate, shortest_s, is_due=leads, leads_acquisition=leads)


def _law_stages(scenario: Scenario, kp: Mat, kd: Mat) -> Iterator[Stage]:
    settings = scenario.controller
    if settings.closing_rate_deg_s and settings.traits.gains:
        closing = mat.of(np.linalg.pinv(kd) @ kp)
        yield RateLimit(kp, closing, settings.closing_rate_deg_s * DEGREE)
    if settings.integral_time_s:
        pause_s = (scenario.duty_cycle.cycle_ns + scenario.timeline.tick_ns / 2) * S_PER_NS
        yield Integral(mat.scale(kp, 1 / settings.integral_time_s), pause_s)


def _axes(scenario: Scenario) -> tuple[Floats, Floats]:
    """Return the wheels' axes as columns, and their pseudo-inverse."""
    axes = np.reshape([vec.unit(rotor) for rotor in scenario.rotors], (-1, 3)).T
    return axes, np.linalg.pinv(axes, 1e-4)


def _bank(scenario: Scenario) -> list[Wheel]:
    keys, count = scenario.craft.wheels, len(scenario.rotors)
    if keys is None or not count:
        return []
    axes, rows = _axes(scenario)
    columns = (keys.inertia_kg_m2, keys.max_torque_nm, keys.max_speed_rad_s)
    figures = (per_wheel(values or (math.inf,), count) for values in columns)
    return list(map(Wheel, map(vec.of, axes.T), *figures, map(vec.of, rows)))


def _speeds(scenario: Scenario, bank: list[Wheel], events: EventLog) -> WheelSpeeds:
    keys, stated = scenario.craft.wheels, scenario.controller.wheel_friction_nm
    if keys is None:
        return WheelSpeeds(events=events)
    slew_rate, tachometers = scenario.guidance.slew_rate_deg_s * DEGREE, []
    for wheel in bank:
        moment = vec.dot(wheel.axis, mat.apply(scenario.craft.inertia_kg_m2, wheel.axis))
        figures = keys.speed_noise_rad_s, _friction(stated, wheel), keys.latency_s
        tachometers.append(Tachometer(wheel, *figures, slew_rate * moment / wheel.inertia))
    patience_s = max(_SILENCE_S, 3 / scenario.tick_rate_hz)
    return WheelSpeeds(tachometers, patience_s, len(bank) - scenario.craft.wheel_span, events, bank)


def _wheel_stages(
    scenario: Scenario, bank: list[Wheel], kd: Mat, events: EventLog
) -> Iterator[Stage]:
    settings, keys, count = scenario.controller, scenario.craft.wheels, len(bank)
    if keys is None or not count:
        return
    noise = keys.speed_noise_rad_s * math.hypot(*(wheel.inertia for wheel in bank))
    hold_s = max(_HOLD_S, _HOLD_TICKS / scenario.tick_rate_hz)
    if settings.traits.steers and not settings.traits.gains:  # kd need not suit this body
        kd = mat.scale(scenario.craft.inertia_kg_m2, 1 / hold_s)
    yield SafeHold(kd, hold_s, _NOISE_SIGMAS * noise)
    if settings.isolate_wheels:
        records = [Record(_friction(settings.wheel_friction_nm, wheel)) for wheel in bank]
        tolerance = _NOISE_SIGMAS * math.sqrt(2) * keys.speed_noise_rad_s
        yield WheelMonitor(bank, records, tolerance, events)
    yield Allocation(bank)
    if settings.null_torque_percent:
        axes, rows = _axes(scenario)
        idle = np.eye(count) - rows @ axes  # projects on the null space
        null = idle[np.argmax(np.diag(idle).round(9))]
        shares = null / np.linalg.norm(null) * settings.null_torque_percent / 100
        yield NullTorque(bank, list(map(float, shares)))
    if keys.max_torque_nm or keys.max_speed_rad_s:
        yield Saturation(bank, scenario.timeline.tick_ns * S_PER_NS)


def _friction(stated: float | None, wheel: Wheel) -> float:
    if stated is not None:
        return stated
    return wheel.max_torque / 10 if wheel.max_torque < math.inf else wheel.inertia


def _duties(scenario: Scenario) -> Duties:
    settings, (axes, rows) = scenario.controller, _axes(scenario)
    speeds = list(per_wheel(settings.wheel_bias_rad_s, len(scenario.rotors)))
    lightest = float(np.linalg.eigvalsh(scenario.craft.inertia_kg_m2)[0])
    return Duties(
        unreached=mat.of(np.eye(3) - axes @ rows),
        unloading=settings.unloading_per_s,
        bias=wheel_momentum(scenario.rotors, speeds),
        damping=lightest / detumble.time_constant_s if (detumble := settings.detumbling) else 0.0,
    )


def _bdot_estimator(scenario: Scenario) -> tuple[int, BdotEstimator]:
    """Return the first magnetometer's place and its B-dot estimator, if one is needed."""
    settings, cycle = scenario.controller, scenario.duty_cycle
    if (
        scenario.is_controlled
        and settings.detumbling
        and settings.torquer(scenario.craft) == MAGNETORQUERS
    ):
        for index, sensor in enumerate(scenario.sensors.values()):
            if isinstance(sensor, Magnetometer):
                to_body = mat.multiply(quat.to_matrix(sensor.mounting_xyzw), sensor.correction)
                lag_ns = to_ns(sensor.lag_s)
                patience_ns = max(NS_PER_S, 2 * cycle.cycle_ns + to_ns(3 / sensor.rate_hz))
                offset = vec.scale(sensor.offset_nt, NANOTESLA)
                return index, BdotEstimator(to_body, offset, cycle, lag_ns, patience_ns)
    return -1, BdotEstimator(mat.ZERO, vec.ZERO, cycle, 0, 0)


def _magnetorquers(scenario: Scenario, bdot: BdotEstimator, ephemeris: Ephemeris) -> Stage:
    magnetorquers, cycle, timeline = (
        scenario.craft.magnetorquers,
        scenario.duty_cycle,
        scenario.timeline,
    )
    assert magnetorquers
    return MagnetorquerControl(
        duties=_duties(scenario),
        limits=vec.of(max(limit, _NO_MAGNETORQUER_A_M2) for limit in magnetorquers.max_dipole_a_m2),
        cycle=cycle,
        tick_ns=timeline.tick_ns,
        boost=_boost(cycle, timeline),
        cancelling=float(scenario.controller.cancel_dipole),
        compass=bdot,
        ephemeris=ephemeris,
    )


def _boost(cycle: DutyCycle, timeline: Timeline) -> float:
    """Return how many ticks there are for each in which the magnetorquers may fire."""
    if not cycle.cycle_ns:
        return 1.0
    ticks = duty.phases(cycle, timeline.start_ns, timeline.tick_ns)
    firing = range(ticks.start, cycle.on_ns - timeline.tick_ns + 1, ticks.step)
    return len(ticks) / max(1, len(firing))


def _thrusters(scenario: Scenario) -> Stage:
    tick_s = scenario.timeline.tick_ns * S_PER_NS
    jets = [
        Jet(
            kick=vec.scale(item.lever, item.impulse_bit_n_s),
            pulse_thrust=item.impulse_bit_n_s / tick_s,
            most_pulses=int(min(1e12, item.thrust_n * tick_s / item.impulse_bit_n_s + 1e-9)),
        )
        for item in scenario.craft.thrusters.values()
    ]
    return Thrusters(_duties(scenario), jets, tick_s, max(vec.norm(j.kick) for j in jets))
