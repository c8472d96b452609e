"""A summary as sentences and tables, which the terminal and the report share."""

from adcs_analysis.report.tables._cells import Table, number, percent
from adcs_analysis.report.tables._estimates import (
    additions,
    ecss,
    errors,
    no_solution,
    parameters,
    phase,
    phase_times,
    sensors,
)
from adcs_analysis.report.tables._events import event_counts, events, notable_events
from adcs_analysis.report.tables._notes import notes, title, warning, warning_count, warnings
from adcs_analysis.report.tables._requirements import (
    MET,
    MISSED,
    NOT_JUDGED,
    UNVERIFIED,
    VERDICTS,
    reasons,
    requirements,
    verdict,
    wording,
)
from adcs_analysis.report.tables._worst_runs import worst_seeds

__all__ = [
    "MET",
    "MISSED",
    "NOT_JUDGED",
    "UNVERIFIED",
    "VERDICTS",
    "Table",
    "additions",
    "ecss",
    "errors",
    "event_counts",
    "events",
    "no_solution",
    "notable_events",
    "notes",
    "number",
    "parameters",
    "percent",
    "phase",
    "phase_times",
    "reasons",
    "requirements",
    "sensors",
    "title",
    "verdict",
    "warning",
    "warning_count",
    "warnings",
    "wording",
    "worst_seeds",
]
