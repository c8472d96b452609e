"""Draw a design."""

import math

from adcs_analysis._design import findings
from adcs_analysis._design.budget import findings as budgets
from adcs_analysis._design.study import Design
from adcs_analysis.predict.page import sweep_figure
from adcs_analysis.report.page import render
from adcs_analysis.report.plotting import Json
from adcs_core.scenario import Scenario, dump_scenario
from adcs_io.output import write_whole
from adcs_io.run_folder import RunFolder, Summary


def write_page(folder: RunFolder, scenario: Scenario, design: Design) -> None:
    summary = design.summary
    page = render(
        "design.html.j2",
        scenario=scenario,
        scenario_yaml=dump_scenario(scenario),
        summary=summary,
        findings=findings,
        chapters=findings.chapters(design),
        figures={
            "margins": design.margins.figures(),
            "sizing": design.sizing.figures(),
            "visibility": design.visibility.figures(),
            "budget": {
                name: budgets.bars(phase)
                for name, phase in budgets.named(summary["budget"]).items()
            },
            "sweep": _sweep(summary["sweep"]) if "sweep" in summary else {},
        },
    )
    write_whole(folder.report, page)


def _sweep(sweep: Summary) -> dict[str, Json | None]:
    def errors(case: Summary, name: str) -> list[float]:
        phase = budgets.named(case["budget"]).get(name)
        return phase["pointing_rms_deg"] if phase else [math.nan] * 3

    return {
        name: sweep_figure(sweep, "Pointing RMS", [errors(case, name) for case in sweep["cases"]])
        for name in findings.swept_phases(sweep)
    }
