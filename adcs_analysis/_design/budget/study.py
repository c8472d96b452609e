"""The budget of the judged window and of each phase, as a summary."""

from collections import defaultdict

from adcs_analysis._design.budget.ensemble import phase_budgets
from adcs_analysis._design.nominal_run import NominalRun
from adcs_analysis.metrics.spans import JudgedSpans, Span, control_start_s
from adcs_core.errors import Divergence
from adcs_core.scenario import Scenario
from adcs_io.run_folder import Summary
from adcs_runtime._workers import Workers


def study_budget(
    scenario: Scenario, run: NominalRun, crew: Workers, runs: int | None = None
) -> Summary:
    """The window's figures stand at the top, and each phase's under `phases`."""
    if reason := run.failure or _why_not_pointing(scenario):
        return _unavailable(reason)
    spans = JudgedSpans(scenario, scenario.epoch_ns, scenario.timeline.duration_s)
    spans.add(run.events)
    alike: dict[tuple[Span, ...], list[str | None]] = defaultdict(list)
    for name, occurrences in spans.within_run.items():
        alike[tuple(occurrences)].append(name)
    missing = alike.pop((), [])
    budgets: dict[str | None, Summary] = {}
    try:
        for names in alike.values():
            budgets |= zip(names, phase_budgets(spans, names, run, crew, runs), strict=True)
    except Divergence as error:
        return _unavailable(f"with some seeds, {error}")
    requirements = [item for budget in budgets.values() for item in budget.pop("requirements")]
    return budgets.pop(None) | {
        "phases": {name: budgets[name] for name in scenario.requirements.phases if name in budgets},
        "phases_not_reached": missing,
        "requirements": requirements,
    }


def _why_not_pointing(scenario: Scenario) -> str:
    if not scenario.controller.traits.steers:
        return f"the controller {scenario.controller.type} points at nothing"
    if (start_s := control_start_s(scenario)) >= scenario.timeline.duration_s:
        return f"the run ends before control starts, at {start_s:g} s"
    return ""


def _unavailable(reason: str) -> Summary:
    return {"pointing_rms_deg": [None] * 3, "phases": {}, "requirements": [], "unavailable": reason}
