"""Assemble the estimator that a scenario asks for."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from adcs_core import blocks, mat, quat, vec
from adcs_core._changing import Rebuilder
from adcs_core._parts.log import new_log
from adcs_core.ephemeris import Ephemeris
from adcs_core.events import empty_log
from adcs_core.scenario import Scenario
from adcs_core.scenario._changeable import ESTIMATOR
from adcs_core.scenario.states import States
from adcs_core.scenario.suitability import can_fix_attitude
from adcs_core.signals import MAGNETORQUERS, THRUSTERS, WHEELS, InnovationRecord, Quantity
from adcs_core.tables import empty_table
from adcs_core.units import DEGREE, S_PER_NS, to_ns
from adcs_estimation.fdir._isolation import FaultIsolation
from adcs_estimation.fdir._status import GyroCount
from adcs_estimation.fdir._validity import Validity
from adcs_estimation.filters._build import block_count, block_numbers, wheel_rows
from adcs_estimation.filters._covariance import Term
from adcs_estimation.filters._interfaces import Estimator, Listener
from adcs_estimation.filters._rate_state import make_rate_updates
from adcs_estimation.filters._types import make_estimator
from adcs_estimation.fusion._filter_step import FilterStep
from adcs_estimation.fusion._fusion import Fusion
from adcs_estimation.fusion._history import empty_history
from adcs_estimation.fusion._plugin import WholeFilter, make_plugin_filter
from adcs_estimation.initialization._acquisition import Acquirer, Guess
from adcs_estimation.initialization._wahba import Wahba
from adcs_estimation.measurements._commands import command_sources
from adcs_estimation.measurements._sensor_errors import (
    InSensorAxes,
    Latency,
    MagnetorquerField,
    SensorError,
)
from adcs_estimation.measurements._source import Source, sensor_source, wheels_stale_ns
from adcs_estimation.state import NO_OBSERVATION, State, blank_state

MOST_INSTANTS = 16_000
_BATCH_SAMPLES = 16


def source_names(scenario: Scenario) -> list[str]:
    """Name the fusion's sources in order: the sensors, the wheels, then any commands it needs."""
    return [*scenario.sensors, WHEELS, *command_sources(scenario)]


def make_fusion(
    scenario: Scenario,
    ephemeris: Ephemeris,
    *,
    in_order: bool = False,
    batch: int = 1,
    slack_ns: int = 0,
    watchers: Sequence[Listener] = (),
) -> Fusion:
    """`in_order` promises that samples come as a simulation makes them, so little history is kept.

    `batch` is the most samples that will be added between calls of `take_verdicts`.
    `slack_ns` is history to keep even if the scenario asks for none.
    """
    scenario = scenario.for_flight()
    build = partial(_assemble, ephemeris, watchers, in_order)
    fusion = build(scenario, batch, slack_ns)
    parts = _Tuned(fusion.assimilator, fusion.validity, fusion.plugins)

    def rebuild(changed: Scenario) -> _Tuned:
        forgetful = changed.estimator.restated(history_s=0.0)  # quick to build
        new = build(changed.model_copy(update={"estimator": forgetful}), 1, 0)
        return _Tuned(new.assimilator, new.validity, new.plugins)

    Rebuilder(ESTIMATOR, parts, rebuild).attach(fusion.changes, scenario, fusion.events)
    return fusion


@dataclass
class _Tuned:
    """The parts of a fusion that hold its tuning."""

    filter_step: FilterStep
    validity: Validity
    plugins: list[WholeFilter]


def _assemble(
    ephemeris: Ephemeris,
    watchers: Sequence[Listener],
    in_order: bool,
    scenario: Scenario,
    batch: int,
    slack_ns: int,
) -> Fusion:
    settings, names = scenario.estimator, source_names(scenario)
    sources = _sources(scenario, ephemeris, has_real_wheels=not in_order)
    periods = [source.period_ns for source in sources[: len(scenario.sensors)]]
    drive = names.index(blocks.first_gyro(scenario)[0] if settings.uses_gyro else WHEELS)
    # A gyro's sample holds for its own interval. Wheel speeds are interpolated over gaps.
    gyro_ns = max((s.period_ns for s in sources if s.quantity == Quantity.RATE), default=0)
    interval_ns = 3 * gyro_ns // 2 + scenario.timeline.tick_ns if settings.uses_gyro else 0
    lags_ns = [source.lag_ns for source in sources]
    needed_ns = max(lags_ns) - min(0, *lags_ns) + interval_ns
    history_ns = needed_ns + (0 if in_order else max(slack_ns, to_ns(settings.history_s)))
    # Real stamps never coincide, and drivers often outrun their stated rate.
    instants = min(MOST_INSTANTS, 2 + math.ceil(sum(2 * history_ns / s.period_ns for s in sources)))
    if in_order:  # Simulated ones fall on the ticks, less each source's latency.
        ticks = history_ns // scenario.timeline.tick_ns + 1
        instants = min(instants, 1 + len(set(lags_ns)) * ticks)
    blank = _prior_state(scenario, len(sources))
    history = empty_history(instants, blank)

    estimator = make_estimator(scenario, ephemeris, list(watchers))
    gate = settings.gate_sigma**2 if settings.traits.has_model else math.inf
    schedule = [(to_ns(until_s), factor) for until_s, factor in settings.noise_schedule]
    filter_step = FilterStep(
        estimator=estimator,
        acquirer=_acquirer(scenario, estimator, sources, ephemeris),
        judge=FaultIsolation(sources, gate, to_ns(settings.reacquire_after_s), _batch_ns(sources)),
        watchers=list(watchers),
        sources=sources,
        drive=drive,
        merges_directions=settings.traits.merges_directions,
        longest_gap_ns=max(to_ns(settings.longest_gap_s), 3 * min(periods)),
        noise_schedule=sorted(schedule, reverse=True),
        rate_updates=make_rate_updates(scenario, estimator, gate),
    )
    log = new_log(settings.traits.logs)
    return Fusion(
        assimilator=filter_step,
        history=history,
        blank=blank,
        history_ns=history_ns,
        drive_reach_ns=interval_ns or to_ns(settings.history_s),
        jump_span_ns=2 * max(periods),
        wheels=names.index(WHEELS),
        rods=names.index(MAGNETORQUERS) if MAGNETORQUERS in names else -1,
        thrusters=names.index(THRUSTERS) if THRUSTERS in names else -1,
        wheel_rows=list(map(quat.of, wheel_rows(scenario))),
        levers=scenario.levers,
        first_parameter=len(blank.parameters) - len(blocks.blocks_of(scenario)),
        dipole_block=block_numbers(scenario).get(blocks.DIPOLE, 0),
        verdicts=empty_table(InnovationRecord, batch + len(history.ring) * len(sources)),
        events=empty_log(batch),
        validity=Validity(
            sources=sources,
            largest_variance=(settings.valid_sigma_deg * DEGREE) ** 2,
            has_model=settings.traits.has_model,
            unknown_rate_variance=settings.initial_rate_sigma_rad_s**2,
            batch_s=_batch_ns(sources) * S_PER_NS,
        ),
        plugins=[] if settings.traits.is_stepwise else [make_plugin_filter(scenario, sources, log)],
        log=log,
    )


