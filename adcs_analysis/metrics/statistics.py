"""Running statistics whose memory does not grow with the samples, and that pool over runs."""

import math

import numpy as np
from numpy.typing import NDArray

from adcs_core.orbit import Floats

# The leading bits of a float order it on a near-logarithmic scale: 128 bins an octave, each under
# 0.8 % wide, from 2⁻⁴⁴ (6e-14) to 4.
_SHIFT = 52 - 7
_FIRST_BIN = (1023 - 44) << 7
_BINS = 46 << 7


class AxisStatistics:
    """Of an error with a column for each axis. Rows with NaN are left out."""

    def __init__(self, axes: int = 3) -> None:
        self.count = 0
        self._squares = np.zeros(axes)
        self._peak = np.zeros(axes)
        self._histogram = np.zeros((axes, _BINS), np.int64)

    def add(self, errors: Floats) -> None:
        sizes = np.abs(errors.T, order="C")
        if np.isnan(sizes[0].sum()):
            sizes = sizes[:, ~np.isnan(sizes[0])].copy(order="C")
        if sizes.size:
            self.count += sizes.shape[1]
            self._squares += np.einsum("ij,ij->i", sizes, sizes)
            self._peak = np.maximum(self._peak, sizes.max(axis=1))
            bins = np.clip((sizes.view(np.int64) >> _SHIFT) - _FIRST_BIN, 0, _BINS - 1)
            for axis in range(len(bins)):
                self._histogram[axis] += np.bincount(bins[axis], minlength=_BINS)

    def pool(self, other: "AxisStatistics") -> None:
        self.count += other.count
        self._squares += other._squares
        self._peak = np.maximum(self._peak, other._peak)
        self._histogram += other._histogram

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
        edges = ((bins.astype(np.int64) + _FIRST_BIN + 1) << _SHIFT).view(np.float64)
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
        sizes = np.abs(errors[first:])
        largest = np.maximum(np.maximum(sizes[:, 0], sizes[:, 1]), sizes[:, 2])
        outside = first + np.flatnonzero(~(largest <= self._band))
        if len(outside) or self.time_s is None or math.isinf(self.time_s):
            entry = outside[-1] + 1 if len(outside) else first
            entered_s = float(times_s[entry]) if entry < len(times_s) else math.inf
            self.time_s = max(0.0, round(entered_s - self._start_s, 9))

    def pool(self, other: "Settling") -> None:
        """Keep the worst."""
        self.time_s = max((t for t in (self.time_s, other.time_s) if t is not None), default=None)


class WindowedDeviation:
    """Gives an error less its mean over the window it lies in. Windows follow end to end."""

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
        starts = np.flatnonzero(np.diff(windows, prepend=-1))
        whole = starts[-1] if len(starts) else 0
        self._windows, self._errors = windows[whole:], errors[whole:]
        if not whole:
            return errors[:0]
        lengths, self._previous = np.diff(starts), errors[starts[-2] : whole]
        means = np.add.reduceat(errors[:whole], starts[:-1]) / lengths[:, None]
        deviations: Floats = errors[:whole] - np.repeat(means, lengths, axis=0)
        return deviations

    def rest(self) -> Floats:
        """Return the deviations that are left, from the mean of a window that ends with them."""
        errors, length = self._errors, max(len(self._previous), len(self._errors))
        if not len(errors):
            return errors
        deviations: Floats = errors - np.concatenate([self._previous, errors])[-length:].mean(0)
        return deviations
