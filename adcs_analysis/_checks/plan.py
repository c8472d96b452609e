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
    """The run starts `start_s` after the epoch. By default it has the scenario's duration.

    After a run, pass its `spans`, which hold the times at which its detumbling ended.
    """
    detumbled_ns = spans.detumbled_ns if spans else None
    duration_s = scenario.timeline.duration_s if duration_s is None else duration_s
    spans = spans or JudgedSpans(scenario, scenario.epoch_ns + to_ns(start_s), duration_s)
    run_s, hidden = (start_s, start_s + duration_s), dict[str, Caveat]()
    # An entry that repeats may have thousands of spans. Only the first is checked.
    for from_s, to_s in dict.fromkeys(each[0] for each in spans.within_run.values() if each):
        window_s = start_s + from_s, start_s + to_s
        for caveat in hidden_targets(scenario, run_s, window_s, spans.detumbled_ns):
            hidden.setdefault(caveat.who, caveat)
    unmet = timeline_caveats(scenario, run_s[1], detumbled_ns)
    return [*_instability(scenario), *hidden.values(), *unmet, *_late_changes(scenario)]


_last_check: tuple[Scenario, list[Caveat]] | None = None


def _instability(scenario: Scenario) -> list[Caveat]:
    """The seeds of a Monte Carlo share one result, unless their dispersions differ."""
    global _last_check
    # The linear model reads the seed only to draw the inertia.
    if not scenario.truth.dispersions.inertia_percent:
        scenario = scenario.model_copy(update={"seed": 0})
    last = _last_check  # another thread may replace it
    if last is None or last[0] != scenario:
        last = _last_check = scenario, list(instability(scenario))
    return last[1]


def _late_changes(scenario: Scenario) -> Iterator[Caveat]:
    end_s = scenario.duration_s or math.inf
    if late_s := [change.at_s for change in scenario.changes if change.at_s > end_s]:
        what = f"The changes from {min(late_s):g} s on are never made: the run ends at {end_s:g} s."
        yield Caveat("timeline", "changes", what)
