"""Passes, eclipses, and when and why each optical sensor is blind. See docs/visibility.md."""

from dataclasses import dataclass

from adcs_analysis._design.mission import Mission
from adcs_analysis._design.nominal_run import NominalRun
from adcs_analysis._design.visibility.analysis import Analysis
from adcs_analysis._design.visibility.figures import figures_of
from adcs_analysis._design.visibility.summary import summarise
from adcs_analysis._design.visibility.tables import tables_of
from adcs_analysis.report.plotting import Json
from adcs_analysis.report.tables import Table
from adcs_io.run_folder import Summary


@dataclass(frozen=True)
class Visibility:
    summary: Summary
    analysis: Analysis | None = None

    def tables(self) -> dict[str, Table]:
        return tables_of(self.summary) if self.analysis else {}

    def figures(self) -> dict[str, Json | None]:
        return figures_of(self.analysis) if self.analysis else {}


def study_visibility(run: NominalRun) -> Visibility:
    if reason := run.too_short:
        return Visibility({"met": None, "findings": [], "notes": [], "unavailable": reason})
    analysis = Analysis(Mission(run))
    return Visibility(summarise(analysis), analysis)
