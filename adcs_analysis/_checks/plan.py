"""The warnings that follow from a scenario alone, and so are known before it is run."""

from adcs_analysis._checks.horizon import hidden_targets
from adcs_analysis._checks.stability import instability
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
    """The run starts this long after the epoch. By default it lasts as the scenario says."""
    duration_s = scenario.timeline.duration_s if duration_s is None else duration_s
    spans = spans or JudgedSpans(scenario, scenario.epoch_ns + to_ns(start_s), duration_s)
    run_s, hidden = (start_s, start_s + duration_s), dict[str, Caveat]()
    # An entry that repeats may have thousands of spans. The first stands for them.
    for from_s, to_s in dict.fromkeys(each[0] for each in spans.within_run.values() if each):
        for caveat in hidden_targets(scenario, run_s, (start_s + from_s, start_s + to_s)):
            hidden.setdefault(caveat.who, caveat)
    return [*instability(scenario), *hidden.values()]
