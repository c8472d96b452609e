"""When each entry of the timeline is in force."""

from collections.abc import Sequence
from typing import NamedTuple

from adcs_control.guidance._plan import make_guidance
from adcs_control.guidance._references import Slew, Succession
from adcs_core.scenario import Scenario
from adcs_core.units import FOREVER, to_ns


class PlannedEntry(NamedTuple):
    """One occurrence of an entry. The times are stamps, not counted from the epoch."""

    name: str
    start_ns: int
    settled_ns: int  # when its slew ends; `end_ns` if the next entry cuts the slew short
    end_ns: int  # when another takes over; `FOREVER` if none does


def planned_entries(scenario: Scenario, detumbled_ns: Sequence[int] = ()) -> list[PlannedEntry]:
    """List the occurrences in time order. Those with an `at_s` may lie beyond the run's end.

    An entry that starts on the end of detumbling is listed only if `detumbled_ns` gives the
    times of the run's `DETUMBLING_ENDED` events. It cuts short the occurrence before it, and may
    change the next one's slew. Nothing that starts before such an event depends on it otherwise.

    A run's events tell the same, to a tick: an occurrence lasts from its `ENTRY_BEGAN` to the
    next `ENTRY_BEGAN` of any subject, and is settled from its `SLEW_ENDED`. A manoeuvre has no
    slew, and so no such event.

    Raises `InputError` if a constrained slew cannot be done.
    """
    timeline = scenario.guidance.timeline
    plan = make_guidance(scenario, scenario.for_flight().almanac().ephemeris).plan
    if not isinstance(plan, Succession):
        return []
    names = sorted(timeline, key=lambda name: timeline[name].at_s)
    ends_ns = [*plan.starts_ns[2:], FOREVER]
    spans_ns = [to_ns(aim.span_s) if isinstance(aim, Slew) else 0 for aim in plan.aims[1:]]
    return [
        PlannedEntry(name, start_ns, min(start_ns + span_ns, end_ns), end_ns)
        for name, start_ns, span_ns, end_ns in zip(
            names, plan.starts_ns[1:], spans_ns, ends_ns, strict=True
        )
    ]
