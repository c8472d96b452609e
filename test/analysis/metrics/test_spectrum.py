"""The streaming spectrum against SciPy and Parseval."""

import numpy as np
import pytest
from scipy import signal

from adcs_analysis.metrics._spectrum import Spectrum

TIMES_S = np.arange(6000) / 20
NOISE = np.random.default_rng(0).normal(size=(6000, 3)) * (1, 2, 0)
ERRORS = 7 + NOISE + np.outer(np.sin(2 * np.pi * 3.1 * TIMES_S), (0, 0, 4))


def spectrum_of(times_s, errors, batches=1):
    spectrum = Spectrum(0.05, 60)
    for part in np.array_split(np.arange(len(times_s)), batches):
        spectrum.add(times_s[part], errors[part])
    return spectrum


@pytest.mark.parametrize("batches", [1, 77])
def test_it_is_welchs_and_sums_to_the_variance(batches):
    spectrum = spectrum_of(TIMES_S, ERRORS, batches)
    frequencies, density = spectrum.density()
    expected = signal.welch(ERRORS.T, 20, nperseg=spectrum.length)
    np.testing.assert_allclose(frequencies, expected[0])
    np.testing.assert_allclose(density, expected[1], rtol=1e-9, atol=1e-20)
    assert density.sum(axis=1) * frequencies[1] == pytest.approx(ERRORS.var(axis=0), rel=0.03)


def test_thinning_keeps_a_tone_at_its_period():
    spectrum = spectrum_of(TIMES_S, ERRORS)
    periods_ns, _, high = spectrum.extremes()
    assert high[2].max() == pytest.approx(spectrum.density()[1][2].max())
    assert 1e9 / periods_ns[high[2].argmax()] == pytest.approx(3.1, rel=0.01)


def test_no_segment_spans_a_gap_or_an_unknown_sample():
    times_s, errors = TIMES_S.copy(), ERRORS.copy()
    times_s[2500:] += 100
    errors[2500:] += 1000
    errors[4000] = np.nan
    frequencies, density = spectrum_of(times_s, errors).density()
    assert density.sum(axis=1) * frequencies[1] == pytest.approx(ERRORS.var(axis=0), rel=0.05)
    assert spectrum_of(2 * TIMES_S, ERRORS).extremes() is None
