"""A power spectral density by Welch's method, from samples that come in batches."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from adcs_analysis.metrics.decimation import Extremes
from adcs_core.orbit import Floats
from adcs_core.units import NS_PER_S

_SHORTEST, _LONGEST = 16, 16_384  # samples in a segment
_MOST_LINES = 600


class Spectrum:
    """Segments overlap by half. Each loses its mean, and gets a Hann window."""

    def __init__(self, step_s: float, span_s: float) -> None:
        """Five segments fill a span of this length, unless that would make them too long."""
        self._step_s = step_s
        self.length = min(max(2 * int(span_s / step_s / 6), _SHORTEST), _LONGEST)
        self._taper = np.hanning(self.length + 1)[:-1]
        self._waiting = np.zeros((0, 4))  # the time, and the error on each axis
        self._power, self._segments = np.zeros((3, self.length // 2 + 1)), 0

    def add(self, times_s: Floats, errors: Floats) -> None:
        """A segment counts only if its samples are known, and follow each other at the step."""
        rows = np.concatenate([self._waiting, np.column_stack([times_s, errors])])
        hop = self.length // 2
        count = max(0, len(rows) // hop - 1)
        self._waiting = rows[count * hop :].copy()
        if not count:
            return
        segments = sliding_window_view(rows, self.length, axis=0)[::hop]
        lags_s = segments[:, 0] - segments[:, 0, :1] - self._step_s * np.arange(self.length)
        is_even = np.abs(lags_s).max(axis=1) < self._step_s / 2
        values = segments[is_even & np.isfinite(segments).all(axis=(1, 2)), 1:]
        lines = np.fft.rfft((values - values.mean(axis=2, keepdims=True)) * self._taper)
        self._power += (lines.real**2 + lines.imag**2).sum(axis=0)
        self._segments += len(values)

    def density(self) -> tuple[Floats, Floats] | None:
        """Return the frequencies in Hz, and the one-sided density with a row for each axis."""
        if not self._segments:
            return None
        density = self._power * self._step_s / (self._segments * (self._taper @ self._taper))
        density[:, 1:-1] *= 2
        return np.fft.rfftfreq(self.length, self._step_s).astype(float), density

    def extremes(self) -> Extremes | None:
        """Thin the lines to even steps on a logarithmic scale. The times are their periods."""
        if not (found := self.density()):
            return None
        frequencies, density = found
        starts = np.unique(np.geomspace(1, len(frequencies) - 1, _MOST_LINES).round().astype(int))
        low, high = (
            extreme.reduceat(density, starts, axis=1).astype(np.float32)
            for extreme in (np.minimum, np.maximum)
        )
        return Extremes(np.rint(NS_PER_S / frequencies[starts]).astype(np.int64), low, high)
