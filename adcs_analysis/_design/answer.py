"""The result of one analysis: its summary, its tables and its figures."""

from collections.abc import Callable
from dataclasses import dataclass

from adcs_analysis.report.plotting import Json
from adcs_analysis.report.tables import Table
from adcs_io.run_folder import Summary


@dataclass(frozen=True)
class Answer:
    summary: Summary
    tables: Callable[[], dict[str, Table]] = dict  # by heading, as the figures are
    figures: Callable[[], dict[str, Json | None]] = dict


def unavailable(reason: str) -> Answer:
    return Answer({"met": None, "findings": [], "notes": [], "unavailable": reason})
