"""Robust least squares with a Gaussian prior, and a block jackknife for its covariance."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares

from adcs_core.orbit import Floats

Indices = NDArray[np.intp]
Function = Callable[[Floats], Floats]

_FOLDS = 12
_CAUCHY_SIGMAS = 4.0  # a row this far off gets half the weight
_MOST_ROUNDS = 8
_MAD_TO_SIGMA = 1.4826


class Solution(NamedTuple):
    values: Floats
    scatter: Floats  # the robust σ of each column of the residuals
    weights: Floats  # of each residual
    whitened: Floats  # the values, as a multiple of the prior's root
    jacobian: Floats  # of the weighted residuals and the prior, by those


class Fit(NamedTuple):
    values: Floats
    covariance: Floats
    folds: Indices  # of each row: successive rows share one
    refits: Floats  # the values that were fitted without each fold

    def withheld(self, errors: Function) -> Floats:
        """Return each row's error under the values that were fitted without its fold."""
        return np.concatenate(
            [errors(values)[self.folds == fold] for fold, values in enumerate(self.refits)]
        )


def scatter_of(residuals: Floats) -> Floats:
    return np.asarray(_MAD_TO_SIGMA * np.median(np.abs(residuals), axis=0))


def _correlated_rows(residuals: Floats) -> Floats:
    """Return how many successive rows count as one: each column's integrated autocorrelation."""
    count = len(residuals)
    power = np.abs(np.fft.rfft(residuals - residuals.mean(axis=0), 2 * count, axis=0)) ** 2
    lagged = np.fft.irfft(power, axis=0)[: count // _FOLDS + 1]
    leading = lagged * np.logical_and.accumulate(lagged > 0)
    return np.asarray(np.maximum(1, 2 * leading.sum(axis=0) / (lagged[0] + 1e-300) - 1))


class Problem(NamedTuple):
    """The values are `centre` + `root` z, where z has a standard normal prior."""

    residuals: Function  # a row for each sample, in order of time
    centre: Floats
    root: Floats
    floor: float  # the least σ of a residual
    jacobian: Function | None = None  # of the flattened residuals
    penalty: Function = lambda values: values[:0]  # further residuals, of unit σ
    is_white: bool = False  # its values model the errors that last

    def solve(self, start: Floats | None = None) -> Solution:
        """Take the noise and its correlation from the residuals, and reweight until it settles."""
        z: Floats = np.zeros(self.root.shape[1])
        if start is not None:
            z[:] = np.linalg.lstsq(self.root, start - self.centre, rcond=None)[0]
        scatter = np.array(np.inf)
        for _ in range(_MOST_ROUNDS):
            residuals, earlier = self.residuals(self.centre + self.root @ z), scatter
            scatter = np.maximum(scatter_of(residuals), self.floor)
            squares = np.mean((residuals / scatter) ** 2, axis=1, keepdims=True)
            weights = 1 / (scatter * np.sqrt(1 + squares / _CAUCHY_SIGMAS**2))
            weights /= 1 if self.is_white else np.sqrt(_correlated_rows(residuals * weights))
            z, jacobian = self._minimise(z, weights)
            if np.allclose(scatter, earlier, rtol=0.02, atol=0):
                break
        return Solution(self.centre + self.root @ z, scatter, weights, z, jacobian)

    def fit(self, solution: Solution, groups: Indices | None = None) -> Fit:
        """Refit without each fold in turn. Errors that last, such as a model's, then show.

        The covariance is that of the refits in each direction where it exceeds white noise's.
        `groups` numbers the rows from zero, so that those with one number share a fold.
        """
        groups = np.arange(len(solution.weights)) if groups is None else groups
        folds = groups * min(_FOLDS, groups[-1] + 1) // (groups[-1] + 1)
        kept = (solution.weights * (folds != fold)[:, None] for fold in range(folds[-1] + 1))
        refits = np.array([self._minimise(solution.whitened, weights)[0] for weights in kept])
        white = np.asarray(np.linalg.qr(solution.jacobian, "r"))  # z in units of white noise's σ
        moves = (refits - refits.mean(axis=0)) @ white.T
        variances, axes = np.linalg.eigh(moves.T @ moves * (1 - 1 / len(refits)))
        root = self.root @ np.linalg.solve(white, axes * np.sqrt(np.maximum(variances, 1)))
        return Fit(solution.values, root @ root.T, folds, self.centre + refits @ self.root.T)

    def _minimise(self, start: Floats, weights: Floats) -> tuple[Floats, Floats]:
        def weighted(z: Floats) -> Floats:
            values = self.centre + self.root @ z
            return np.hstack([(self.residuals(values) * weights).ravel(), z, self.penalty(values)])

        def slopes(z: Floats) -> Floats:
            assert self.jacobian
            by_z = self.jacobian(self.centre + self.root @ z) @ self.root
            return np.vstack([by_z * weights.reshape(-1, 1), np.eye(len(z))])

        derivative = slopes if self.jacobian else "2-point"
        result = least_squares(weighted, start, derivative, x_scale="jac", ftol=1e-5, max_nfev=25)
        return result.x, result.jac
