"""A design in words and tables, the same for the terminal and the page."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from adcs_analysis._design.budget import findings as budgets
from adcs_analysis._design.study import Design
from adcs_analysis.predict.findings import sweep_heading
from adcs_analysis.report import tables
from adcs_analysis.report.tables import VERDICTS, Table, number
from adcs_io.run_folder import Summary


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
        "budget": Chapter("Pointing budget", budget, tables.reasons(summary)),
        "sizing": Chapter("Sizing", design.sizing.tables(), _notes(summary["sizing"])),
        "visibility": Chapter(
            "Passes, eclipses and blinding",
            design.visibility.tables(),
            _notes(summary["visibility"]),
        ),
    }


def _notes(part: Summary) -> list[str]:
    return [f"Nothing is known: {part['unavailable']}."] if "unavailable" in part else part["notes"]


def verdicts(summary: Summary) -> dict[str, bool | None]:
    return {
        "margins": summary["margins"]["met"],
        "sizing": summary["sizing"]["met"],
        "visibility": summary["visibility"]["met"],
        "budget": _all_met(summary["requirements"]),
    }


def _all_met(requirements: list[Summary]) -> bool | None:
    found = {item["met"] for item in requirements}
    return False if False in found else found == {True} or None


def overview(summary: Summary) -> Table:
    margins, lines = summary["margins"], summary["sizing"].get("lines", ())
    judged = [line for line in lines if line["met"] is not None and line["margin"] is not None]
    tightest = min(judged, key=lambda line: line["margin"], default=None)
    trackers, total = summary["visibility"].get("all_trackers_blind"), summary["budget"]
    share = trackers and trackers["judged_share"]
    phases = budgets.named(total).values()
    worst_deg = max((max(phase["pointing_rms_deg"]) for phase in phases), default=None)
    answers = {
        "Is the loop stable, with margin?": _margin_text(margins),
        "Are the actuators big enough?": tightest and f"{100 * tightest['margin']:+.0f} % margin",
        "Can it see what it needs?": share is not None
        and f"{tables.percent(share)} with no tracker",
        "Does it point well enough?": worst_deg is not None and number(worst_deg, "° RMS"),
    }
    rows = [
        (question, answer or "–", VERDICTS[met])
        for (question, answer), met in zip(answers.items(), verdicts(summary).values(), strict=True)
    ]
    return Table(("Question", "At worst", ""), rows)


def _margin_text(margins: Summary) -> str:
    if not margins["stable"]:
        return "–" if margins["stable"] is None else "unstable"

    def least(*keys: str) -> float | None:
        return _least(value for key in keys for value in (*margins[key], margins["together"][key]))

    return f"{number(least('gain_db', 'gain_down_db'), ' dB')}, {number(least('phase_deg'), '°')}"


def _least(values: Iterable[float | None]) -> float | None:
    return min((value for value in values if value is not None), default=None)


def advice(summary: Summary) -> Iterator[str]:
    """Say what falls short, and what to change."""
    if proposed := summary["margins"].get("proposed"):
        words = " ".join(f"--set '{word}'" for word in proposed["set"])
        yield f"These gains meet the margins: {words}"
    yield from summary["sizing"]["findings"]
    yield from summary["visibility"]["findings"]
    yield from budgets.sentences(summary["budget"], summary["requirements"])


def sweep_tables(sweep: Summary) -> dict[str, Table]:
    """One for each phase, with a row for each value."""
    headings = ("RMS x, °", "y", "z", "Mostly from", "Margins", "")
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
    cells, margins, phases = ["–"] * 4, case["margins"], budgets.named(case["budget"])
    window = budgets.WINDOW if budgets.WINDOW in phases else name
    own = [item for item in case["requirements"] if item.get("phase", window) == name]
    if phase := phases.get(name):
        cells = [f"{value:.2e}" for value in phase["pointing_rms_deg"]]
        cells.append(next(iter(budgets.ranked(phase))))
    met = _all_met([*own, *[margins] * (margins["met"] is not None)])
    return case["value"], *cells, _margin_text(margins), VERDICTS[met]
