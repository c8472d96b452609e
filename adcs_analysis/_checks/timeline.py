"""Whether each entry of the timeline becomes active, reaches its target, and ends as stated."""

from collections.abc import Iterator, Sequence

from adcs_analysis._checks.warning import Caveat
from adcs_control.guidance._planner import Plan, Planner
from adcs_control.guidance._triggers import OPPOSITES, occurrences
from adcs_core.errors import InputError, PluginError
from adcs_core.events import BASE_GUIDANCE
from adcs_core.scenario import Scenario
from adcs_core.units import FOREVER, S_PER_NS, to_ns


def timeline_caveats(
    scenario: Scenario, end_s: float, detumbled_ns: Sequence[int] | None = None
) -> Iterator[Caveat]:
    """The run ends `end_s` after the epoch. Before the run, `detumbled_ns` is `None`."""
    settings = scenario.guidance
    if not (scenario.is_controlled and settings.timeline):
        return
    scenario, end_ns = scenario.for_flight(), scenario.epoch_ns + to_ns(end_s)
    is_known = detumbled_ns is not None or not settings.awaits_detumbling
    try:
        planner = Planner(scenario)
        plan = planner.plan(detumbled_ns) if detumbled_ns else planner.checked_plan()
    except (InputError, PluginError):  # which a run reports; a bag may lack its plug-in
        return
    started = [item for item in occurrences(scenario, detumbled_ns or ()) if item.start_ns < end_ns]
    for place, (name, entry) in [
        *enumerate(settings.timeline.items()),
        (BASE_GUIDANCE, ("guidance", None)),
    ]:
        own, what = [item for item in started if item.place == place], ""
        if entry and not own:
            if entry.event and (is_known or entry.event != "detumble_end"):
                what = (
                    f"The entry never starts: no {entry.event} triggers it within the run's "
                    f"{end_s:g} s. Lengthen duration_s, or change the entry's event."
                )
        elif is_known:
            what = _trouble(plan, place, scenario.epoch_ns, end_ns, is_due=bool(own))
            is_open = entry and entry.until not in (None, OPPOSITES.get(entry.event or ""))
            if not what and entry and is_open and own[0].end_ns == FOREVER:
                what = f"The entry never ends: no {entry.until} follows its start. Change until."
        if what:
            yield Caveat("timeline", name, what)


def _trouble(plan: Plan, place: int, epoch_ns: int, end_ns: int, *, is_due: bool) -> str:
    if refusals := [r for r in plan.refusals if r.place == place and r.start_ns < end_ns]:
        count = "once" if len(refusals) == 1 else f"{len(refusals)} times"
        return f"The entry is left out {count}: {refusals[0].reason}."
    legs = [pair for pair in plan.spans() if pair[0].place == place and pair[0].start_ns < end_ns]
    if is_due and not legs:
        return (
            "The entry never takes over, since other entries have priority. Move it, or give it an "
            "end with until or for_s and list it first."
        )
    if is_due and all(over_ns < min(leg.settled_ns, end_ns) for leg, over_ns in legs):
        leg, over_ns = legs[0]
        return (
            "The entry never reaches its target: the slew at "
            f"{(leg.start_ns - epoch_ns) * S_PER_NS:.1f} s takes "
            f"{(leg.settled_ns - leg.start_ns) * S_PER_NS:.1f} s, and is cut short after "
            f"{(over_ns - leg.start_ns) * S_PER_NS:.1f} s. Start it earlier, or slew faster."
        )
    return ""
