"""The Allan variance and the spectrum of evenly spaced rates: measured, and of each noise term."""

import math
from typing import NamedTuple

import numpy as np
from scipy.signal import welch

from adcs_core.orbit import Floats

_WINDOWS, _OVERLAP = 10, 0.8
_BINS_PER_DECADE = 20


class Term(NamedTuple):
    symbol: str
    name: str
    unit: str


TERMS = (
    Term("Q", "Quantisation", "rad"),
    Term("N", "Angle random walk", "rad/√s"),
    Term("B", "Bias instability", "rad/s"),
    Term("K", "Rate random walk", "rad/s/√s"),
    Term("R", "Rate ramp", "rad/s²"),
)


def cluster_sizes(count: int) -> list[int]:
    """Return the powers of two that fit at least four times into a record."""
    return [2**power for power in range((count // 4).bit_length())]


def allan_variance(rates: Floats, sizes: list[int]) -> Floats:
    """Return half the mean square difference of adjacent means, over every starting sample."""
    sums = np.concatenate([[0.0], np.cumsum(rates - rates.mean())])
    return np.array(
        [
            np.mean((sums[2 * m :] - 2 * sums[m:-m] + sums[: -2 * m]) ** 2) / (2 * m**2)
            for m in sizes
        ]
    )


def spectrum(rates: Floats, period_s: float) -> tuple[Floats, Floats]:
    """Return frequencies in Hz and Welch's two-sided density, averaged in logarithmic bins."""
    length = int(len(rates) / (1 + (_WINDOWS - 1) * (1 - _OVERLAP)))
    hertz, density = welch(rates, 1 / period_s, "hamming", length, int(_OVERLAP * length))
    hertz, density = hertz[1:-1], density[1:-1] / 2
    bins = np.unique(np.floor(np.log10(hertz) * _BINS_PER_DECADE), return_inverse=True)[1]
    counts = np.bincount(bins)
    return np.bincount(bins, hertz) / counts, np.bincount(bins, density) / counts


def term_variances(taus_s: Floats) -> Floats:
    """Return the Allan variance of each of `TERMS` at unit size, a column each."""
    floor = np.full(len(taus_s), 2 * math.log(2) / math.pi)
    return np.column_stack([3 / taus_s**2, 1 / taus_s, floor, taus_s / 3, taus_s**2 / 2])


def term_densities(hertz: Floats, period_s: float) -> Floats:
    """Return the two-sided spectral density of each of `TERMS`. A ramp has none."""
    omega, ones = math.tau * hertz, np.ones(len(hertz))
    counting = 4 * np.sin(omega * period_s / 2) ** 2 / period_s
    return np.column_stack([counting, ones, 1 / omega, 1 / omega**2, 0 * ones])
