"""Bode and Nichols plots of each axis's loop, with its margins marked."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from adcs_analysis._design.margins.analysis import Analysis
from adcs_analysis._design.margins.crossings import GAIN_DB, PHASE_DEG, Margin
from adcs_analysis.report.plotting import COLOURS, INK, Json, Row, curve, dots, stack
from adcs_core.orbit import Floats

_WIDTHS = (4.0, 2.6, 1.2)  # each line is thinner than the last, so that equal ones all show
_FLOOR_DB, _VIEW_DB = -140.0, 60.0
_PHASE_VIEW = (-360, 0)


class _Trace(NamedTuple):
    """The phase lies within 180° of −180°, and has a gap wherever it wraps."""

    frequencies: Floats
    gains_db: Floats
    phases_deg: Floats


class _Mark(NamedTuple):
    frequency: float
    gain_db: float
    phase_deg: float
    text: str
    is_gain: bool


def bode(analysis: Analysis) -> Json | None:
    gains, phases = [], []
    for axis, (name, colour) in enumerate(zip("xyz", COLOURS, strict=False)):
        trace = _trace(analysis, axis)
        marks = list(_marks(name, analysis.axes[axis], trace))
        known = np.isfinite(trace.gains_db)
        gains.append(_line(axis, trace.frequencies[known], trace.gains_db[known], "dB", "rad/s"))
        phases.append(_line(axis, trace.frequencies, trace.phases_deg, "°", "rad/s"))
        gains += _dots(name, colour, [(m.frequency, m.gain_db, m) for m in marks if m.is_gain])
        points = [(m.frequency, m.phase_deg, m) for m in marks if not m.is_gain]
        phases += _dots(name, colour, points)
    rows = [
        Row("Open-loop gain", "dB", gains, _gain_view(analysis), height_px=220),
        Row("Open-loop phase", "°", phases, _PHASE_VIEW, height_px=200),
    ]
    if figure := stack(rows, (0, 1), {}):
        layout, frequencies = figure["layout"], analysis.frequencies
        shown = frequencies[(abs(analysis.curves) < 10 ** (_VIEW_DB / 20)).any(axis=1)]
        span = np.log10([shown.min(initial=frequencies[-1] / 100), frequencies[-1]]).tolist()
        layout["xaxis"] |= {
            "type": "log",
            "range": span,
            "dtick": "D2",
            "minorloglabels": "complete",
        }
        layout["xaxis"]["title"]["text"] = "Frequency, rad/s, up to the Nyquist frequency"
        layout["yaxis2"]["dtick"] = 90
        for y, middle, half in (("y", 0, GAIN_DB), ("y2", -180, PHASE_DEG)):
            band = {"xref": "paper", "x0": 0, "x1": 1, "yref": y}
            layout["shapes"].append(_shade(band | {"y0": middle - half, "y1": middle + half}))
    return figure


def nichols(analysis: Analysis) -> Json | None:
    """A curve that misses a margin passes through a diagonal of the diamond."""
    traces = []
    for axis, (name, colour) in enumerate(zip("xyz", COLOURS, strict=False)):
        trace = _trace(analysis, axis)
        traces.append(_line(axis, trace.phases_deg, trace.gains_db, "dB", "°"))
        marks = _marks(name, analysis.axes[axis], trace)
        traces += _dots(name, colour, [(m.phase_deg, m.gain_db, m) for m in marks])
    corners = np.array([[0, 1, 0, -1, 0], [1, 0, -1, 0, 1]])
    region = curve(
        f"{GAIN_DB:g} dB, {PHASE_DEG:g}°", INK, PHASE_DEG * corners[0] - 180, GAIN_DB * corners[1]
    )
    region |= {"fill": "toself", "fillcolor": _SHADE, "hoverinfo": "skip", "hovertemplate": None}
    row = Row("Nichols chart", "Gain, dB", [*traces, region], _gain_view(analysis), height_px=454)
    if figure := stack([row], _PHASE_VIEW, {}):
        figure["layout"]["xaxis"]["dtick"] = 45
        figure["layout"]["xaxis"]["title"]["text"] = "Open-loop phase, °"
    return figure


_SHADE = "rgba(179,38,30,0.12)"


def _shade(ends: Json) -> Json:
    return ends | {"type": "rect", "fillcolor": _SHADE, "line": {"width": 0}, "layer": "below"}


def _gain_view(analysis: Analysis) -> tuple[float, float]:
    """Show every margin."""
    crossings = (each for axis in analysis.axes for each in (axis.gain_up, axis.gain_down) if each)
    half = max([40.0, *(abs(each.margin) + 10 for each in crossings)])
    return -half, half


def _trace(analysis: Analysis, axis: int) -> _Trace:
    values = analysis.curves[:, axis]
    gains_db = 20 * np.log10(np.maximum(abs(values), 10 ** (_FLOOR_DB / 20)))
    phases_deg = np.where(gains_db > _FLOOR_DB + 1, np.degrees(np.angle(-values)) - 180, np.nan)
    wraps = np.flatnonzero(abs(np.diff(phases_deg)) > 180) + 1
    columns = (analysis.frequencies, gains_db, phases_deg)
    return _Trace(*(np.insert(column, wraps, np.nan) for column in columns))


def _marks(name: str, margin: Margin, trace: _Trace) -> Iterator[_Mark]:
    for crossing, sign, way in ((margin.gain_up, -1, "up"), (margin.gain_down, 1, "down")):
        if crossing:
            at, size = crossing
            text = f"{name}: gain margin {way}, {size:.3g} dB at {at:.3g} rad/s"
            yield _Mark(at, sign * size, -180.0, text, is_gain=True)
    if margin.phase:
        at, size = margin.phase
        side = np.sign(trace.phases_deg[np.nanargmin(abs(trace.frequencies - at))] + 180)
        text = f"{name}: phase margin, {size:.3g}° at {at:.3g} rad/s"
        yield _Mark(at, 0.0, float(side * abs(size) - 180), text, is_gain=False)


def _line(axis: int, x: Floats, y: Floats, y_unit: str, x_unit: str) -> Json:
    return curve("xyz"[axis], COLOURS[axis], x, y) | {
        "line": {"color": COLOURS[axis], "width": _WIDTHS[axis]},
        "hovertemplate": f"%{{y:.3~g}} {y_unit} at %{{x:.3~g}} {x_unit}",
    }


def _dots(name: str, colour: str, points: list[tuple[float, float, _Mark]]) -> list[Json]:
    marked = dots(name, colour, "circle", [(x, y, mark.text) for x, y, mark in points])
    return [trace | {"hovertemplate": "%{text}<extra></extra>"} for trace in marked]
