"""All of the design's studies of one scenario, and their summary."""

from dataclasses import dataclass

from adcs_analysis._checks.timeline import timeline_caveats
from adcs_analysis._checks.warning import Tally
from adcs_analysis._design.answer import Answer
from adcs_analysis._design.budget.advice import advice
from adcs_analysis._design.budget.study import study_budget
from adcs_analysis._design.margins import Margins, study_margins
from adcs_analysis._design.nominal_run import simulate_nominal
from adcs_analysis._design.sizing import study_sizing
from adcs_analysis._design.visibility import study_visibility
from adcs_core.scenario import Scenario
from adcs_io.run_folder import SUMMARY_VERSION, Summary
from adcs_runtime._workers import Workers


@dataclass(frozen=True)
class Design:
    summary: Summary
    margins: Margins
    sizing: Answer
    visibility: Answer


def study_design(scenario: Scenario, workers: Workers, runs: int | None = None) -> Design:
    run = simulate_nominal(scenario)
    margins, sizing, visibility = study_margins(scenario), study_sizing(run), study_visibility(run)
    budget = study_budget(scenario, run, workers, runs)
    requirements = budget.pop("requirements")
    # The other warnings of a plan are among the findings of the margins and the visibility.
    caveats = timeline_caveats(scenario, scenario.timeline.duration_s, run.detumbled_ns)
    summary = {
        "format_version": SUMMARY_VERSION,
        "kind": "design",
        "scenario": scenario.name,
        "estimator": scenario.estimator.type,
        "controller": scenario.controller.type,
        "runs": 1,
        "margins": margins.summary,
        "sizing": sizing.summary,
        "visibility": visibility.summary,
        "requirements": requirements,
        "budget": budget | {"findings": list(advice(scenario, budget, requirements))},
        "warnings": Tally(scenario.seed, caveats).entries(1),
    }
    return Design(summary, margins, sizing, visibility)


def sweep_case(
    value: str, scenario: Scenario, workers: Workers, runs: int | None = None
) -> Summary:
    """Return the whole design for one value of a sweep."""
    return {"value": value} | study_design(scenario, workers, runs).summary
