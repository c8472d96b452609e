"""Plotly figures as plain JSON, which spares importing plotly."""

import base64
import html
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from adcs_core.orbit import Floats
from adcs_core.text import printable

Json = dict[str, Any]
Span = tuple[float, float]

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
GREY, INK, ALL_RUNS = "#8793a1", "#1d2733", "#7a68a6"

_GAP_PX, _MARGINS_PX = 34, {"l": 76, "r": 14, "t": 30, "b": 42}
_NEIGHBOURS, _GAP_SPACINGS = 7, 4.5
_COARSE_TIME_S = 2.0**16  # beyond this, single precision rounds times to over 4 ms


class Row(NamedTuple):
    """One pair of axes in a stack that shares its time axis."""

    title: str
    unit: str
    traces: list[Json]
    view: Span | None = None  # the part of the y axis shown at first
    log: bool = False
    limit: tuple[str, float] | None = None  # a labelled level
    lanes: Sequence[str] = ()  # names for y = 0, -1, -2 and so on
    height_px: int = 130
    levels: Sequence[tuple[str, float]] = ()  # more like `limit`; a label may be empty
    remark: str = ""  # in small type, in a corner


class Shade(NamedTuple):
    """Spans of time that are tinted behind every row of a stack, and named below it."""

    label: str
    spans_s: Sequence[Span]
    colour: str = GREY


def plain(text: str) -> str:
    """Keep a user's text from being read as plotly's markup."""
    return html.escape(printable(text), False)


