"""When each entry of the timeline is in force."""

from collections.abc import Sequence
from typing import NamedTuple

from adcs_control.guidance._planner import Planner
from adcs_core.events import BASE_GUIDANCE
from adcs_core.scenario import Scenario


class PlannedEntry(NamedTuple):
    """One occurrence of an entry. The times are stamps, not counted from the epoch."""

    name: str
    start_ns: int
    settled_ns: int  # when its slew ends; `end_ns` if the next entry cuts the slew short
    end_ns: int  # when another takes over; `FOREVER` if none does


def planned_entries(
    scenario: Scenario, detumbled_ns: Sequence[int] = (), *, base_name: str | None = None
) -> list[PlannedEntry]:
    """List the occurrences in time order. Those with an `at_s` may lie beyond the run's end.

    An entry that starts on the end of detumbling is listed only if `detumbled_ns` gives the
    times of the run's `DETUMBLING_ENDED` events. It cuts short the occurrence before it, and may
    change the next one's slew. Nothing that starts before such an event depends on it otherwise.

    A run's events give the same times, to within a tick. An occurrence lasts from its `ENTRY_BEGAN`
    to the next `ENTRY_BEGAN` of any subject, and is settled from its `SLEW_ENDED`. A manoeuvre has
    no slew, and so no such event.

    With a `base_name`, each return to the base attitude is listed too.

    Raises `InputError` if a constrained slew cannot be done.
    """
    settings = scenario.guidance
    if not settings.timeline or (settings.needs_orbit and not scenario.orbit):
        return []
    planner, names = Planner(scenario.for_flight()), dict(enumerate(settings.timeline))
    names |= {BASE_GUIDANCE: base_name} if base_name else {}
    plan = planner.plan(detumbled_ns) if detumbled_ns else planner.checked_plan()
    return [
        PlannedEntry(names[leg.place], leg.start_ns, min(leg.settled_ns, end_ns), end_ns)
        for leg, end_ns in list(plan.spans())[1:]
        if leg.place in names
    ]
