"""A budget as tables, sentences and bars."""

from collections.abc import Iterator

import numpy as np

from adcs_analysis._design.budget.sources import NOISE, TRACKING
from adcs_analysis.report.plotting import COLOURS, INK, Json
from adcs_analysis.report.tables import Table, number, phase_times
from adcs_io.run_folder import Summary

WINDOW = "Judged window"
_ALWAYS_SHOWN = (NOISE, "alignment", "disturbances", "friction", "jitter", "orbit error")
_CURES = {
    "saturation": "The wheels are at their limits: see the sizing.",
    "friction": "Keep the wheels from zero speed with controller.wheel_bias_rad_s, add "
    "controller.friction_compensation, or raise the bandwidth.",
    "faults and outages": "Add a sensor or a wheel that covers them.",
    NOISE: "See which sensor it is with adcs predict. A lower bandwidth may pass less of it.",
    "jitter": "Balance or slow the wheels, or filter the torque that drives the modes.",
    "orbit error": "Take the orbit from a receiver with orbit.gnss, or use newer elements.",
    "alignment": "Find the mountings and gains with adcs calibrate.",
    "inertia error": "Find the inertia with adcs calibrate, or raise the bandwidth.",
    "disturbances": "Raise the bandwidth, or add or shorten controller.integral_time_s.",
    TRACKING: "Leave more time to settle, or raise the bandwidth.",
}


def named(budget: Summary) -> dict[str, Summary]:
    """Return each phase's budget, and the window's unless a phase has the same span."""
    if "unavailable" in budget:
        return {}
    phases: dict[str, Summary] = budget["phases"]
    is_repeated = any(phase["spans_s"] == budget["spans_s"] for phase in phases.values())
    return phases if is_repeated else phases | {WINDOW: budget}


def ranked(phase: Summary) -> dict[str, list[float]]:
    """Return the sources, the greatest first."""
    sources = phase["sources_rms_deg"].items()
    shown = (item for item in sources if any(item[1]) or item[0] in _ALWAYS_SHOWN)
    return dict(sorted(shown, key=lambda item: -float(np.linalg.norm(item[1]))))


def as_table(name: str, phase: Summary) -> Table:
    sources = ranked(phase)
    squares = np.square(list(sources.values()))
    shares = 100 * squares.sum(axis=1) / (squares.sum() or 1.0)
    error = phase["standard_error"]
    at = f"at {phase['probability_percent']:g} %"
    totals = {
        "Root sum of squares": (np.sqrt(squares.sum(axis=0)).tolist(), ""),
        "All together": (phase["pointing_rms_deg"], f"± {100 * error:.0f} %" if error else ""),
        f"APE {at}": (phase["ape_deg"], ""),
        f"RPE in {phase['rpe_window_s']:g} s {at}": (phase["rpe_deg"], ""),
    }
    rows = [
        (source, *_cells(values), f"{share:.0f} %")
        for (source, values), share in zip(sources.items(), shares, strict=True)
    ]
    rows += [(label, *_cells(values), note) for label, (values, note) in totals.items() if values]
    heading = f"{name}, {phase_times(phase['spans_s'])}: RMS, °".replace("\n", " ")
    return Table((heading, *"xyz", "Share"), rows)


def _cells(values: list[float]) -> list[str]:
    return [f"{value:.2e}" if value else "0" for value in values]


def sentences(budget: Summary, requirements: list[Summary]) -> Iterator[str]:
    """Name the greatest source wherever a pointing requirement is missed."""
    if reason := budget.get("unavailable"):
        yield f"There is no pointing budget: {reason}."
    for name in budget.get("phases_not_reached", ()):
        yield f"The phase {name} has no budget: the nominal run does not reach it."
    misses = (
        item
        for item in requirements
        if item["met"] is False and item["figure"] in ("ape_deg", "pointing_deg")
    )
    for name in dict.fromkeys(item.get("phase") for item in misses):
        phase = budget if name is None else budget["phases"][name]
        source, values = next(iter(ranked(phase).items()))
        place = "the judged window" if name is None else name
        yield (
            f"In {place}, the greatest error is from {source}, {number(max(values), '°')} RMS. "
            + _CURES[source]
        )


def bars(phase: Summary) -> Json:
    sources = {"<b>all together</b>": phase["pointing_rms_deg"]} | ranked(phase)
    columns = np.transpose(list(sources.values())).tolist()
    traces = [
        {"type": "bar", "orientation": "h", "name": axis, "marker": {"color": colour}}
        | {"x": values, "y": list(sources)}
        | {"hovertemplate": "%{x:.3~g}°"}
        for axis, colour, values in zip("xyz", COLOURS, columns, strict=False)
    ]
    layout = {
        "height": 90 + 32 * len(sources),
        "margin": {"l": 10, "r": 14, "t": 30, "b": 42},
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": INK},
        "legend": {"orientation": "h", "x": 1, "xanchor": "right", "y": 1, "yanchor": "bottom"},
        "xaxis": {"title": {"text": "Pointing RMS, °"}, "exponentformat": "e"},
        "yaxis": {"autorange": "reversed", "automargin": True, "ticklabelstandoff": 8},
    }
    return {"data": traces, "layout": layout}
