"""Tables of the events that the estimator and the controller reported."""

from operator import itemgetter

from adcs_analysis.report.tables._cells import Table
from adcs_io.run_folder import Summary


def events(summary: Summary) -> Table:
    return _event_table(_folded_events(summary))


def _event_table(events: list[Summary]) -> Table:
    rows = [(f"{event['time_s']:.3f}", event["who"], event["what"]) for event in events]
    return Table(("Time, s", "Source", "Event"), rows)


def _folded_events(summary: Summary) -> list[Summary]:
    """List an event that repeats only once, where it first happens."""
    record, identity = _events(summary), itemgetter("kind", "who", "what")
    repeats = {identity(item): item for item in record.get("repeats", ())}
    folded, listed = [], set()
    for event in record["list"]:
        if not (repeat := repeats.get(identity(event))):
            folded.append(event)
        elif identity(event) not in listed:
            listed.add(identity(event))
            what = f"{event['what']}, {repeat['count']} times until {repeat['last_s']:.3f} s"
            folded.append(event | {"what": what})
    return folded


def event_counts(summary: Summary) -> Table:
    """Count events by kind if the list is incomplete, or covers only one of several runs."""
    runs, record = summary.get("each_run", ()), _events(summary)
    rows = [
        (kind.replace("_", " "), str(count))
        + ((str(sum(kind in run["events"] for run in runs)),) if runs else ())
        for kind, count in record["counts"].items()
    ]
    headings = ("Event", "Count", "Runs") if runs else ("Event", "Count")
    return Table(headings, rows if runs or record["omitted"] else [])


def notable_events(summary: Summary) -> Table:
    """Leave out what every run has: one acquisition, and the start of control."""
    record, runs = _events(summary), summary["runs"]
    usual = {"acquired": runs, "mode_entered": 2 * runs}
    kinds = {kind for kind, count in record["counts"].items() if count > usual.get(kind, 0)}
    if any(event["what"].startswith("entered safe") for event in record["list"]):
        kinds.add("mode_entered")
    if runs > 1:
        headings, rows = event_counts(summary)
        return Table(headings, [row for row in rows if row[0].replace(" ", "_") in kinds])
    headings, rows = _event_table([e for e in _folded_events(summary) if e["kind"] in kinds])
    if record["omitted"] and "repeats" not in record:  # a run of an earlier release
        rows = [*rows, ("", "", f"and {record['omitted']} more")]
    return Table(headings, rows)


def _events(summary: Summary) -> Summary:
    return summary.get("events") or {"counts": {}, "list": [], "omitted": 0}
