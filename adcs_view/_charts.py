"""Strip charts of the errors and of the wheels' speeds, which end at the time that is shown."""

import math
from typing import Any

import numpy as np
import viser

from adcs_core.orbit import Floats
from adcs_core.units import ARCSEC, DEGREE, S_PER_NS, to_ns
from adcs_io._viz.geometry import RPM
from adcs_view import _palette
from adcs_view._rows import KNOWLEDGE, POINTING
from adcs_view._text import Html, swatch, tag
from adcs_view._track import Track

_BINS, _STEPS, _HEIGHT = 120, 6, 122
_RECENT = 0.4  # of the chart: the part that sets its scale. What came before may run off it.
_AXIS = {"font": "11px Inter, sans-serif", "stroke": "#8f9bb3", "ticks": {"show": False}}
_GRID = {"stroke": "rgba(255, 255, 255, 0.06)", "width": 1}


def angle_unit(size: float) -> tuple[str, float]:
    """Return the name and the size of the unit that suits an angle."""
    return ("arcsec", ARCSEC) if size < 0.1 * DEGREE else ("deg", DEGREE)


class Charts:
    def __init__(self, gui: viser.GuiApi, track: Track) -> None:
        self._track, scenario = track, track.scenario
        axes = [{"stroke": colour, "width": 1} for colour in _palette.AXES]
        bounds = [{"stroke": colour, "width": 1.25, "dash": (5, 4)} for colour in _palette.AXES * 2]
        self._knowledge = _Chart(gui, axes + bounds)
        self._pointing = _Chart(gui, axes) if scenario.is_controlled else None
        colours = map(_palette.wheel_colour, range(len(scenario.rotors)))
        wheels = [{"stroke": colour, "width": 1.5} for colour in colours]
        self._wheels = _Chart(gui, wheels) if wheels else None

    def show(self, time_ns: int, width_s: float) -> None:
        track = self._track
        start_ns = track.start_ns
        first_s = ((track.span_ns or (time_ns,))[0] - start_ns) * S_PER_NS
        span_s = _span_s(first_s, (time_ns - start_ns) * S_PER_NS, width_s)
        rows = track.between(start_ns + to_ns(span_s[0]), time_ns)
        bins = _Bins((rows["time_ns"] - start_ns) * S_PER_NS, span_s)
        errors, sigmas = bins.extremes(rows["low"], rows["high"]), bins.firsts(3 * rows["sigma"])
        has_truth = np.isfinite(rows["truth"]).any()
        keys = [swatch(*pair) for pair in zip(_palette.AXES, "xyz", strict=True)]
        self._knowledge.show(
            "Knowledge error" if has_truth else "Uncertainty (no truth)",
            [*keys, swatch("#8f9bb3", "±3σ", "dashed")],
            bins,
            np.hstack([errors[:, KNOWLEDGE], sigmas, -sigmas]),
        )
        if self._pointing:
            title = "Pointing error" if has_truth else "Estimated pointing error"
            self._pointing.show(title, keys, bins, errors[:, POINTING])
        if self._wheels:
            speeds = bins.extremes(rows["wheel_speeds"], rows["wheel_speeds"])
            keys = [swatch(_palette.wheel_colour(i), i + 1) for i in range(min(speeds.shape[1], 8))]
            self._wheels.show("Wheel speed", keys, bins, speeds, ("rpm", RPM))


