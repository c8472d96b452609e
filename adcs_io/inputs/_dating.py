"""Give a replay's inputs absolute dates, and check their dates and rates against the scenario."""

from collections.abc import Iterator, Mapping

from adcs_core._stamps import format_date, parse_date
from adcs_core.errors import InputError
from adcs_core.scenario import Scenario
from adcs_core.signals import Quantity
from adcs_core.tle import TleOrbit
from adcs_core.units import S_PER_NS, date_to_ns
from adcs_io._timing import DAY_NS, FIRST_DATE_NS, NEAR_NS
from adcs_io.inputs.files import file_settings, given_epoch_ns
from adcs_io.inputs.stream import Stream

_STALEST_NS = 366 * DAY_NS  # no orbit holds for longer
_DOUBTFUL_BEFORE_NS = parse_date("2000-01-01")  # seconds since 2000, as Unix time, fall before it
_RATE_FACTOR = 10


def date_streams(scenario: Scenario, streams: Mapping[str, Stream]) -> Iterator[str]:
    """Yield notes, and refuse dates that would spoil the result."""
    sensed = {sensor.quantity for name, sensor in scenario.sensors.items() if name in streams}
    modelled = set(filter(scenario.environment.needs_orbit_for, sensed))
    yield from _place_undated(scenario, streams, needs_date=bool(modelled))
    remarks: dict[str, list[str]] = {}
    for name, stream in streams.items():
        own = [*_check_date(scenario, name, stream, modelled), *_check_rate(scenario, name, stream)]
        for remark in (*(stream.timing.notes if stream.timing else ()), *own):
            remarks.setdefault(remark, []).append(name)
    yield from (f"{', '.join(names)}: {remark}" for remark, names in remarks.items())


def _place_undated(
    scenario: Scenario, streams: Mapping[str, Stream], *, needs_date: bool
) -> Iterator[str]:
    """Times from zero count from the epoch. Others need an origin, unless any date will do."""
    early = {name: s for name, s in streams.items() if s.last_ns < FIRST_DATE_NS}
    undated = {name: s for name, s in early.items() if s.timing and s.timing.origin == "none"}
    topics = [name for name, stream in streams.items() if not stream.timing]
    if (undated or needs_date) and early.keys() >= {*topics}:  # as a simulator stamps them
        for name in topics:
            if origin := file_settings(scenario, name)[0].time_origin:
                streams[name].shift(date_to_ns(origin))
            else:
                undated[name] = streams[name]
    if not undated:
        return
    names = ", ".join(undated)
    name, first = min(undated.items(), key=lambda item: item[1].first_ns)
    from_zero = first.first_ns * S_PER_NS <= max(1, 1 / (first.rate_hz or 1))
    has_epoch = "epoch" in scenario.model_fields_set
    has_dates = any(stream.last_ns >= FIRST_DATE_NS for stream in streams.values())
    if (needs_date or has_dates) and not (from_zero and has_epoch):
        need = "the Sun, the Earth and the field need" if needs_date else "the other inputs have"
        raise InputError(
            f"{first.origin}: its times start at {first.first_ns * S_PER_NS:g} s and give no date, "
            f"which {need}; state the date of zero in "
            + "epoch, or in " * from_zero
            + " and ".join(f"{file_settings(scenario, name)[1]}.time_origin" for name in undated)
        )
    shares_clock = any(n not in undated and s.last_ns < FIRST_DATE_NS for n, s in streams.items())
    is_wanted = needs_date or has_dates or given_epoch_ns(scenario) or first.first_ns <= 0
    if from_zero and is_wanted and not shares_clock:
        for stream in undated.values():
            stream.shift(scenario.epoch_ns)
        yield (
            f"{names}: the times give no date, and were counted from the scenario's epoch, "
            f"{format_date(scenario.epoch_ns)} UTC."
        )
    else:
        yield f"{names}: the times give no date, so the results say 1970; set a time_origin."


def _check_date(
    scenario: Scenario, name: str, stream: Stream, modelled: set[Quantity]
) -> Iterator[str]:
    def distance_ns(time_ns: int) -> int:
        return max(stream.first_ns - time_ns, time_ns - stream.last_ns)

    (settings, key), date = file_settings(scenario, name), f"{format_date(stream.first_ns):.10}"
    is_assumed = bool(stream.timing and stream.timing.origin == "assumed")
    needs_place = bool(modelled - {Quantity.SUN})
    epoch_ns, epoch_key = scenario.epoch_ns, "epoch"
    if needs_place and scenario.orbit and scenario.orbit.tle:
        epoch_ns, epoch_key = TleOrbit(scenario.orbit.tle).epoch_ns, "orbit.tle"
    if distance_ns(epoch_ns) < NEAR_NS or (scenario.orbit and scenario.orbit.oem):
        return  # An OEM refuses every time that it does not hold.
    needs_place &= scenario.states_orbit
    apart = f"{distance_ns(epoch_ns) / DAY_NS:.0f} days from {epoch_key}"
    is_early = is_assumed and stream.first_ns < _DOUBTFUL_BEFORE_NS
    is_stale = distance_ns(epoch_ns) > _STALEST_NS
    is_doubted = is_early or (is_assumed and is_stale and given_epoch_ns(scenario))
    if (modelled and is_doubted) or (needs_place and is_stale and is_assumed):
        raise InputError(
            f"{stream.origin}: as Unix time it starts on {date}, {apart}; correct {epoch_key}, or "
            f"state the date that its times count from in {key}.time_origin (1970-01-01 for Unix)"
        )
    if needs_place and is_stale and stream.timing and not settings.time_origin:
        raise InputError(
            f"{stream.origin}: starts on {date}, {apart}, and no orbit is valid for that long; "
            f"state the orbit at the time of the data, in {epoch_key}"
        )
    if needs_place:
        yield f"starts on {date}, {apart}, so the orbit may be far off."
    elif is_doubted:
        yield f"was read as Unix time, so it starts on {date}, {apart}; see time_origin."


def _check_rate(scenario: Scenario, name: str, stream: Stream) -> Iterator[str]:
    sensor, found = scenario.sensors.get(name), stream.rate_hz
    if sensor and found and not 1 / _RATE_FACTOR <= found / sensor.rate_hz <= _RATE_FACTOR:
        yield f"has {found:.3g} samples a second, but its rate_hz is {sensor.rate_hz:g}."
