"""Put a controller together from a scenario. A stage that is not needed is left out."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from adcs_control._safe import Recovery
from adcs_control.allocation._build import axes_of, make_bank, make_speeds, wheel_stages
from adcs_control.allocation._torquers import (
    BdotEstimator,
    Duties,
    Jet,
    MagnetorquerControl,
    Thrusters,
)
from adcs_control.controller import Controller
from adcs_control.demand import Demand, Stage
from adcs_control.guidance._plan import Guidance, make_guidance
from adcs_control.guidance._planner import FEWEST_SLEW_TICKS
from adcs_control.guidance._references import at_rest
from adcs_control.laws._filters import make_filter
from adcs_control.laws._linear import gains
from adcs_control.laws._plugin import make_law
from adcs_control.laws._terms import BumplessTransfer, Integral, RateLimit
from adcs_control.modes import Modes
from adcs_core import duty, mat, quat, vec
from adcs_core._changing import Rebuilder
from adcs_core._parts.log import new_log
from adcs_core.duty import DutyCycle
from adcs_core.ephemeris import Ephemeris
from adcs_core.events import EventLog, Mode, empty_log
from adcs_core.mat import Mat
from adcs_core.scenario import Scenario
from adcs_core.scenario._changeable import CONTROLLER
from adcs_core.scenario.fields import per_wheel
from adcs_core.scenario.sensors import Magnetometer
from adcs_core.signals import MAGNETORQUERS, THRUSTERS, wheel_momentum
from adcs_core.units import DEGREE, FOREVER, NANOTESLA, NS_PER_S, S_PER_NS, to_ns
from adcs_io._channels import zero_command

_NO_MAGNETORQUER_A_M2 = 1e-12
_TRANSFER_S, _TRANSFER_PERIODS = 2.0, 5  # a change of the law fades in over the longer of the two


def make_controller(
    scenario: Scenario, ephemeris: Ephemeris, *, is_live: bool = True
) -> Controller:
    """Build the scenario's controller. Type `none` gives one that guides but never commands.

    With `is_live`, the controller also accepts changes that the scenario does not list.
    """
    scenario, events = scenario.for_flight(), empty_log()
    guidance = make_guidance(scenario, ephemeris, events if scenario.is_controlled else None)
    may_change = is_live or bool(scenario.changes)
    build = partial(_assemble, ephemeris, guidance, events, may_change)
    controller = build(scenario)
    Rebuilder(CONTROLLER, controller, build).attach(controller.changes, scenario, events)
    return controller


def _assemble(
    ephemeris: Ephemeris, guidance: Guidance, events: EventLog, may_change: bool, scenario: Scenario
) -> Controller:
    settings, craft = scenario.controller, scenario.craft
    kp, kd = gains(settings, craft.inertia_kg_m2)
    source, bdot = _bdot_estimator(scenario)
    bank = make_bank(scenario)
    speeds = make_speeds(scenario, bank, events)
    stages: list[Stage] = []
    if scenario.is_controlled:
        stages += _law_stages(scenario, kp, kd)
        if may_change:
            span_s = max(_TRANSFER_S, _TRANSFER_PERIODS * scenario.control_period_s)
            stages.append(BumplessTransfer(span_s))
        if settings.torquer(craft) == MAGNETORQUERS:
            stages.append(_magnetorquers(scenario, bdot, ephemeris))
        elif settings.torquer(craft) == THRUSTERS:
            stages.append(_thrusters(scenario))
        stages += wheel_stages(scenario, speeds, kd)
    modes = make_modes(scenario, events)
    log = new_log(settings.traits.logs)
    return Controller(
        guidance=guidance,
        modes=modes,
        kp=kp,
        kd=kd,
        feed_forward=settings.feed_forward,
        inertia=craft.inertia_kg_m2,
        rotors=scenario.rotors,
        timeout_ns=modes.timeout_ns,
        stages=stages,
        field_source=source,
        field_listeners=[bdot] if source >= 0 else [],
        demand=Demand([0.0] * len(scenario.rotors), craft.residual_dipole_a_m2),
        output=zero_command(scenario),
        target=at_rest(quat.NONE),
        events=events,
        speeds=speeds,
        recovery=_recovery(scenario),
        law=make_law(scenario, log),
        log=log,
        epoch_ns=scenario.epoch_ns,
        period_ns=scenario.control_period_ns if scenario.control_ticks > 1 else 0,
    )


def make_modes(scenario: Scenario, events: EventLog) -> Modes:
    settings, default_timeout_ns = (
        scenario.controller,
        max(NS_PER_S, 3 * scenario.control_period_ns),
    )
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
        timeout_ns=to_ns(settings.timeout_s) if settings.timeout_s else default_timeout_ns,
        is_held_safe=settings.safe_mode,
    )


def _recovery(scenario: Scenario) -> Recovery:
    """Only a linear law's closing rate can be limited through its torque. Others follow a slew."""
    settings = scenario.controller
    most_deg_s = settings.closing_rate_deg_s or math.inf
    slew_rate = min(scenario.guidance.slew_rate_deg_s, most_deg_s) * DEGREE
    leads = bool(settings.closing_rate_deg_s and not settings.traits.gains)
    shortest_s = FEWEST_SLEW_TICKS * scenario.control_ticks / scenario.tick_rate_hz
    return Recovery(slew_rate, shortest_s, is_due=leads, leads_acquisition=leads)


