"""The path of the point below the spacecraft, on a grid of longitude and latitude."""

from collections.abc import Sequence

import numpy as np

from adcs_analysis.metrics.traces import Signals
from adcs_analysis.report import plotting
from adcs_analysis.report.curves import Curves
from adcs_analysis.report.plotting import INK, Json, Row, Shade, Span
from adcs_core.orbit import Floats
from adcs_core.units import DEGREE


def ground_track(signals: Signals, shades: Sequence[Shade]) -> Json | None:
    """Draw the track, and each shade as a broad stroke along it. The first is the broadest."""
    times_s, angles, _ = Curves.of(signals.get("ground_track")).in_units_of(DEGREE)
    if not len(times_s):
        return None
    track = np.array([times_s, np.unwrap(angles[0], period=360), angles[1]])
    strokes = [(*shade, 8.0 if place else 15.0) for place, shade in enumerate(shades)]
    traces = []
    for label, spans_s, colour, width in [*strokes, ("track", [(0, np.inf)], INK, 1.0)]:
        if len(points := np.concatenate([np.zeros((0, 3)), *(_path(track, s) for s in spans_s)])):
            style = {"line": {"color": colour, "width": width}, "opacity": min(1, 5 / width)}
            style |= {"hovertemplate": "%{y:.2f}°, %{x:.2f}° at %{customdata:.0f} s"}
            trace = plotting.curve(plotting.plain(label), colour, points[:, 1], points[:, 2])
            traces.append(trace | style | {"customdata": plotting.typed(points[:, 0], "f4")})
    traces.append(_marks("start", "circle", {"start": angles[:, 0]}))
    sites = {
        plotting.plain(name.removeprefix("sites/")): place.low[:, 0].astype(float) / DEGREE
        for name, place in signals.items()
        if name.startswith("sites/")
    }
    traces += [_marks("sites", "triangle-up", sites)] if sites else []

    row = Row("", "Latitude, °", traces, (-90, 90), height_px=500)
    figure = plotting.stack([row], (-180, 180), {})
    assert figure
    layout = figure["layout"]
    layout["xaxis"] |= {
        "dtick": 60,
        "tickangle": 0,
        "minor": {"dtick": 30, "showgrid": True},
        "zeroline": True,
    }
    layout["xaxis"] |= {"zerolinecolor": layout["yaxis"]["zerolinecolor"], "constrain": "domain"}
    layout["xaxis"]["title"]["text"] = "Longitude, ° east"
    layout["yaxis"] |= {"dtick": 30, "scaleanchor": "x", "constrain": "domain"}
    layout["meta"]["aspect"] = 0.5  # the page sets its height by its width
    return figure


def _path(track: Floats, span_s: Span) -> Floats:
    """Return rows of time, longitude and latitude, with a row of NaN at each break and the end.

    The track's longitudes are unwrapped. Where they pass ±180°, the path goes from edge to edge.
    """
    start_s, end_s = np.clip(span_s, track[0, 0], track[0, -1])
    if start_s >= end_s:
        return np.zeros((0, 3))
    times_s = np.concatenate(
        [[start_s], track[0, (start_s < track[0]) & (track[0] < end_s)], [end_s]]
    )
    points = np.column_stack([np.interp(times_s, track[0], row) for row in track])
    turns = np.floor((points[:, 1] + 180) / 360)
    wrapped = points - np.outer(turns, (0, 360, 0))
    crossings, inserted = np.flatnonzero(np.diff(turns)), []
    for index in crossings:
        before, step = wrapped[index], points[index + 1] - points[index]
        edge = before + step * (np.copysign(180, step[1]) - before[1]) / step[1]
        inserted += [edge, edge * np.nan, edge * (1, -1, 1)]
    rows = np.insert(wrapped, np.repeat(crossings + 1, 3), np.reshape(inserted, (-1, 3)), axis=0)
    return np.append(rows, np.full((1, 3), np.nan), axis=0)


def _marks(name: str, symbol: str, places: dict[str, Floats]) -> Json:
    longitudes, latitudes = np.transpose(list(places.values()))
    return plotting.curve(name, INK, longitudes, latitudes) | {
        "mode": "markers+text",
        "marker": {"color": INK, "symbol": symbol, "size": 9},
        "text": list(places),
        "textposition": "middle right",
        "showlegend": False,
        "cliponaxis": False,
        "hovertemplate": "%{text}: %{y:.2f}°, %{x:.2f}°<extra></extra>",
    }
