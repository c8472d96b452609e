"""The budget of the evaluation window and of each phase, as a summary."""

from collections import defaultdict
from collections.abc import Iterable

from adcs_analysis._design.budget.ensemble import empty_indices, phase_budgets
from adcs_analysis._design.nominal_run import NominalRun
from adcs_analysis.metrics.spans import JudgedSpans, Span, control_start_s
from adcs_core.errors import Divergence
from adcs_core.scenario import Scenario
from adcs_io.run_folder import Summary
from adcs_runtime._workers import Workers


def study_budget(
    scenario: Scenario, run: NominalRun, workers: Workers, runs: int | None = None
) -> Summary:
    """The window's figures stand at the top, and each phase's under `phases`."""
    spans = JudgedSpans(scenario, scenario.epoch_ns, scenario.timeline.duration_s)
    spans.add(run.events)
    if reason := run.failure or _why_not_pointing(scenario):
        return _unavailable(spans, reason)
    alike: dict[tuple[Span, ...], list[str | None]] = defaultdict(list)
    for name, occurrences in spans.within_run.items():
        alike[tuple(occurrences)].append(name)
    missing = alike.pop((), [])
    budgets: dict[str | None, Summary] = {}
    try:
        for names in alike.values():
            budgets |= zip(names, phase_budgets(spans, names, run, workers, runs), strict=True)
    except Divergence as error:
        return _unavailable(spans, f"with some seeds, {error}")
    items = [item for budget in budgets.values() for item in budget.pop("requirements")]
    items += _unverified(spans, missing, "the nominal run does not reach the phase")
    return budgets.pop(None) | {
        "phases": {name: budgets[name] for name in scenario.requirements.phases if name in budgets},
        "phases_not_reached": missing,
        "requirements": [
            item | {"unverified": True} if item["met"] is None else item for item in items
        ],
    }


def _why_not_pointing(scenario: Scenario) -> str:
    if not scenario.controller.traits.steers:
        return f"the controller {scenario.controller.type} does not control the attitude"
    if (start_s := control_start_s(scenario)) >= scenario.timeline.duration_s:
        return f"the run ends before control starts, at {start_s:g} s"
    return ""


def _unverified(spans: JudgedSpans, names: Iterable[str | None], reason: str) -> list[Summary]:
    unverified = {"met": None, "unverified": True, "reason": reason}
    return [item | unverified for name in names for item in empty_indices(spans, name).verdicts()]


def _unavailable(spans: JudgedSpans, reason: str) -> Summary:
    items = _unverified(spans, spans.within_run, "there is no budget")
    return {
        "pointing_rms_deg": [None] * 3,
        "phases": {},
        "requirements": items,
        "unavailable": reason,
    }
