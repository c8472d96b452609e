"""Plot rows with one lane for each source: the events, and the outcome of each sample."""

from adcs_analysis.metrics.traces import OUTCOMES, Signals
from adcs_analysis.report import plotting
from adcs_analysis.report.curves import (
    Curves,
)
from adcs_analysis.report.plotting import COLOURS, GREY, INK, Json, Row
from adcs_core.signals import Outcome
from adcs_io.run_folder import Summary

_OUTCOME_COLOURS = {
    Outcome.USED: COLOURS[2],
    Outcome.REJECTED: COLOURS[1],
    Outcome.INVALID: COLOURS[4],
    Outcome.LATE: COLOURS[3],
    Outcome.UNUSED: GREY,
}
_EVENT_STYLES = {  # by the last word of their kind
    ("isolated", "lost", "reset", "restarted"): ("isolated or lost", COLOURS[1], "x"),
    ("silent",): ("silent", COLOURS[4], "triangle-down"),
    ("readmitted", "heard", "acquired"): ("readmitted or acquired", COLOURS[2], "circle"),
    ("entered",): ("new mode", COLOURS[0], "diamond"),
    ("raised", "deweighted", "changed"): ("filter adapted", COLOURS[3], "square"),
    ("began", "taken", "released"): ("new target", COLOURS[5], "triangle-right"),
    ("slew_ended",): ("slew ended", INK, "line-ns-open"),
    ("refused",): ("slew refused", COLOURS[1], "circle-open"),
}


def event_lanes(summary: Summary) -> Row:
    events = summary.get("events", {}).get("list", [])
    names, traces = list(dict.fromkeys(event["who"] for event in events)), []
    for words, style in _EVENT_STYLES.items():
        own = [event for event in events if event["kind"].endswith(words)]
        points = [
            (each["time_s"], -names.index(each["who"]), plotting.plain(each["what"]))
            for each in own
        ]
        traces += plotting.dots(*style, points)
    return _lanes("Timeline", names, traces)


def sample_lanes(names: list[str], signals: Signals) -> Row:
    traces = []
    for place, name in enumerate(names):
        times_s, _, flags = Curves.of(signals.get(f"sensors/{name}/outcome"))
        for outcome, flag in zip(OUTCOMES, flags, strict=False):
            y = -place + (0.15 if outcome == Outcome.USED else -0.15)
            colour = _OUTCOME_COLOURS[outcome]
            traces += plotting.lane(outcome.name.lower(), colour, times_s, flag > 0, y)
    return _lanes("Samples", names, traces)


def _lanes(title: str, names: list[str], traces: list[Json]) -> Row:
    view, height = (0.4 - len(names), 0.6), 34 * len(names) + 8
    return Row(title, "", traces, view, lanes=names, height_px=height)