def _law_stages(scenario: Scenario, kp: Mat, kd: Mat) -> Iterator[Stage]:
    settings = scenario.controller
    if settings.closing_rate_deg_s and settings.traits.gains:
        closing = mat.of(np.linalg.pinv(kd) @ kp)
        yield RateLimit(kp, closing, settings.closing_rate_deg_s * DEGREE)
    if settings.integral_time_s:
        pause_s = (scenario.duty_cycle.cycle_ns + scenario.control_period_ns / 2) * S_PER_NS
        yield Integral(mat.scale(kp, 1 / settings.integral_time_s), pause_s)
    for item in settings.filters.values():
        yield make_filter(item, scenario.control_period_s)


def _duties(scenario: Scenario) -> Duties:
    settings, (axes, rows) = scenario.controller, axes_of(scenario)
    speeds = list(per_wheel(settings.wheel_bias_rad_s, len(scenario.rotors)))
    least_inertia = float(np.linalg.eigvalsh(scenario.craft.inertia_kg_m2)[0])
    return Duties(
        unreached=mat.of(np.eye(3) - axes @ rows),
        unloading=settings.unloading_per_s,
        bias=wheel_momentum(scenario.rotors, speeds),
        damping=least_inertia / detumble.time_constant_s
        if (detumble := settings.detumbling)
        else 0.0,
    )


def _bdot_estimator(scenario: Scenario) -> tuple[int, BdotEstimator]:
    """Return the first magnetometer's index and its B-dot estimator, if one is needed."""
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
                timeout_ns = max(NS_PER_S, 2 * cycle.cycle_ns + to_ns(3 / sensor.rate_hz))
                timeout_ns += to_ns(scenario.craft.command_delay_s)
                timeout_ns += scenario.control_period_ns - scenario.timeline.tick_ns
                offset = vec.scale(sensor.offset_nt, NANOTESLA)
                return index, BdotEstimator(to_body, offset, cycle, lag_ns, timeout_ns)
    return -1, BdotEstimator(mat.ZERO, vec.ZERO, cycle, 0, 0)


def _magnetorquers(scenario: Scenario, bdot: BdotEstimator, ephemeris: Ephemeris) -> Stage:
    magnetorquers, cycle = scenario.craft.magnetorquers, scenario.duty_cycle
    period_ns, delay_ns = scenario.control_period_ns, to_ns(scenario.craft.command_delay_s)
    assert magnetorquers
    return MagnetorquerControl(
        duties=_duties(scenario),
        limits=vec.of(max(limit, _NO_MAGNETORQUER_A_M2) for limit in magnetorquers.max_dipole_a_m2),
        cycle=cycle,
        tick_ns=period_ns,
        boost=_boost(cycle, scenario.epoch_ns + delay_ns, period_ns),
        cancelling=float(scenario.controller.cancel_dipole),
        compass=bdot,
        ephemeris=ephemeris,
        delay_ns=delay_ns,
    )


def _boost(cycle: DutyCycle, start_ns: int, period_ns: int) -> float:
    """Return how many ticks there are for each in which the magnetorquers may fire."""
    if not cycle.cycle_ns:
        return 1.0
    ticks = duty.phases(cycle, start_ns, period_ns)
    firing = range(ticks.start, cycle.on_ns - period_ns + 1, ticks.step)
    return len(ticks) / max(1, len(firing))


def _thrusters(scenario: Scenario) -> Stage:
    tick_s = scenario.control_period_ns * S_PER_NS
    jets = [
        Jet(
            kick=vec.scale(item.lever, item.impulse_bit_n_s),
            pulse_thrust=item.impulse_bit_n_s / tick_s,
            most_pulses=int(min(1e12, item.thrust_n * tick_s / item.impulse_bit_n_s + 1e-9)),
        )
        for item in scenario.craft.thrusters.values()
    ]
    return Thrusters(_duties(scenario), jets, tick_s, max(vec.norm(j.kick) for j in jets))
