"""Passes, eclipses, and when and why each optical sensor is blind. See docs/visibility.md."""

from adcs_analysis._design.answer import Answer, unavailable
from adcs_analysis._design.mission import Mission
from adcs_analysis._design.nominal_run import NominalRun
from adcs_analysis._design.visibility.analysis import Analysis
from adcs_analysis._design.visibility.figures import figures_of
from adcs_analysis._design.visibility.summary import summarise
from adcs_analysis._design.visibility.tables import tables_of


def study_visibility(run: NominalRun) -> Answer:
    if run.too_short:
        return unavailable(run.too_short)
    summary = summarise(analysis := Analysis(Mission(run)))
    return Answer(summary, lambda: tables_of(summary), lambda: figures_of(analysis))
