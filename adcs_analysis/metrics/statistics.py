"""Running statistics whose memory does not grow with the samples, and that pool over runs."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from adcs_analysis.metrics._kernels import BIN_SHIFT, BINS, FIRST_BIN, subtract_means, sum_sizes
from adcs_core.orbit import Floats


class AxisStatistics:
    """The RMS, peak and percentiles of an error on each axis. Rows with NaN are left out."""

    def __init__(self, axes: int = 3) -> None:
        self.count = 0
        self._squares = np.zeros(axes)
        self._peak = np.zeros(axes)
        self._histogram = np.zeros((axes, BINS), np.int64)

    def add(self, errors: Floats) -> None:
        flat = np.ascontiguousarray(errors, float).ravel()
        sums = self._squares, self._peak, self._histogram.ravel()
        self.count += sum_sizes(flat, flat.view(np.int64), *sums)

    def pool(self, other: "AxisStatistics") -> None:
        self.count += other.count
        self._squares += other._squares
        self._peak = np.maximum(self._peak, other._peak)
        self._histogram += other._histogram

    def __getstate__(self) -> dict[str, Any]:
        """Send only the bins in use from a cluster's worker: the others would be most of a run."""
        bins = np.flatnonzero(self._histogram)
        return vars(self) | {"_histogram": (bins, self._histogram.flat[bins])}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _histogram=np.zeros((len(state["_peak"]), BINS), np.int64))
        self._histogram.put(*state["_histogram"])

    def rms(self) -> Floats | None:
        return np.sqrt(self._squares / self.count) if self.count else None

    def peak(self) -> Floats | None:
        return self._peak if self.count else None

    def percentile(self, percent: float) -> Floats | None:
        """Return the size that this share of samples stays within, rounded up to its bin's edge."""
        if not self.count:
            return None
        rank = min(percent / 100, 1.0) * self.count
        bins = np.argmax(self._histogram.cumsum(axis=1) >= rank, axis=1)
        edges = ((bins.astype(np.int64) + FIRST_BIN + 1) << BIN_SHIFT).view(np.float64)
        sizes: Floats = np.minimum(edges, self._peak)
        return sizes


class Settling:
    """Finds the time after which every axis of an error stays inside a band."""

    def __init__(self, band: float | None, start_s: float) -> None:
        self._band, self._start_s = band, start_s
        self.time_s: float | None = None  # infinite while outside; none until there is a sample

    def add(self, times_s: Floats, errors: Floats) -> None:
        first = int(np.searchsorted(times_s, self._start_s - 1e-9))
        if self._band is None or first == len(times_s):
            return
        outside = first + _rows_outside(errors[first:], self._band)
        if len(outside) or self.time_s is None or math.isinf(self.time_s):
            entry = outside[-1] + 1 if len(outside) else first
            entered_s = float(times_s[entry]) if entry < len(times_s) else math.inf
            self.time_s = max(0.0, round(entered_s - self._start_s, 9))

    def pool(self, other: "Settling") -> None:
        """Keep the worst."""
        self.time_s = max((t for t in (self.time_s, other.time_s) if t is not None), default=None)


def _rows_outside(errors: Floats, band: float) -> NDArray[np.intp]:
    """A row with NaN is outside."""
    if -band <= errors.min() and errors.max() <= band:  # the usual case, and quick to test
        return np.zeros(0, np.intp)
    inside = np.abs(errors) <= band
    return np.flatnonzero(~(inside[:, 0] & inside[:, 1] & inside[:, 2]))


class WindowedDeviation:
    """Subtracts from an error its mean over each window. The windows do not overlap."""

    def __init__(self, window_s: float) -> None:
        self._window_s = window_s
        self._windows: NDArray[np.int64] = np.zeros(0, np.int64)
        self._errors: Floats = np.zeros((0, 3))
        self._previous = self._errors  # the last whole window

    def add(self, times_s: Floats, errors: Floats) -> Floats:
        """Return the deviations of the windows that are now whole."""
        windows = np.concatenate(
            [self._windows, (times_s / self._window_s + 1e-9).astype(np.int64)]
        )
        errors = np.concatenate([self._errors, errors])
        starts = np.append(0, 1 + np.flatnonzero(windows[1:] != windows[:-1]))
        whole = starts[-1]
        self._windows, self._errors = windows[whole:], errors[whole:]
        if not whole:
            return errors[:0]
        self._previous, deviations = errors[starts[-2] : whole], errors[:whole].copy()
        subtract_means(starts, deviations.ravel())
        return deviations

    def rest(self) -> Floats:
        """Return the deviations that are left, from the mean of a window that ends with them."""
        errors, length = self._errors, max(len(self._previous), len(self._errors))
        if not len(errors):
            return errors
        deviations: Floats = errors - np.concatenate([self._previous, errors])[-length:].mean(0)
        return deviations
