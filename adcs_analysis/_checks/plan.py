"""The warnings that follow from a scenario alone, and so are known before it is run."""

import math
from collections.abc import Iterator

from adcs_analysis._checks._memory import remembering_last
from adcs_analysis._checks.horizon import hidden_targets
from adcs_analysis._checks.stability import instability
from adcs_analysis._checks.timeline import timeline_caveats
from adcs_analysis._checks.warning import Caveat
from adcs_analysis.metrics.spans import JudgedSpans, Span
from adcs_core.scenario import Scenario
from adcs_core.units import to_ns


def check_plan(
    scenario: Scenario,
    start_s: float = 0.0,
    duration_s: float | None = None,
    spans: JudgedSpans | None = None,
) -> list[Caveat]:
    """The run starts this long after the epoch. By default it lasts as the scenario says.

    After a run, pass its `spans`, which hold the times at which its detumbling ended.
    """
    detumbled_ns = tuple(spans.detumbled_ns) if spans else None
    duration_s = scenario.timeline.duration_s if duration_s is None else duration_s
    spans = spans or JudgedSpans(scenario, scenario.epoch_ns + to_ns(start_s), duration_s)
    # An entry that repeats may have thousands of spans. Only the first is checked.
    firsts = dict.fromkeys(each[0] for each in spans.within_run.values() if each)
    windows_s = [(start_s + from_s, start_s + to_s) for from_s, to_s in firsts]
    run_s = start_s, start_s + duration_s
    # Of all that a seed draws, only the inertia is not stated in its realized scenario.
    seed = scenario.seed if scenario.truth.dispersions.inertia_percent else 0
    return [
        *_instability(scenario.model_copy(update={"seed": seed})),
        *_guidance_caveats(scenario.for_flight(), run_s, windows_s, detumbled_ns),
        *_late_changes(scenario),
    ]


@remembering_last
def _instability(scenario: Scenario) -> list[Caveat]:
    return list(instability(scenario))


@remembering_last
def _guidance_caveats(
    scenario: Scenario, run_s: Span, windows_s: list[Span], detumbled_ns: tuple[int, ...] | None
) -> list[Caveat]:
    hidden: dict[str, Caveat] = {}
    for window_s in windows_s:
        for caveat in hidden_targets(scenario, run_s, window_s, detumbled_ns or ()):
            hidden.setdefault(caveat.who, caveat)
    return [*hidden.values(), *timeline_caveats(scenario, run_s[1], detumbled_ns)]


def _late_changes(scenario: Scenario) -> Iterator[Caveat]:
    end_s = scenario.duration_s or math.inf
    if late_s := [change.at_s for change in scenario.changes if change.at_s > end_s]:
        what = f"Those from {min(late_s):g} s on are never made: the run ends at {end_s:g} s."
        yield Caveat("timeline", "changes", what)