def spacing(times_s: Floats) -> tuple[Floats, NDArray[np.bool_]]:
    """Return each point's usual distance to the next, and whether a gap follows it instead."""
    steps = np.diff(times_s)
    if not len(steps):
        return np.zeros(len(times_s)), np.ones(len(times_s), bool)
    padded = np.pad(steps, _NEIGHBOURS, constant_values=np.median(steps))
    medians = np.sort(sliding_window_view(padded, _NEIGHBOURS))[:, _NEIGHBOURS // 2]
    usual = np.maximum(medians[: len(steps)], medians[_NEIGHBOURS + 1 :])
    gaps = steps > _GAP_SPACINGS * usual
    return np.append(np.where(gaps, usual, steps), 0.0), np.append(gaps, True)


def band(
    name: str, colour: str, times_s: Floats, low: Floats, high: Floats, *, opacity: float = 0.55
) -> list[Json]:
    """Fill from the least to the greatest value. Where they are equal, that is a line."""
    times_s, low, high = _finite(times_s, low, high)
    ends = np.flatnonzero(spacing(times_s)[1]) + 1
    x, y = [np.zeros(0)], [np.zeros(0)]
    for part in map(slice, np.append(0, ends), ends):
        x += [times_s[part], times_s[part][::-1], np.full(1, np.nan)]
        y += [high[part], low[part][::-1], np.full(1, np.nan)]
    outline = _scatter(name, np.concatenate(x), np.concatenate(y)) | {
        "fill": "toself",
        "fillcolor": _faded(colour, opacity),
        "hoveron": "points",
        "line": {"color": _faded(colour, min(1.0, 1.7 * opacity)), "width": 1},
    }
    return [outline, *_lone_points(name, colour, times_s, high, ends)]


def line(
    name: str, colour: str, times_s: Floats, values: Floats, dash: str = "solid"
) -> list[Json]:
    times_s, values = _finite(times_s, values)
    ends = np.flatnonzero(spacing(times_s)[1]) + 1
    trace = _scatter(name, np.insert(times_s, ends, np.nan), np.insert(values, ends, np.nan))
    trace["line"] = {"color": colour, "width": 1.2, "dash": dash}
    return [trace, *_lone_points(name, colour, times_s, values, ends)]


def curve(name: str, colour: str, x: Floats, y: Floats, dash: str = "solid") -> Json:
    """Join all points, however they are spaced."""
    style = {"line": {"color": colour, "width": 1.2, "dash": dash}, "marker": {"color": colour}}
    return _scatter(name, x, y) | style


def lane(name: str, colour: str, times_s: Floats, on: NDArray[np.bool_], y: float) -> list[Json]:
    """Draw a bar wherever `on` is true."""
    if not on.any():
        return []
    steps, gaps = spacing(times_s)
    continues = on & np.append(on[1:], False) & ~gaps
    starts, ends = (
        times_s[on & ~np.append(False, continues[:-1])],
        (times_s + steps)[on & ~continues],
    )
    return [bars(name, colour, np.column_stack([starts, ends]), y)]


def bars(name: str, colour: str, spans_s: Floats, y: float) -> Json:
    """Draw a bar for each span, with ticks at its ends so that the shortest is still visible."""
    x = np.column_stack([spans_s, np.full(len(spans_s), np.nan)]).ravel()
    style = {
        "mode": "lines+markers",
        "line": {"color": colour, "width": 9},
        "marker": {"symbol": "line-ns", "size": 6.5, "line": {"color": colour, "width": 1.5}},
        "hovertemplate": "%{x:.6~g} s",
    }
    return _scatter(name, x, np.full(len(x), y)) | style


def dots(
    name: str, colour: str, symbol: str, points: Sequence[tuple[float, float, str]]
) -> list[Json]:
    """Mark each time and height. Its text shows under the pointer."""
    if not points:
        return []
    times_s, heights, texts = zip(*points, strict=True)
    style = {
        "mode": "markers",
        "marker": {"color": colour, "symbol": symbol, "size": 10},
        "text": texts,
        "cliponaxis": False,
        "hovertemplate": "%{text} at %{x:.7~g} s<extra></extra>",
    }
    return [_scatter(name, np.array(times_s), np.array(heights)) | style]


def stack(
    rows: Sequence[Row], span_s: Span, marks: dict[str, float], shades: Sequence[Shade] = ()
) -> Json | None:
    """Stack the rows that have something to show. `marks` are labelled times."""
    rows = [row for row in rows if row.traces]
    if not rows:
        return None
    height = sum(row.height_px + _GAP_PX for row in rows) - _GAP_PX
    axis = {"gridcolor": "#e8ecf0", "linecolor": "#c3cbd4", "showline": True, "mirror": True}
    layout: Json = {
        "height": height + _MARGINS_PX["t"] + _MARGINS_PX["b"],
        "margin": _MARGINS_PX,
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": INK},
        "hovermode": "closest",
        "xaxis": axis | {"range": span_s, "anchor": f"y{len(rows)}", "zeroline": False},
        "shapes": [],
        "annotations": [],
        "meta": {},
    }
    layout["xaxis"] |= {"title": {"text": "Time, s", "standoff": 6}, "exponentformat": "none"}
    layout["xaxis"]["mirror"] = "all"
    data: list[Json] = []
    top = height
    for place, row in enumerate(rows, start=1):
        suffix = str(place) if place > 1 else ""
        domain = ((top - row.height_px) / height, top / height)
        top -= row.height_px + _GAP_PX
        layout[f"yaxis{suffix}"] = axis | {"domain": domain} | _y_axis(row)
        layout[f"legend{suffix}"] = {"orientation": "h", "x": 1, "xanchor": "right"} | {
            "y": domain[1],
            "yanchor": "bottom",
            "bgcolor": "rgba(0,0,0,0)",
        }
        names = [trace["name"] for trace in row.traces]
        for index, trace in enumerate(row.traces):
            legend = {"legend": f"legend{suffix}", "legendgroup": f"{place} {trace['name']}"}
            first = names.index(trace["name"]) == index
            data.append({"showlegend": first} | trace | legend | {"yaxis": f"y{suffix}"})
        _decorate(layout, row, f"y{suffix}", marks if place == 1 else {})
        for time_s in marks.values():
            rule = {"x0": time_s, "x1": time_s, "yref": f"y{suffix} domain", "y0": 0, "y1": 1}
            layout["shapes"].append(_rule(rule, GREY, "dot"))
    _shade(layout, len(rows), span_s, shades)
    return {"data": data, "layout": layout}


def log_log(row: Row, quantity: str, unit: str) -> Json | None:
    """Draw one row on logarithmic axes, against a quantity other than time."""
    hover = {"hovertemplate": "%{y:.3~g} at %{x:.3~g} " + unit}
    row = row._replace(traces=[trace | hover for trace in row.traces], log=True)
    if figure := stack([row], (0, 1), {}):
        axis = figure["layout"]["xaxis"]
        axis |= {"type": "log", "range": None, "dtick": 1, "exponentformat": "e"}
        axis["title"]["text"] = f"{quantity}, {unit}"
    return figure


def _y_axis(row: Row) -> Json:
    axis: Json = {
        "title": {"text": row.unit, "standoff": 8},
        "zerolinecolor": "#c3cbd4",
        "exponentformat": "e",
    }
    if row.view:
        axis["range"] = np.log10(row.view).tolist() if row.log else row.view
    if row.log:
        axis |= {"type": "log", "minorloglabels": "complete", "nticks": 6}
    if row.lanes:
        ticks = {"tickvals": [-n for n in range(len(row.lanes))], "ticktext": list(row.lanes)}
        axis |= ticks | {"zeroline": False, "fixedrange": True, "automargin": True}
        axis["ticklabelstandoff"] = 8
    return axis


def _decorate(layout: Json, row: Row, y: str, marks: dict[str, float]) -> None:
    text = {"showarrow": False, "xanchor": "left", "yref": f"{y} domain", "y": 1}
    title = {"text": f"<b>{row.title}</b>", "xref": "paper", "x": 0, "yanchor": "bottom"}
    layout["annotations"].append(text | title)
    small = {"font": {"size": 11, "color": "#566270"}, "bgcolor": "rgba(255,255,255,0.7)"}
    for place, (label, time_s) in enumerate(marks.items()):
        position = {"x": time_s, "xshift": 2, "yanchor": "top", "yshift": -1 - 15 * (place % 2)}
        layout["annotations"].append(text | small | position | {"text": label})
    if row.remark:
        corner = {"xref": "paper", "x": 1, "xanchor": "right", "yanchor": "top", "yshift": -1}
        layout["annotations"].append(text | small | corner | {"text": row.remark})
    for label, level in (*([row.limit] if row.limit else ()), *row.levels):
        rule = {"xref": "paper", "x0": 0, "x1": 1, "yref": y, "y0": level, "y1": level}
        tag = {"text": label, "textposition": "end", "yanchor": "bottom", "font": small["font"]}
        layout["shapes"].append(_rule(rule, INK, "dash") | {"label": tag})


def _shade(layout: Json, rows: int, span_s: Span, shades: Sequence[Shade]) -> None:
    """Draw all of a shade's spans as one path a row, since a long run has hundreds."""
    key = layout["meta"]["shades"] = []  # which the page shows below the plot
    for label, spans_s, colour in shades:
        shown = [(a, b) for a, b in spans_s if a < span_s[1] and b > span_s[0]]
        if path := "".join(f"M{a:.3f},0H{b:.3f}V1H{a:.3f}Z" for a, b in shown):
            key.append((label, _faded(colour, 0.3)))
            style = {"type": "path", "path": path, "layer": "below", "line": {"width": 0}}
            style |= {"fillcolor": _faded(colour, 0.16), "name": plain(label)}
            axes = ("y", *(f"y{place}" for place in range(2, rows + 1)))
            layout["shapes"] += [style | {"yref": f"{y} domain"} for y in axes]


def _rule(ends: Json, colour: str, dash: str) -> Json:
    return ends | {"type": "line", "line": {"color": colour, "width": 1, "dash": dash}}


def _scatter(name: str, x: Floats, y: Floats) -> Json:
    return {
        "type": "scatter",
        "mode": "lines",
        "name": name,
        "x": typed(x, "f8" if (x > _COARSE_TIME_S).any() else "f4"),
        "y": typed(y, "f4"),
        "hovertemplate": "%{y:.3~g} at %{x:.6~g} s",
    }


def _lone_points(
    name: str, colour: str, times_s: Floats, values: Floats, ends: NDArray[np.intp]
) -> list[Json]:
    """A stretch too short to be seen as a line gets a dot."""
    starts = np.append(0, ends)[:-1]
    extent_s = times_s[-1] - times_s[0] if len(ends) else 0.0
    lone = starts[times_s[ends - 1] - times_s[starts] <= extent_s / 1000]
    style = {"mode": "markers", "marker": {"color": colour, "size": 3}}
    return [_scatter(name, times_s[lone], values[lone]) | style] if len(lone) else []


def _finite(*columns: Floats) -> list[Floats]:
    known = np.isfinite(columns).all(axis=0)
    return [column[known] for column in columns]


def typed(values: Floats, kind: str) -> Json:
    with np.errstate(over="ignore"):
        data = values.astype(f"<{kind}").tobytes()
    return {"dtype": kind, "bdata": base64.b64encode(data).decode()}


def _faded(colour: str, opacity: float) -> str:
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red},{green},{blue},{opacity:.2f})"