class _Bins:
    """Two points for each bin. Bins keep their place as the chart moves, so it does not shimmer."""

    def __init__(self, times_s: Floats, span_s: tuple[float, float]) -> None:
        self.span_s, step_s = span_s, (span_s[1] - span_s[0]) / _BINS
        times_s = np.maximum(times_s, span_s[0])
        self._starts = np.flatnonzero(np.diff(np.floor(times_s / step_s), prepend=-math.inf))
        self._ends = np.append(self._starts[1:], len(times_s)) - 1
        self.times_s = np.column_stack([times_s[self._starts], times_s[self._ends]]).ravel()

    def extremes(self, low: Floats, high: Floats) -> Floats:
        least, most = np.fmin.reduceat(low, self._starts), np.fmax.reduceat(high, self._starts)
        falls = low[self._ends] < low[self._starts]
        return self._paired(np.where(falls, most, least), np.where(falls, least, most))

    def firsts(self, values: Floats) -> Floats:
        return self._paired(values[self._starts], values[self._ends])

    def _paired(self, first: Floats, second: Floats) -> Floats:
        return np.stack([first, second], axis=1).reshape(-1, first.shape[1]).astype(float)


class _Chart:
    def __init__(self, gui: viser.GuiApi, series: list[Any]) -> None:
        self._heading = gui.add_html("")
        self._limit = 0.0  # in SI units
        axes: Any = (
            _AXIS | {"grid": _GRID, "size": 22, "gap": 2, "space": 70},
            _AXIS | {"grid": _GRID, "size": 46, "gap": 4, "space": 18},
        )
        self._plot = gui.add_uplot(
            tuple(np.array([0.0, 1.0]) * (math.nan if i else 1) for i in range(len(series) + 1)),
            ({}, *(item | {"points": {"show": False}} for item in series)),
            scales=_scales((0, 1), 1),
            axes=axes,
            legend={"show": False},
            cursor={"show": False},
            height=_HEIGHT,
            padding=(8, 22, 0, 0),
        )

    def show(
        self,
        title: str,
        keys: list[Html],
        bins: _Bins,
        values: Floats,
        unit: tuple[str, float] | None = None,
    ) -> None:
        """Without a unit the values are errors, whose scale is set by the recent ones."""
        times_s, is_known = bins.times_s, np.isfinite(values)
        sizes = np.abs(np.where(is_known, values, 0)).max(axis=1)
        is_recent = times_s >= times_s[-1] - _RECENT * np.ptp(times_s)
        needed = 1.05 * (sizes.max() if unit else sizes[is_recent].max() or sizes.max())
        if not self._limit / 4 < needed <= self._limit:  # or else it stays, and does not jump about
            size = (unit or angle_unit(needed))[1]
            self._limit = _rounded_up(needed / size) * size
        name, size = unit or angle_unit(0.999 * self._limit)
        limit = float(f"{self._limit / size:.3g}")
        # uPlot would draw a line across NaN, so a gap is sent off the chart.
        has_begun = np.logical_or.accumulate(is_known)
        is_gap = has_begun & np.logical_or.accumulate(is_known[::-1])[::-1] & ~is_known
        points = np.clip(np.where(is_gap, math.inf, values / size), -100 * limit, 100 * limit)
        if self._plot.scales != (scales := _scales(bins.span_s, limit)):
            self._plot.scales = scales
        self._plot.data = (times_s, *np.ascontiguousarray(points.T))
        heading = tag("b", title), tag("span", name, css="adcs-unit"), *keys
        self._heading.content = tag("div", *heading, css="adcs-heading").markup


def _span_s(first_s: float, now_s: float, width_s: float) -> tuple[float, float]:
    """The span grows to its width and then scrolls, in steps, since each change redraws it."""
    if now_s - first_s <= width_s:
        return first_s, first_s + min(width_s, _rounded_up(max(now_s - first_s, 1)))
    step_s = width_s / _STEPS
    end_s = math.ceil(now_s / step_s) * step_s
    return end_s - width_s, end_s


def _scales(span_s: tuple[float, float], limit: float) -> Any:
    """Without a range of x, viser takes a new chart's empty one for the user's zoom, for good."""
    return {"x": {"time": False, "range": span_s}, "y": {"range": (-limit, limit)}}


def _rounded_up(value: float) -> float:
    if not value:
        return 1.0
    decade = 10.0 ** math.floor(math.log10(value))
    return next(step * decade for step in (1, 1.5, 2, 3, 4, 6, 10) if step * decade >= value)
