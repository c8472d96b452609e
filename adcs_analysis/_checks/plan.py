"""The warnings that follow from a scenario alone, and so are known before it is run."""

import math
from collections.abc import Iterator

from adcs_analysis._checks.horizon import hidden_targets
from adcs_analysis._checks.stability import instability
from adcs_analysis._checks.timeline import timeline_caveats
from adcs_analysis._checks.warning import Caveat
from adcs_analysis.metrics.spans import JudgedSpans
from adcs_core.scenario import Scenario
from adcs_core.units import to_ns


def check_plan(
    scenario: Scenario,
    start_s: float = 0.0,
    duration_s: float | None = None,
    spans: JudgedSpans | None = None,
) -> list[Caveat]:
    """The run starts this long after the epoch. By default it lasts as the scenario says.

    `spans` are those of a run that has been followed, and so know when its detumbling ended.
    """
    detumbled_ns = spans.detumbled_ns if spans else None
    duration_s = scenario.timeline.duration_s if duration_s is None else duration_s
    spans = spans or JudgedSpans(scenario, scenario.epoch_ns + to_ns(start_s), duration_s)
    run_s, hidden = (start_s, start_s + duration_s), dict[str, Caveat]()
    # An entry that repeats may have thousands of spans. The first stands for them.
    for from_s, to_s in dict.fromkeys(each[0] for each in spans.within_run.values() if each):
        window_s = start_s + from_s, start_s + to_s
        for caveat in hidden_targets(scenario, run_s, window_s, spans.detumbled_ns):
            hidden.setdefault(caveat.who, caveat)
    unmet = timeline_caveats(scenario, run_s[1], detumbled_ns)
    return [*instability(scenario), *hidden.values(), *unmet, *_late_changes(scenario)]


def _late_changes(scenario: Scenario) -> Iterator[Caveat]:
    end_s = scenario.duration_s or math.inf
    if late_s := [change.at_s for change in scenario.changes if change.at_s > end_s]:
        what = f"Those from {min(late_s):g} s on are never made: the run ends at {end_s:g} s."
        yield Caveat("timeline", "changes", what)
