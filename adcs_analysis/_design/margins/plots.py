"""Bode and Nichols plots of each axis's loop, with its margins marked.

The loop with an adapted filter is dotted.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from adcs_analysis._design.margins.cases import Cases
from adcs_analysis._design.margins.crossings import GAIN_DB, PHASE_DEG, Margin
from adcs_analysis.report.plotting import COLOURS, INK, Json, Row, curve, dots, stack
from adcs_core.orbit import Floats

_WIDTHS = (4.0, 2.6, 1.2)  # each line is thinner than the last, so that equal ones all show
_FLOOR_DB, _LEAST_VIEW_DB = -140.0, 40.0
_PHASE_VIEW = (-360, 0)
_SHADE = "rgba(179,38,30,0.12)"


class _Mark(NamedTuple):
    frequency: float
    gain_db: float
    phase_deg: float
    text: str


class _Trace(NamedTuple):
    """The phase lies within 180° of −180°, and has a gap wherever it wraps."""

    axis: int
    is_adapted: bool
    margin: Margin
    frequencies: Floats
    gains_db: Floats
    phases_deg: Floats

    @property
    def name(self) -> str:
        return "xyz"[self.axis]

    def gain_marks(self) -> Iterator[_Mark]:
        for crossing, sign in ((self.margin.gain_up, -1), (self.margin.gain_down, 1)):
            if crossing:
                at, size = crossing
                text = f"{self.name}: gain margin {size:.3g} dB at {at:.3g} rad/s"
                yield _Mark(at, sign * size, -180.0, text)

    def phase_marks(self) -> Iterator[_Mark]:
        if self.margin.phase:
            at, size = self.margin.phase
            side = np.sign(self.phases_deg[np.nanargmin(abs(self.frequencies - at))] + 180)
            text = f"{self.name}: phase margin {size:.3g}° at {at:.3g} rad/s"
            yield _Mark(at, 0.0, float(side * abs(size) - 180), text)

    def line(self, x: Floats, y: Floats, x_unit: str, y_unit: str) -> Json:
        trace = curve(self.name, COLOURS[self.axis], x, y, "dot" if self.is_adapted else "solid")
        trace["line"]["width"] = _WIDTHS[self.axis]
        return trace | {"hovertemplate": f"%{{y:.3~g}} {y_unit} at %{{x:.3~g}} {x_unit}"}

    def dots(self, points: list[tuple[float, float, str]]) -> list[Json]:
        marked = dots(self.name, COLOURS[self.axis], "circle", points)
        return [trace | {"hovertemplate": "%{text}<extra></extra>"} for trace in marked]


def bode(cases: Cases) -> Json | None:
    traces, half_db, gains, phases = list(_traces(cases)), _half_view_db(cases), [], []
    for trace in traces:
        known = np.isfinite(trace.gains_db)
        gains.append(trace.line(trace.frequencies[known], trace.gains_db[known], "rad/s", "dB"))
        gains += trace.dots([(m.frequency, m.gain_db, m.text) for m in trace.gain_marks()])
        phases.append(trace.line(trace.frequencies, trace.phases_deg, "rad/s", "°"))
        phases += trace.dots([(m.frequency, m.phase_deg, m.text) for m in trace.phase_marks()])
    rows = [
        Row("Open-loop gain", "dB", gains, (-half_db, half_db), height_px=220),
        Row("Open-loop phase", "°", phases, _PHASE_VIEW, height_px=200),
    ]
    if figure := stack(rows, (0, 1), {}):
        layout, nyquist = figure["layout"], cases.plants[0].nyquist
        lowest = min(t.frequencies[t.gains_db < half_db].min(initial=nyquist / 100) for t in traces)
        layout["xaxis"] |= {"type": "log", "range": np.log10([lowest, nyquist]).tolist()}
        layout["xaxis"] |= {"dtick": "D2", "minorloglabels": "complete"}
        layout["xaxis"]["title"]["text"] = "Frequency, rad/s, up to the Nyquist frequency"
        layout["yaxis2"]["dtick"] = 90
        band = {"type": "rect", "xref": "paper", "x0": 0, "x1": 1, "layer": "below"}
        band |= {"fillcolor": _SHADE, "line": {"width": 0}}
        for y, middle, half in (("y", 0, GAIN_DB), ("y2", -180, PHASE_DEG)):
            layout["shapes"].append(band | {"yref": y, "y0": middle - half, "y1": middle + half})
    return figure


def nichols(cases: Cases) -> Json | None:
    """A curve that misses a margin crosses a diagonal of the diamond."""
    corners = np.array([[0, 1, 0, -1, 0], [1, 0, -1, 0, 1]])
    name = f"{GAIN_DB:g} dB, {PHASE_DEG:g}°"
    region = curve(name, INK, PHASE_DEG * corners[0] - 180, GAIN_DB * corners[1])
    data = [region | {"fill": "toself", "fillcolor": _SHADE, "hovertemplate": "<extra></extra>"}]
    for trace in _traces(cases):
        data.append(trace.line(trace.phases_deg, trace.gains_db, "°", "dB"))
        marks = (*trace.gain_marks(), *trace.phase_marks())
        data += trace.dots([(m.phase_deg, m.gain_db, m.text) for m in marks])
    half_db = _half_view_db(cases)
    row = Row("Nichols chart", "Open-loop gain, dB", data, (-half_db, half_db), height_px=454)
    if figure := stack([row], _PHASE_VIEW, {}):
        figure["layout"]["xaxis"]["dtick"] = 45
        figure["layout"]["xaxis"]["title"]["text"] = "Open-loop phase, °"
    return figure


def _half_view_db(cases: Cases) -> float:
    """Show every gain margin."""
    axes = (axis for case in cases.each for axis in case.axes)
    crossings = (each for axis in axes for each in (axis.gain_up, axis.gain_down) if each)
    return max([_LEAST_VIEW_DB, *(abs(each.margin) + 10 for each in crossings)])


def _traces(cases: Cases) -> Iterator[_Trace]:
    for place, case in enumerate(cases.each):
        for axis, values in enumerate(case.curves.T):
            gains_db = 20 * np.log10(np.maximum(abs(values), 10 ** (_FLOOR_DB / 20)))
            phases_deg = np.degrees(np.angle(-values)) - 180
            phases_deg[gains_db < _FLOOR_DB + 1] = np.nan
            wraps = np.flatnonzero(abs(np.diff(phases_deg)) > 180) + 1
            columns = np.insert([case.frequencies, gains_db, phases_deg], wraps, np.nan, axis=1)
            yield _Trace(axis, place > 0, case.axes[axis], *columns)
