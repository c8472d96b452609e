"""The warnings that follow from a scenario alone, and so are known before it is run."""

from adcs_analysis._checks.horizon import hidden_targets
from adcs_analysis._checks.stability import instability
from adcs_analysis._checks.warning import Caveat
from adcs_analysis.metrics.spans import judged_window
from adcs_core.scenario import Scenario


def check_plan(
    scenario: Scenario, start_s: float = 0.0, duration_s: float | None = None
) -> list[Caveat]:
    """The run starts this long after the epoch. By default it lasts as the scenario says."""
    duration_s = scenario.timeline.duration_s if duration_s is None else duration_s
    from_s, to_s = judged_window(scenario, duration_s)
    run_s, window_s = (start_s, start_s + duration_s), (start_s + from_s, start_s + to_s)
    return [*instability(scenario), *hidden_targets(scenario, run_s, window_s)]
