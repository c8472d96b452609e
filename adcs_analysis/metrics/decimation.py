"""Decimate a signal of any length to a few thousand points without losing a peak."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from adcs_core.orbit import Floats
from adcs_core.units import to_ns

Times = NDArray[np.int64]
Channels = NDArray[np.float32]  # a row for each channel

_OPENING_BITS = 6  # near the start, 32 bins to each doubling of time: acquisition stays visible
_WIDEST_BITS = 62


class Extremes(NamedTuple):
    """The least and greatest value in each bin that holds a sample. NaN where none was known."""

    times_ns: Times  # of each bin's first sample
    low: Channels
    high: Channels


Signals = dict[str, Extremes]  # by name, in SI units; docs/results.md lists them


def as_channels(columns: list[Floats]) -> Channels:
    """Give each column a contiguous row, along which NumPy reduces many times faster."""
    values = np.empty((sum(part.shape[1] for part in columns), len(columns[0])), np.float32)
    with np.errstate(over="ignore"):  # a huge sample becomes infinite, and is not drawn
        return np.concatenate([part.T for part in columns], out=values)


def named(extremes: Extremes, widths: dict[str, int], prefix: str = "") -> Signals:
    """Name runs of channels, and leave out the bins and signals of which nothing is known."""
    times_ns, low, high = extremes
    signals, first = {}, 0
    for name, width in widths.items():
        rows, first = slice(first, first + width), first + width
        known = ~np.isnan(low[rows]).all(axis=0)
        if known.any():
            signals[prefix + name] = Extremes(times_ns[known], low[rows, known], high[rows, known])
    return signals


def joined(parts: list[Extremes]) -> Extremes:
    return Extremes(*(np.concatenate(field, axis=-1) for field in zip(*parts, strict=True)))


class Decimator:
    """Bins double in width whenever there are too many, and empty ones cost nothing.

    So a recording with long gaps keeps its detail, and neither the order of the samples nor how
    they are split between calls changes the result. Times count from zero.
    """

    def __init__(self, channels: int, most_bins: int, even_over_s: float = 0.0) -> None:
        """Samples known to be spread evenly over a span skip the bins that are too narrow."""
        nothing = np.zeros((channels, 0), np.float32)
        self._parts = [Extremes(np.zeros(0, np.int64), nothing, nothing)]
        self._most_bins, self._held = most_bins, 0
        self._width_bits = (to_ns(even_over_s) // most_bins).bit_length()

    def add(self, times_ns: Times, values: Channels) -> None:
        if len(times_ns):
            self._take(Extremes(times_ns, values, values))

    def pool(self, other: "Decimator") -> None:
        extremes = other.extremes()
        self._width_bits = max(self._width_bits, other._width_bits)
        self._take(extremes)

    def extremes(self) -> Extremes:
        times, low, high = joined(self._parts)
        order = np.argsort(times, kind="stable")
        merged = Extremes(times[order], low.take(order, axis=1), high.take(order, axis=1))
        self._widen(merged.times_ns)
        self._parts = [self._binned(merged)]
        self._held = len(self._parts[0].times_ns)
        return self._parts[0]

    def _take(self, part: Extremes) -> None:
        self._parts.append(self._binned(part))
        self._held += len(self._parts[-1].times_ns)
        if self._held > 2 * self._most_bins:
            self.extremes()

    def _widen(self, sorted_ns: Times) -> None:
        steps = np.diff(sorted_ns)
        if len(steps := steps[steps > 0]) >= self._most_bins:  # narrower bins would merge nothing
            self._width_bits = max(self._width_bits, int(steps.min()).bit_length() - 1)
        while self._width_bits < _WIDEST_BITS and len(self._starts(sorted_ns)) > self._most_bins:
            self._width_bits += 1

    def _starts(self, times_ns: Times) -> NDArray[np.intp]:
        """Return the places at which the times enter another bin."""
        bits: int | NDArray[np.int32] = self._width_bits
        if len(times_ns) and int(times_ns.min()) >> _OPENING_BITS < 1 << self._width_bits:
            bits = np.clip(np.frexp(times_ns)[1] - _OPENING_BITS, 0, bits)
        edges = times_ns >> bits << bits
        enters = np.ones(len(edges), bool)
        enters[1:] = edges[1:] != edges[:-1]
        return np.flatnonzero(enters)

    def _binned(self, part: Extremes) -> Extremes:
        starts = self._starts(part.times_ns)
        if len(starts) == len(part.times_ns):
            return part
        return Extremes(
            np.minimum.reduceat(part.times_ns, starts),
            np.fmin.reduceat(part.low, starts, axis=1),
            np.fmax.reduceat(part.high, starts, axis=1),
        )
