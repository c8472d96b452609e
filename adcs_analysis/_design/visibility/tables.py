"""The visibility results as tables. Long lists are cut short."""

from collections.abc import Sequence

from adcs_analysis._checks.warning import share_text
from adcs_analysis._design.visibility.phases import WINDOW
from adcs_analysis._design.visibility.summary import CAUSES
from adcs_analysis.report.tables import Table, number
from adcs_io.run_folder import Summary

_MOST_ROWS, _PHASES_WIDTH = 8, 36


def tables_of(summary: Summary) -> dict[str, Table]:
    tables = {
        "Passes": _passes(summary),
        "Eclipses": _eclipses(summary),
        "Blind share": _shares(summary),
        "Blind times": _times(summary),
        "Better mountings": _mountings(summary),
    }
    return {heading: table for heading, table in tables.items() if table.rows}


def _share(share: float | None) -> str:
    return "–" if share is None else share_text(share)


def _span(start_s: float, end_s: float) -> tuple[str, str, str]:
    return f"{start_s:.0f} s", f"{end_s:.0f} s", f"{end_s - start_s:.0f} s"


def _cut(headings: Sequence[str], rows: Sequence[Sequence[str]], which: str = "first") -> Table:
    rest = f" ({which} {_MOST_ROWS} of {len(rows)})" * (len(rows) > _MOST_ROWS)
    return Table((headings[0] + rest, *headings[1:]), rows[:_MOST_ROWS])


def _passes(summary: Summary) -> Table:
    passes = [(name, item) for name, items in summary["passes"].items() for item in items]
    rows = [
        (name, *_span(item["start_s"], item["end_s"]), number(item["peak_elevation_deg"], "°"))
        for name, item in sorted(passes, key=lambda pair: pair[1]["start_s"])
    ]
    table = _cut(("Pass over", "From", "To", "Length", "Max elevation"), rows)
    unseen = [
        (name, "no pass", "", "", "") for name, items in summary["passes"].items() if not items
    ]
    return table._replace(rows=[*table.rows, *unseen[:_MOST_ROWS]])


def _eclipses(summary: Summary) -> Table:
    rows = [(str(place), *_span(*span)) for place, span in enumerate(summary["eclipses_s"], 1)]
    return _cut(("Eclipse", "From", "To", "Length"), rows)


def _columns(summary: Summary, shares: Summary | None = None) -> dict[str, str]:
    """Return a cell for the run and for each phase. Too many phases share one cell."""
    shares, names = shares or {"phases": {}}, list(summary["phases_s"])
    phases = {"Evaluated" if n == WINDOW else n: shares["phases"].get(n) for n in names}
    if sum(max(len(name), 7) + 3 for name in names) > _PHASES_WIDTH:
        phases = {"All phases": shares.get("judged_share")}
    return {name: _share(x) for name, x in ({"Run": shares.get("share")} | phases).items()}


def _shares(summary: Summary) -> Table:
    parts = {}
    for name, sensor in summary["sensors"].items():
        causes = {CAUSES[cause]: shares for cause, shares in sensor["causes"].items()}
        parts[f"{name}: {'any cause' if len(causes) > 1 else next(iter(causes), 'never')}"] = sensor
        parts |= {f"{name}: {cause}": shares for cause, shares in causes.items() if len(causes) > 1}
    if sum(sensor["type"] == "star_tracker" for sensor in summary["sensors"].values()) > 1:
        parts["all trackers at once"] = summary["all_trackers_blind"]
    rows = [(name, *_columns(summary, shares).values()) for name, shares in parts.items()]
    headings = ("Blind", *_columns(summary))
    return Table(headings, rows if any(s["causes"] for s in summary["sensors"].values()) else [])


def _times(summary: Summary) -> Table:
    """Leave out the blind intervals whose only cause is an eclipse."""
    spans = [
        (name, span)
        for name, sensor in summary["sensors"].items()
        for span in sensor["blind"]
        if span["causes"] != ["eclipse"]
    ]
    rows = [
        (
            name,
            *_span(span["start_s"], span["end_s"]),
            ", ".join(map(CAUSES.__getitem__, span["causes"])),
        )
        for name, span in sorted(spans, key=lambda pair: pair[1]["start_s"])
    ]
    return _cut(("Blind", "From", "To", "Length", "Cause"), rows)


def _mountings(summary: Summary) -> Table:
    rows = [
        (
            f"{name}, {which}",
            "[" + ", ".join(f"{round(part, 2) + 0.0:g}" for part in found["boresight"]) + "]",
            *_columns(summary, found).values(),
            number(found["clearance_deg"], "°"),
        )
        for name, sensor in summary["sensors"].items()
        if sensor["better"]
        for which, found in (("as stated", sensor), ("better", sensor["better"]))
    ]
    return Table(("Blind time by mounting", "Boresight", *_columns(summary), "Clearance"), rows)
