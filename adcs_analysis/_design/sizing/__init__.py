"""Actuator sizing. See docs/sizing.md."""

from adcs_analysis._design.answer import Answer, unavailable
from adcs_analysis._design.mission import Mission
from adcs_analysis._design.nominal_run import NominalRun
from adcs_analysis._design.sizing.analysis import Analysis
from adcs_analysis._design.sizing.figures import figures_of
from adcs_analysis._design.sizing.summary import summarise
from adcs_analysis._design.sizing.tables import tables_of


def study_sizing(run: NominalRun) -> Answer:
    if run.too_short:
        return unavailable(run.too_short)
    summary = summarise(analysis := Analysis(Mission(run)))
    return Answer(summary, lambda: tables_of(summary), lambda: figures_of(analysis))
