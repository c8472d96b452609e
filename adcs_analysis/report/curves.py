"""A stored signal in the units and over the span in which it is drawn."""

from collections.abc import Sequence
from itertools import cycle
from typing import NamedTuple

import numpy as np

from adcs_analysis.metrics.decimation import Extremes
from adcs_analysis.report import plotting
from adcs_analysis.report.plotting import COLOURS, Json, Span
from adcs_core.orbit import Floats
from adcs_core.units import ARCSEC, DEGREE, S_PER_NS
from adcs_io.run_folder import Summary

_OPENING = 0.03  # the share of a run left to acquisition, whose errors may go off the scale


class Curves(NamedTuple):
    """A row for each channel. A signal that was never known has no channels, and draws nothing."""

    times_s: Floats
    low: Floats
    high: Floats

    @classmethod
    def of(cls, extremes: Extremes | None) -> "Curves":
        if extremes is None:
            return cls(np.zeros(0), np.zeros((0, 0)), np.zeros((0, 0)))
        times_ns, low, high = extremes
        return cls(times_ns.astype(float) * S_PER_NS, low.astype(float), high.astype(float))

    @property
    def sizes(self) -> Floats:
        return np.maximum(np.abs(self.low), np.abs(self.high))

    def in_units_of(self, unit: float) -> "Curves":
        return Curves(self.times_s, self.low / unit, self.high / unit)

    def during(self, span_s: Span) -> "Curves":
        inside = (self.times_s >= span_s[0] - 1e-9) & (self.times_s <= span_s[1] + 1e-9)
        if not inside.any():
            return Curves.of(None)
        return Curves(self.times_s[inside], self.low[:, inside], self.high[:, inside])

    def band(self, channel: int, name: str, colour: str, opacity: float = 0.55) -> list[Json]:
        if channel >= len(self.low):
            return []
        low, high = self.low[channel], self.high[channel]
        return plotting.band(name, colour, self.times_s, low, high, opacity=opacity)

    def bands(self, names: Sequence[str] = "xyz", opacity: float = 0.45) -> list[Json]:
        return [
            trace
            for channel, (name, colour) in enumerate(zip(names, cycle(COLOURS)))
            for trace in self.band(channel, name, colour, opacity)
        ]

    def size_lines(self) -> list[Json]:
        """Draw each axis's largest size in a bin, for a logarithmic scale."""
        return [
            trace
            for name, colour, sizes in zip("xyz", COLOURS, self.sizes, strict=False)
            for trace in plotting.line(name, colour, self.times_s, sizes)
        ]

    def worst_line(self, name: str, colour: str, dash: str = "solid") -> list[Json]:
        if not len(self.low):
            return []
        return plotting.line(name, colour, self.times_s, self.sizes.max(axis=0), dash)

    def closing_view(self, channel: int) -> Span | None:
        """Return a range that holds a narrowing band for the last half of its time."""
        later = self.times_s >= (self.times_s[0] + self.times_s[-1]) / 2
        low, high = self.low[channel, later].min(), self.high[channel, later].max()
        margin = high - low
        return (low - margin, high + margin) if 0 < margin < np.inf else None

    def usual_size(self) -> float:
        """Return a size that holds all but acquisition and any rare, far outliers."""
        if not len(self.low):
            return 0.0
        first_s, last_s = self.times_s[[0, -1]]
        later = self.times_s >= first_s + _OPENING * (last_s - first_s)
        sizes = self.sizes.max(axis=0)[later]
        sizes = np.sort(sizes[np.isfinite(sizes)])
        if not len(sizes):
            return 0.0
        return float(sizes[sizes <= 4 * sizes[len(sizes) * 97 // 100]][-1])


def three_sigma(variance: Curves) -> Curves:
    bound = 3 * np.sqrt(np.maximum(variance.high, 0.0))
    return Curves(variance.times_s, -bound, bound)


def own_label(summary: Summary) -> str:
    """Name the errors of the run that is drawn, which in a Monte Carlo is the first."""
    return f"seed {summary['each_run'][0]['seed']}" if summary.get("each_run") else "error"


def steady_view(*curves: Curves) -> Span | None:
    size = 1.1 * max(each.usual_size() for each in curves)
    return (-size, size) if size else None


def log_view(*values: Floats, level: float = 0.0) -> Span | None:
    """Return a range that holds these values and a level, with room for the level's label.

    It spans two decades or more, since a narrower one is drawn with labels that overlap.
    """
    sizes = np.concatenate([[level], *(each.ravel() for each in values)])
    sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
    if not len(sizes):
        return None
    top = 2 * float(sizes.max())
    return min(float(sizes.min()), top / 100), top


def angle_unit(*curves: Curves) -> tuple[str, float]:
    """Choose the unit that suits these angles, and give its size in radians."""
    small = max(each.usual_size() for each in curves) < 0.05 * DEGREE
    return ("arcsec", ARCSEC) if small else ("degrees", DEGREE)
