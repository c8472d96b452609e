"""Spectra and autocorrelation of innovations, whose samples have gaps."""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter
from scipy.signal import correlate, welch

from adcs_core.orbit import Floats

_SEGMENTS = 4  # of Welch's method, before they overlap
_LONGEST_GAP = 200  # samples; a longer one is closed up to this
_LOWEST_BIN = 3  # below it, a line cannot be told from a drift


def on_grid(times_ns: NDArray[np.int64], values: Floats) -> tuple[Floats, float, float]:
    """Return the values at even steps, with zero in gaps; the step in s; and the share filled."""
    known = np.isfinite(values).all(axis=1)
    steps_ns = np.diff(times_ns[known], prepend=times_ns[known][0])
    usual = np.abs(steps_ns / np.median(steps_ns[1:]) - 1) < 0.5
    step_ns = float(steps_ns[usual].mean() if usual.any() else np.median(steps_ns[1:]))
    places = np.rint(np.cumsum(np.minimum(steps_ns / step_ns, _LONGEST_GAP))).astype(int)
    grid = np.zeros((places[-1] + 1, values.shape[1]))
    grid[places] = values[known] - values[known].mean(axis=0)
    return grid, step_ns * 1e-9, len(places) / len(grid)


def spectrum(
    times_ns: NDArray[np.int64], values: Floats, segments: int = _SEGMENTS
) -> tuple[Floats, Floats]:
    """Return frequencies in Hz, and the one-sided density of all columns together."""
    grid, step_s, filled = on_grid(times_ns, values)
    length = max(8, len(grid) // segments)
    hertz, density = welch(grid, 1 / step_s, nperseg=min(length, len(grid)), axis=0)
    return np.asarray(hertz[1:-1], float), density.sum(axis=1)[1:-1] / filled


def autocorrelation(
    times_ns: NDArray[np.int64], values: Floats, lags: int
) -> tuple[Floats, Floats]:
    """Return lags in seconds, and the mean of the columns' correlation coefficients."""
    grid, step_s, _ = on_grid(times_ns, values)
    sums = [correlate(x, x)[len(x) - 1 :][: lags + 1] for x in grid.T if x.any()]
    mean = np.mean([own[1:] / own[0] for own in sums], axis=0)
    return step_s * np.arange(1.0, len(mean) + 1, dtype=float), mean


def strongest_line(times_ns: NDArray[np.int64], values: Floats) -> tuple[float, float] | None:
    """Return the frequency that stands highest over its neighbours, and the bins' width."""
    hertz, density = spectrum(times_ns, values)
    if len(hertz) < 4 * _LOWEST_BIN:
        return None
    floor = median_filter(density, size=max(15, len(density) // 10), mode="mirror")
    peak = _LOWEST_BIN + int(np.argmax((density / floor)[_LOWEST_BIN:-1]))
    near = slice(peak - 1, peak + 2)
    return float(np.average(hertz[near], weights=density[near])), float(hertz[0])
