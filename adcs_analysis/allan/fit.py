"""Fit the noise terms to one axis's Allan variance, with their uncertainty."""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from adcs_analysis.allan import curves
from adcs_analysis.allan.curves import TERMS
from adcs_core.orbit import Floats

_MODEL_ERROR = 0.02  # no gyro follows the terms closer than this share of its variance
_REWEIGHTINGS, _FREQUENCIES = 8, 4000
_FEWEST_POINTS = 5
_LEVEL_GROWTH = 1.2  # of τ σ² in an octave; white noise has 1
_QUANTISATION, _RAMP = 0, len(TERMS) - 1


class NoiseFit(NamedTuple):
    """Each of the first three has an entry for each of `TERMS`."""

    values: Floats  # zero where the record does not resolve the term
    sigmas: Floats
    bounds: Floats  # the most that fits under the curve
    taus_s: Floats
    variances: Floats
    scatter: Floats  # 1σ of each variance
    first: int  # of the points that were fitted
    misfit: float  # their RMS distance from the fit, in σ


class _Solution(NamedTuple):
    squares: Floats  # of the terms
    sigmas: Floats  # of the squares
    residuals: Floats  # in σ


def fit_noise(rates: Floats, period_s: float) -> NoiseFit:
    """Keep the terms that stand out by 2σ, and leave out points that a low-pass has pulled down."""
    problem = _Problem(rates, period_s)
    first = _past_low_pass(problem.variances, len(rates))
    terms, solution = problem.select(first)
    misfit = float(np.sqrt(np.mean(solution.residuals**2)))
    values, sigmas = np.sqrt(solution.squares), np.zeros(len(TERMS))
    sigmas[terms] = solution.sigmas[terms] / (2 * values[terms])
    scatter = np.sqrt(np.diag(problem.covariance(solution.squares)))
    highest = np.maximum(problem.variances, problem.shapes @ solution.squares) + 2 * scatter
    bounds = np.sqrt(np.min((highest[:, None] / problem.shapes)[first:], axis=0))
    return NoiseFit(
        values, sigmas, bounds, problem.taus_s, problem.variances, scatter, first, misfit
    )


def _past_low_pass(variances: Floats, count: int) -> int:
    """Return the first point from which the curve falls about as white noise does, if any does."""
    for index in range(len(variances) - _FEWEST_POINTS):
        growth = 2 * variances[index + 1] / variances[index]
        if growth < _LEVEL_GROWTH + 4 * math.sqrt(2**index / count):
            return index
    return 0


class _Problem:
    def __init__(self, rates: Floats, period_s: float) -> None:
        sizes = curves.cluster_sizes(len(rates))
        self.variances = curves.allan_variance(rates, sizes)
        self.taus_s = np.array(sizes) * period_s
        self.shapes = curves.term_variances(self.taus_s)
        # For Gaussian noise, two variances covary as the integral of the squared spectrum through
        # both of their filters, over the number of differences that they average.
        m, cycles = np.array(sizes)[:, None], np.geomspace(0.01 / len(rates), 0.5, _FREQUENCIES)
        filters = 2 * np.sin(np.pi * cycles * m) ** 4 / (m * np.sin(np.pi * cycles)) ** 2
        self._filters = filters * np.sqrt(4 * np.gradient(cycles) / (len(rates) - 2 * m + 1))
        self._densities = curves.term_densities(cycles / period_s, period_s) / period_s

    def covariance(self, squares: Floats) -> Floats:
        weighted = self._filters * (self._densities @ squares)
        return np.asarray(weighted @ weighted.T)

    def select(self, first: int) -> tuple[list[int], _Solution]:
        """Drop insignificant terms one by one. The ramp goes first: it resembles a rate walk."""
        terms = list(range(len(TERMS)))
        while True:
            solution = self._solve(terms, first)
            terms = [term for term in terms if solution.sigmas[term] > 0]
            found = [term for term in terms if solution.squares[term] > 0]
            scores = {term: solution.squares[term] / solution.sigmas[term] for term in found}
            weak = sorted((term for term in found if scores[term] < 2), key=scores.__getitem__)
            if not weak or len(found) == 1:
                return found, solution
            terms.remove(_RAMP if _RAMP in weak else weak[0])

    def _solve(self, terms: list[int], first: int) -> _Solution:
        """Weigh by the fit's own scatter: by the data's, a point that fell low would count more."""
        shapes, variances = self.shapes[first:].copy(), self.variances[first:]
        random = np.ones(len(TERMS))
        if first:  # a low-pass hides quantisation, and takes away a term of the very same shape
            shapes[:, _QUANTISATION] *= -1
            random[_QUANTISATION] = 0
        spread = np.maximum(variances, 1e-6 * variances.max()) * np.sqrt(self.taus_s[first:])
        squares, sigmas = np.zeros(len(TERMS)), np.zeros(len(TERMS))
        for turn in range(_REWEIGHTINGS):
            design = shapes / spread[:, None]
            norms = np.linalg.norm(design, axis=0)
            squares[terms] = nnls((design / norms)[:, terms], variances / spread)[0] / norms[terms]
            covariance = self.covariance(random * squares)[first:, first:]
            covariance += np.diag((_MODEL_ERROR * shapes @ squares) ** 2)
            latest = np.sqrt(np.diag(covariance))
            spread = np.sqrt(spread * latest) if turn else latest
        used, design = squares > 0, shapes / spread[:, None]
        norms = np.linalg.norm(design, axis=0)
        gain = np.linalg.pinv((design / norms)[:, used]) / norms[used, None] / spread
        residuals = (variances - shapes @ squares) / spread
        inflation = max(1.0, float(np.mean(residuals**2)))
        sigmas[used] = np.sqrt(inflation * np.diag(gain @ covariance @ gain.T))
        return _Solution(random * squares, sigmas, residuals)
