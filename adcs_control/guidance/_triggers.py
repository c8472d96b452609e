"""Find when each entry of the timeline is active, from its start and end times and events."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

from adcs_core._passes import Site, Span, eclipses, passes, sites_of
from adcs_core.almanac import World
from adcs_core.errors import InputError
from adcs_core.events import BASE_GUIDANCE
from adcs_core.scenario import Scenario
from adcs_core.scenario._changeable import GUIDANCE
from adcs_core.scenario.guidance import Entry, Guidance
from adcs_core.units import FOREVER, NEVER, to_ns

_MOST_OCCURRENCES = 10_000  # of one entry
_BEGINNINGS = {"pass_start": "pass_end", "eclipse_entry": "eclipse_exit"}
OPPOSITES = _BEGINNINGS | {end: start for start, end in _BEGINNINGS.items()}


class Occurrence(NamedTuple):
    place: int  # in the timeline
    start_ns: int
    end_ns: int | None  # None if the entry has no end of its own


def changes(scenario: Scenario, detumbled_ns: Sequence[int] = ()) -> list[tuple[int, int]]:
    """Return each time at which an entry, or `BASE_GUIDANCE`, becomes active, and its index.

    An entry with its own end has priority, and among such entries the first listed wins. Otherwise
    the entry that started last is active, and at a tie the first listed. A change of the base
    attitude ends the active entry.
    """
    starting: defaultdict[int, list[Occurrence]] = defaultdict(list)
    for item in occurrences(scenario, detumbled_ns):
        starting[item.start_ns].append(item)
    commanded_ns = base_attitudes(scenario).keys() - {NEVER}
    ends_ns = {item.end_ns or FOREVER for items in starting.values() for item in items} - {FOREVER}
    active = open_ended = Occurrence(BASE_GUIDANCE, NEVER, None)
    bounded: dict[int, Occurrence] = {}
    found = []
    for time_ns in sorted({*starting, *ends_ns, *commanded_ns}):
        for item in sorted(starting[time_ns], key=lambda item: -item.place):
            if item.end_ns is None:
                open_ended = item
            else:
                bounded[item.place] = item
        if time_ns in commanded_ns:
            open_ended, bounded = Occurrence(BASE_GUIDANCE, time_ns, None), {}
        bounded = {place: item for place, item in bounded.items() if (item.end_ns or 0) > time_ns}
        if (winner := bounded[min(bounded)] if bounded else open_ended) != active:
            active = winner
            found.append((time_ns, winner.place))
    return found


def base_attitudes(scenario: Scenario) -> dict[int, Guidance]:
    """Return the section `guidance` as it stands at first, and after each change, by time."""
    changed = {s.time_ns: s.scenario.guidance for s in scenario.stages if s.concerns(GUIDANCE)}
    return {NEVER: scenario.guidance} | changed


def occurrences(scenario: Scenario, detumbled_ns: Sequence[int] = ()) -> Iterator[Occurrence]:
    """Yield the occurrences entry by entry, even those that another entry overrides."""
    epoch_ns = scenario.epoch_ns
    for place, (name, entry) in enumerate(scenario.guidance.timeline.items()):
        ends_ns = _times_of(entry.until, name, scenario, detumbled_ns) if entry.until else []
        for trigger_ns in _triggers(name, entry, scenario, detumbled_ns):
            start_ns, end_ns = trigger_ns + to_ns(entry.offset_s), None
            if entry.for_s:
                end_ns = start_ns + to_ns(entry.for_s)
            elif entry.until:
                later = bisect_right(ends_ns, trigger_ns)
                end_ns = ends_ns[later] if later < len(ends_ns) else FOREVER
            if end_ns is None or end_ns > max(start_ns, epoch_ns):
                yield Occurrence(place, max(start_ns, epoch_ns), end_ns)


def _triggers(
    name: str, entry: Entry, scenario: Scenario, detumbled_ns: Sequence[int]
) -> Sequence[int]:
    """Return the times from which the entry's offset counts."""
    epoch_ns = scenario.epoch_ns
    times_ns: Sequence[int] = [epoch_ns + to_ns(entry.at_s or 0)]
    if entry.event:
        is_state = entry.until is not None and entry.until == OPPOSITES.get(entry.event)
        times_ns = _times_of(entry.event, name, scenario, detumbled_ns, from_epoch=is_state)
        times_ns = [time_ns for time_ns in times_ns if time_ns >= epoch_ns + to_ns(entry.after_s)]
    if not entry.repeat:
        times_ns = times_ns[:1]
    if entry.period_s:
        end_ns = _horizon_ns(name, scenario)
        if times_ns:
            times_ns = range(times_ns[0], max(end_ns, times_ns[0] + 1), to_ns(entry.period_s))
    if len(times_ns) > _MOST_OCCURRENCES:
        raise InputError(
            f"guidance.timeline.{name}: starts {len(times_ns):,} times within duration_s, but "
            f"the limit is {_MOST_OCCURRENCES:,}; repeat the entry less often or shorten the run"
        )
    return times_ns


def _times_of(
    event: str,
    name: str,
    scenario: Scenario,
    detumbled_ns: Sequence[int],
    *,
    from_epoch: bool = False,
) -> list[int]:
    """Return the times of an event.

    With `from_epoch`, the epoch is included if the event's condition already holds there.
    """
    if event == "detumble_end":  # The tick that ends detumbling already has its target.
        return [time_ns + 1 for time_ns in detumbled_ns]
    entry, start_ns, end_ns = (
        scenario.guidance.timeline[name],
        scenario.epoch_ns,
        _horizon_ns(name, scenario),
    )
    site = sites_of(scenario)[entry.site or name] if event.startswith("pass") else None
    spans = _spans(scenario.world, site, start_ns, end_ns)
    is_in, is_beginning = bool(spans) and spans[0].start_ns == start_ns, event in _BEGINNINGS
    edges = [span.start_ns if is_beginning else span.end_ns for span in spans]
    first = [start_ns] if from_epoch and is_in == is_beginning else []
    return first + [time_ns for time_ns in edges if start_ns < time_ns < end_ns]


def _horizon_ns(name: str, scenario: Scenario) -> int:
    """Return the last time at which an event can start the entry within the run."""
    if scenario.duration_s is None:
        raise InputError(
            f"duration_s: is required, because guidance.timeline.{name} is planned up to the "
            "end of the run"
        )
    lead_s = max(0, -scenario.guidance.timeline[name].offset_s)
    return scenario.epoch_ns + to_ns(scenario.duration_s + lead_s)


@lru_cache(maxsize=256)  # the runs of a Monte Carlo share their plan
def _spans(world: World, site: Site | None, start_ns: int, end_ns: int) -> list[Span]:
    return passes(world, site, start_ns, end_ns) if site else eclipses(world, start_ns, end_ns)