def _batch_ns(sources: list[Source]) -> int:
    """Size the batches of the test for drift by the finest sensor of attitude or direction."""
    seeing = [s for s in sources if s.sees_direction or s.quantity == Quantity.ATTITUDE]
    return _BATCH_SAMPLES * min(seeing or sources, key=lambda s: s.angle_variance).period_ns


def _sources(scenario: Scenario, ephemeris: Ephemeris, *, has_real_wheels: bool) -> list[Source]:
    numbers, tick_ns = block_numbers(scenario), scenario.timeline.tick_ns
    sources = [sensor_source(scenario, sensor, ephemeris) for sensor in scenario.sensors.values()]
    for source, name in zip(sources, scenario.sensors, strict=True):
        source.alignment = numbers.get(blocks.alignment_name(name), 0)
        if source.quantity != Quantity.RATE:
            _add_errors(source, name, scenario.estimator.states, numbers)
    wheels = scenario.spacecraft.wheels if scenario.spacecraft and has_real_wheels else None
    tachometers = Source(Quantity.WHEEL_MOMENTUM, tick_ns, ephemeris, may_repeat=True)
    tachometers.lag_ns = to_ns(wheels.lag_s if wheels else 0)
    tachometers.stale_ns = wheels_stale_ns(scenario)
    commands = [
        Source(command.quantity, tick_ns, ephemeris, may_repeat=True)
        for command in command_sources(scenario).values()
    ]
    return [*sources, tachometers, *commands]


def _add_errors(source: Source, name: str, states: States, numbers: dict[str, int]) -> None:
    """Give a source those of its errors that are states of the filter."""
    mounting = quat.to_matrix(source.mounting)
    to_body = mat.multiply(mounting, source.correction)
    fields: dict[str, SensorError] = {blocks.offset_name(name): InSensorAxes(to_body)}
    for axis, label in enumerate("xyz"):
        fields[blocks.coupling_name(name, label)] = MagnetorquerField(to_body, axis)
    terms = range(len(states.correlated_errors.get(name, ())))
    turns: dict[str, SensorError] = {blocks.latency_name(name): Latency()}
    turns |= {blocks.error_name(name, term): InSensorAxes(mounting) for term in terms}
    source.errors = [error for block, error in fields.items() if block in numbers]
    source.turns = [error for block, error in turns.items() if block in numbers]
    source.latency = numbers.get(blocks.latency_name(name), 0)
    columns = [numbers[block] for block in fields | turns if block in numbers]
    source.sensitivity.terms = [Term(0, column) for column in columns + [1] * bool(source.latency)]


def _acquirer(
    scenario: Scenario, estimator: Estimator, sources: list[Source], ephemeris: Ephemeris
) -> Acquirer:
    settings, guess = scenario.estimator, Guess(0.0, quat.IDENTITY, vec.ZERO)
    if initial := settings.initial:
        guess = Guess((initial.sigma_deg * DEGREE) ** 2, initial.attitude, initial.rate_rad_s)
    return Acquirer(
        estimator=estimator,
        sources=sources,
        ephemeris=ephemeris,
        wahba=Wahba([NO_OBSERVATION] * len(sources)),
        uses_directions=settings.traits.has_model and any(s.sees_direction for s in sources),
        rate_variance=settings.initial_rate_sigma_rad_s**2,
        estimates_rate=not settings.uses_gyro,
        patience_s=max(settings.reacquire_after_s, 1e-9),
        guess=guess,
        guess_is_in_orbit_frame=bool(initial and initial.frame == "orbit"),
        has_only_guess=not can_fix_attitude(scenario.sensors),
    )


def _prior_state(scenario: Scenario, sources: int) -> State:
    settings, numbers = scenario.estimator, block_numbers(scenario)
    size = block_count(scenario)
    state = blank_state(
        blocks=settings.traits.covariance_blocks or size,
        parameters=size if numbers else 0,
        sources=sources,
        is_gyro_aided=settings.uses_gyro,
    )
    state.counts = [GyroCount() for _ in blocks.measured_gyros(scenario)]
    for block in blocks.blocks_of(scenario):
        state.parameters[numbers[block.name]] = block.start
        state.covariance.restart(numbers[block.name], block.prior)
    return state
