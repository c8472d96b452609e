"""A design in words and tables, the same for the terminal and the page."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from adcs_analysis._design.budget import findings as budgets
from adcs_analysis._design.budget.advice import caveats, own_requirements
from adcs_analysis._design.margins.findings import as_options, least_margins
from adcs_analysis._design.study import Design
from adcs_analysis._numbers import least
from adcs_analysis.predict.findings import sweep_heading
from adcs_analysis.report import tables
from adcs_analysis.report.tables import MET, NOT_JUDGED, VERDICTS, Table, number
from adcs_io.run_folder import Summary

FAILURES = (tables.MISSED, tables.UNVERIFIED)


class Chapter(NamedTuple):
    title: str
    tables: dict[str, Table]
    notes: list[str]


def chapters(design: Design) -> dict[str, Chapter]:
    summary = design.summary
    margins = design.margins.tables()
    notes = [note for (note,) in margins.pop("Notes").rows]
    settings = [f"{name} gains: {words}" for name, words in margins.pop("Settings").rows]
    budget = {
        name: budgets.as_table(name, phase)
        for name, phase in budgets.named(summary["budget"]).items()
    }
    return {
        "margins": Chapter("Stability margins", margins, [*notes, *settings]),
        "budget": Chapter(
            "Pointing budget", budget, [*caveats(summary["budget"]), *tables.reasons(summary)]
        ),
        "sizing": Chapter("Sizing", design.sizing.tables(), _notes(summary["sizing"])),
        "visibility": Chapter(
            "Passes, eclipses and blinding",
            design.visibility.tables(),
            _notes(summary["visibility"]),
        ),
    }


def _notes(part: Summary) -> list[str]:
    return [f"No results: {part['unavailable']}."] if "unavailable" in part else part["notes"]


def verdicts(summary: Summary, requirements: list[Summary] | None = None) -> dict[str, str]:
    """The pointing verdict uses the given requirements, or by default all requirements."""
    items = summary["requirements"] if requirements is None else requirements
    found = {name: VERDICTS[summary[name]["met"]] for name in ("margins", "sizing", "visibility")}
    return found | {"pointing": _worst(map(tables.verdict, items))}


def _worst(words: Iterable[str]) -> str:
    return min(words, key=(*FAILURES, MET, NOT_JUDGED).index, default=NOT_JUDGED)


def overview(summary: Summary) -> Table:
    lines, trackers = (
        summary["sizing"].get("lines", ()),
        summary["visibility"].get("all_trackers_blind"),
    )
    margin = least(*(line["margin"] for line in lines if line["met"] is not None))
    share = trackers and trackers["judged_share"]
    items = [item for item in summary["requirements"] if item["value"] is not None]
    tightest = max(items, key=lambda item: item["value"] / item["limit"], default=None)
    answers = {
        "Is the loop stable, with margin?": _margin_text(summary["margins"]),
        "Are the actuators large enough?": margin is not None and f"{100 * margin:+.0f} % margin",
        "Are sensors and sites in view?": share is not None
        and f"trackers blinded for {tables.percent(share)}",
        "Is the pointing accurate enough?": tightest
        and f"{number(tightest['value'], '°')} of {number(tightest['limit'], '°')}",
    }
    rows = [
        (question, answer or "–", word)
        for (question, answer), word in zip(
            answers.items(), verdicts(summary).values(), strict=True
        )
    ]
    return Table(("Question", "Worst result", ""), rows)


def _margin_text(margins: Summary) -> str:
    if not margins["stable"]:
        return "–" if margins["stable"] is None else "unstable"
    return ", ".join(least_margins(margins)[:2])


def advice(summary: Summary) -> Iterator[str]:
    """Say what falls short, and what to change."""
    if proposed := summary["margins"].get("proposed"):
        yield f"These gains meet the margins: {as_options(proposed)}"
    yield from summary["sizing"]["findings"]
    yield from summary["visibility"]["findings"]
    yield from summary["budget"]["findings"]


def sweep_tables(sweep: Summary) -> dict[str, Table]:
    """Return a table for each phase, with a row for each value."""
    headings = ("RMS x, °", "y", "z", "Main source", "Margins", "Fails in", "")
    return {
        name: Table(
            (f"{name}: {sweep_heading(sweep['keys'])}", *headings),
            [_sweep_row(case, name) for case in sweep["cases"]],
        )
        for name in swept_phases(sweep)
    }


def swept_phases(sweep: Summary) -> list[str]:
    names = (name for case in sweep["cases"] for name in budgets.named(case["budget"]))
    return list(dict.fromkeys(names)) or [budgets.WINDOW]


def _sweep_row(case: Summary, name: str) -> tuple[str, ...]:
    cells = ["–"] * 4
    if phase := budgets.named(case["budget"]).get(name):
        cells = [f"{value:.2e}" for value in phase["pointing_rms_deg"]]
        cells.append(next(iter(budgets.ranked(phase))))
    words = verdicts(case, own_requirements(case["budget"], case["requirements"], name))
    failed = ", ".join(part for part, word in words.items() if word in FAILURES)
    return case["value"], *cells, _margin_text(case["margins"]), failed, _worst(words.values())
