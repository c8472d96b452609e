"""Thinning keeps every peak, however the samples arrive."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from adcs_analysis.metrics.decimation import Decimator


def thinned(times, values, parts=1, bins=1000):
    decimator = Decimator(len(values), bins)
    for rows in np.array_split(np.arange(len(times)), parts):
        decimator.add(times[rows], values[:, rows])
    return decimator


def noise(count, seed=0):
    return np.random.default_rng(seed).normal(size=(2, count)).astype(np.float32)


@pytest.mark.parametrize("count", [1, 999, 100_000])
def test_each_bin_holds_the_extremes_of_its_samples(count):
    times, values = 25_000_000 * np.arange(count), noise(count)
    starts, low, high = thinned(times, values, parts=9).extremes()
    assert min(count, 500) <= len(starts) <= 1000
    groups = np.split(values, np.searchsorted(times, starts[1:]), axis=1)
    assert ([group.min(axis=1) for group in groups] == low.T).all()
    assert ([group.max(axis=1) for group in groups] == high.T).all()


@given(st.integers(0, 1000), st.integers(1, 20), st.integers(1, 14))
def test_order_and_batching_change_nothing(seed, parts, digits):
    rng = np.random.default_rng(seed)
    times, values = np.sort(rng.integers(0, 10**digits, 3000)), noise(3000, seed)
    order = rng.permutation(3000)
    shuffled = thinned(times[order], values[:, order], parts).extremes()
    np.testing.assert_equal(tuple(shuffled), tuple(thinned(times, values).extremes()))


def test_an_unknown_sample_hides_no_peak():
    values = noise(50_000)
    values[:, ::2], values[0, 30_001] = np.nan, 99
    _, _, high = thinned(1000 * np.arange(50_000), values).extremes()
    assert np.nanmax(high[0]) == 99


def test_a_long_gap_costs_no_detail():
    times = 10**8 * np.arange(20_000)
    times[10_000:] += 10**15
    assert len(thinned(times, noise(20_000)).extremes().times_ns) > 500


def test_pooling_gives_the_envelope():
    times, runs = 10**7 * np.arange(20_000), [noise(20_000, seed) for seed in range(3)]
    pooled = thinned(times, runs[0])
    for run in runs[1:]:
        pooled.pool(thinned(times, run))
    assert (pooled.extremes().high == thinned(times, np.max(runs, axis=0)).extremes().high).all()
    assert (pooled.extremes().low == thinned(times, np.min(runs, axis=0)).extremes().low).all()
