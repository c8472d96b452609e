"""A budget as tables, sentences and bars."""

import numpy as np

from adcs_analysis._design.budget.sources import NOISE
from adcs_analysis.report.plotting import COLOURS, INK, Json
from adcs_analysis.report.tables import Table, phase_times
from adcs_io.run_folder import Summary

WINDOW = "Evaluation window"
_ALWAYS_SHOWN = (NOISE, "alignment", "disturbances", "friction", "jitter", "orbit error")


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
