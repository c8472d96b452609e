"""Running statistics against NumPy and SciPy on the whole data."""

import math

import numpy as np
import pytest
from scipy import stats

from adcs_analysis.metrics.statistics import AxisStatistics, Settling, WindowedDeviation


def statistics_of(errors):
    statistics = AxisStatistics()
    for part in np.array_split(errors, 7):
        statistics.add(part)
    return statistics


@pytest.mark.parametrize("scale", [1e-10, 1e-5, 0.1])
@pytest.mark.parametrize("percent", [50, 95, 99.73, 100])
def test_a_percentile_errs_upward_by_under_0_8_percent(scale, percent):
    errors = scale * np.random.default_rng(0).normal(size=(5001, 3))
    exact = np.percentile(np.abs(errors), percent, axis=0, method="inverted_cdf")
    ratio = statistics_of(errors).percentile(percent) / exact
    assert ((ratio >= 1) & (ratio < 1.008)).all()


def test_gaussian_errors_give_the_normal_quantile():
    errors = 1e-5 * np.random.default_rng(0).normal(size=(200_000, 3))
    expected = stats.halfnorm(scale=1e-5).ppf(0.95)
    assert statistics_of(errors).percentile(95) == pytest.approx([expected] * 3, rel=0.015)


def test_pooling_equals_taking_all_at_once_and_skips_the_unknown():
    errors = np.random.default_rng(0).normal(size=(1000, 3)) * [0.001, 0.01, 0.1]
    errors[::9] = np.nan
    pooled = statistics_of(errors[:100])
    pooled.pool(statistics_of(errors[100:]))
    assert pooled.rms() == pytest.approx(np.sqrt(np.nanmean(errors**2, axis=0)), rel=1e-12)
    assert (pooled.peak() == np.nanmax(np.abs(errors), axis=0)).all()
    assert (pooled.percentile(90) == statistics_of(errors).percentile(90)).all()


def test_no_samples_give_no_figures():
    empty = statistics_of(np.full((9, 3), np.nan))
    assert (empty.rms(), empty.peak(), empty.percentile(95)) == (None, None, None)


@pytest.mark.parametrize("batches", [1, 2, 10])
@pytest.mark.parametrize(
    ("outside", "expected"),
    [([], 0), ([0, 1], 0), ([2, 4], 3), ([3, 8], 7), ([9], math.inf)],
)
@pytest.mark.parametrize("value", [-1.5, np.nan])
def test_settling_is_the_last_entry_into_the_band(batches, outside, expected, value):
    errors, settling = np.ones((10, 3)), Settling(band=1.0, start_s=2.0)
    errors[outside, 1] = value
    for rows in np.array_split(np.arange(10), batches):
        settling.add(rows.astype(float), errors[rows])
    assert settling.time_s == expected


def test_deviations_are_from_the_mean_of_each_whole_window():
    errors, deviation = np.random.default_rng(0).normal(size=(430, 3)), WindowedDeviation(2.5)
    found = [deviation.add(rows / 40, errors[rows]) for rows in np.array_split(np.arange(430), 11)]
    windows = errors[:400].reshape(4, 100, 3)
    expected = windows - windows.mean(axis=1, keepdims=True)
    np.testing.assert_allclose(np.concatenate(found), expected.reshape(-1, 3), atol=1e-14)
