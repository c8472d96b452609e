"""Separate the inputs that explain an output from those that correlate with it by chance.

Each candidate is correlated with each output, on ranks and on Savage scores. The latter weigh the
greatest values most (top-down correlation), so they find a cause that acts in a few runs only.
A correlation counts if shuffled outputs seldom give as great a one with any candidate at all.
A cause that is found is regressed out, and the rest are tested again.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from adcs_core.orbit import Floats

FALSE_ALARM_RATE = 0.01
_SHUFFLES = 999
_BLOCK = 2_000_000  # numbers in memory at once
_ROUND_OFF = 1e-9


class Effect(NamedTuple):
    candidate: int
    share: float  # of the variance of the output's scores, beyond the causes before it
    p_value: float  # allows for every candidate and output that was tried

    @property
    def is_significant(self) -> bool:
        return self.p_value <= FALSE_ALARM_RATE


class Selection(NamedTuple):
    effects: list[list[Effect]]  # by output: the best candidate of each group, strongest first
    least_share: float  # of the variance of ranks, that a lone cause needs to be found


def select(candidates: Floats, groups: NDArray[np.int_], outputs: Floats) -> Selection:
    """Both arrays have a row for each run. Different groups of candidates must be independent."""
    x, y = _scores(candidates), _scores(outputs)  # by scale, run and column
    causes: list[list[Effect]] = [[] for _ in outputs.T]
    is_open = np.ones((len(groups), len(causes)), bool)
    rankings, least_share = _rank(x, y, groups, is_open)
    left = y.copy()
    while found := [n for n, each in enumerate(rankings) if each and each[0].is_significant]:
        for output in found:
            first = rankings[output][0]
            chosen = [effect.candidate for effect in (*causes[output], first)]
            residuals = np.array(list(map(_residual, x[:, :, chosen], y[:, :, output])))
            share = np.sum(left[:, :, output] ** 2 - residuals**2) / len(x)
            causes[output].append(first._replace(share=share))
            left[:, :, output] = residuals
            is_open[groups == groups[first.candidate], output] = False
        rankings, _ = _rank(x, left, groups, is_open)
    return Selection([a + b for a, b in zip(causes, rankings, strict=True)], least_share)


def _rank(x: Floats, y: Floats, groups: NDArray[np.int_], is_open: NDArray[np.bool_]) -> Selection:
    """Test each open pair of a candidate and an output once."""
    correlations = x.swapaxes(1, 2) @ _unit(y)
    chance = _greatest_by_chance(x, _unit(y), is_open)
    # Each of the two scales gets half of the false alarms.
    limits = np.quantile(chance, 1 - FALSE_ALARM_RATE / 2, axis=1).clip(_ROUND_OFF, 1)
    strengths = np.max(correlations / limits[:, None, None], axis=0).round(9)
    shares = np.mean((x.swapaxes(1, 2) @ y).clip(0) ** 2, axis=0)
    p_values, effects = _p_values(correlations, chance), []
    for output in range(y.shape[-1]):
        order = np.lexsort((-strengths[:, output], p_values[:, output]))
        order = order[is_open[order, output]]
        best = order[np.sort(np.unique(groups[order], return_index=True)[1])].tolist()
        effects.append(list(map(Effect, best, shares[best, output], p_values[best, output])))
    return Selection(effects, float(limits[0] ** 2))


def _scores(values: Floats) -> Floats:
    """Return ranks and Savage scores, centred and of unit length. Ties share their mean."""
    count = len(values)
    scales = np.arange(count), np.cumsum(1 / np.arange(count, 0, -1))
    scores = np.zeros((len(scales), *values.shape))
    for column, series in enumerate(values.T):
        _, level, ties = np.unique(series, return_inverse=True, return_counts=True)
        for scale, ordered in enumerate(scales):
            means = np.add.reduceat(ordered, np.cumsum(ties) - ties) / ties
            scores[scale, :, column] = means[level] - ordered.mean()
    return _unit(scores)


def _unit(columns: Floats) -> Floats:
    lengths = np.linalg.norm(columns, axis=-2, keepdims=True)
    return np.asarray(columns / np.where(lengths > _ROUND_OFF, lengths, np.inf))


def _residual(regressors: Floats, values: Floats) -> Floats:
    return np.asarray(values - regressors @ np.linalg.lstsq(regressors, values, rcond=None)[0])


def _greatest_by_chance(x: Floats, y: Floats, is_open: NDArray[np.bool_]) -> Floats:
    """Return the greatest correlation of any open pair, by scale and shuffle of the runs."""
    (scales, runs, candidates), outputs = x.shape, y.shape[-1]
    source, step = np.random.default_rng(0), max(1, _BLOCK // (outputs * max(runs, candidates)))
    greatest = np.zeros((scales, _SHUFFLES))
    for first in range(0, _SHUFFLES, step):
        orders = [source.permutation(runs) for _ in range(first, min(first + step, _SHUFFLES))]
        for scale in range(scales):
            shuffled = y[scale].T[:, orders].reshape(-1, runs)
            correlations = (shuffled @ x[scale]).reshape(outputs, len(orders), candidates)
            greatest[scale, first : first + step] = correlations.max(
                axis=(0, 2), where=is_open.T[:, None], initial=0.0
            )
    return greatest


def _p_values(correlations: Floats, chance: Floats) -> Floats:
    as_great = [
        _SHUFFLES - np.searchsorted(np.sort(greatest), observed - _ROUND_OFF)
        for observed, greatest in zip(correlations, chance, strict=True)
    ]
    return np.asarray(np.minimum(len(chance) * (1 + np.min(as_great, axis=0)) / (1 + _SHUFFLES), 1))
