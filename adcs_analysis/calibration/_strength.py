"""Fit a magnetometer's offset and gains to the field's strength, which needs no attitude.

    |S (sample − offset − drift(t))| = |B|

S is symmetric: three gains, and three terms of non-orthogonality. The drift is linear between
knots, and has a Gauss-Markov prior. All is in nT.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import minimize

from adcs_analysis.calibration._least_squares import Problem, Solution, scatter_of
from adcs_core.orbit import Floats

OFFSET, GAINS = slice(0, 3), slice(3, 9)  # of the values; the knots' offsets follow
_ROWS, _COLUMNS = [0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]  # of each gain in S
_KNOT_S = 300.0
_MOST_KNOTS, _SAMPLES_A_KNOT = 60, 30
_FLOOR = 1e-6  # of the strength, under the noise of any magnetometer
_WIDE_OFFSET = 3.0  # times the strength: this prior only keeps the problem regular


def as_matrix(gains: Floats) -> Floats:
    matrix = np.empty((3, 3))
    matrix[_ROWS, _COLUMNS] = matrix[_COLUMNS, _ROWS] = gains
    return matrix


def as_gains(matrix: Floats) -> Floats:
    return matrix[_ROWS, _COLUMNS]


class Drift(NamedTuple):
    sigma_nt: float  # in the sensor's own units, like the offset
    correlation_s: float
    fields: Floats  # the samples, calibrated with it
    errors: Floats  # of their strength


class Strength(NamedTuple):
    times_s: Floats
    samples: Floats
    strengths: Floats
    shares: Floats | None = None  # of each knot in each sample's drift

    def fields(self, values: Floats) -> Floats:
        return self._centred(values) @ as_matrix(values[GAINS])

    def errors(self, values: Floats) -> Floats:
        return np.asarray(np.linalg.norm(self.fields(values), axis=1) - self.strengths)

    def problem(self, centre: Floats, gain_sigma: float, knots: Floats | None = None) -> Problem:
        """`gain_sigma` is relative, and zero holds the gains. `knots` is their prior's root."""
        strength, gain = self.strengths.mean(), centre[3:6].mean()
        root = np.diag([_WIDE_OFFSET * strength / gain] * 3 + [gain_sigma * gain] * 6)
        root = root if gain_sigma else root[:, OFFSET]
        if knots is not None:
            root, centre = block_diag(root, knots), np.r_[centre, np.zeros(len(knots))]
        return Problem(self._distances, centre, root, _FLOOR * strength / gain, self._slopes)

    def best(
        self, stated: Floats, gain_sigma: float, *, rescales: bool
    ) -> tuple[Problem, Solution]:
        """Start from each offset that could be near, and return the fit with the least error."""
        middle = np.median(self.samples, axis=0)
        radius = self.strengths.mean() / stated[3:6].mean()
        thinnest = np.linalg.eigh(np.cov(self.samples.T))[1][:, 0] * radius
        fits = []
        for offset in (stated[OFFSET], middle, middle + thinnest, middle - thinnest):
            start = np.r_[offset, stated[GAINS]]
            if rescales and (size := np.median(np.linalg.norm(self.fields(start), axis=1))):
                start[GAINS] *= np.median(self.strengths) / size
            problem = self.problem(start, gain_sigma)
            fits.append((problem, problem.solve()))
        return min(fits, key=lambda fit: float(scatter_of(self.errors(fit[1].values))))

    def noise(self, values: Floats) -> float:
        """Return the white part of the errors, as a σ."""
        return float(scatter_of(np.diff(self.errors(values))) / 2**0.5)

    def drifting(self, constant: Floats) -> Drift | None:
        """Fit knots, whose σ and correlation time are those of the greatest likelihood.

        The gains are held: in a steady spin, the gain along the axis looks like a drift.
        """
        most, spacing_s = min(_MOST_KNOTS, len(self.times_s) // _SAMPLES_A_KNOT), _KNOT_S
        places = (self.times_s - self.times_s[0]) / spacing_s
        while len(knots := np.union1d(np.floor(places), np.floor(places) + 1)) > max(most, 2):
            places, spacing_s = places / 1.5, spacing_s * 1.5
        if len(knots) < 3:
            return None
        model = self._replace(shares=np.maximum(0, 1 - np.abs(places[:, None] - knots)))
        apart_s = np.abs(knots[:, None] - knots) * spacing_s

        def problem(logarithms: Floats) -> Problem:
            sigma, correlation_s = np.exp(logarithms)
            root = sigma * np.linalg.cholesky(np.exp(-apart_s / correlation_s))
            return model.problem(constant, 0, np.kron(root, np.eye(3)))._replace(is_white=True)

        misfit = np.log(np.std(self._distances(constant)) + self.problem(constant, 0).floor)
        bounds = np.array([misfit + np.array([-5, 3]), np.log([spacing_s, len(knots) * spacing_s])])
        guess = np.array([misfit + 1, bounds[1].mean()])
        first = problem(guess).solve()  # about which the likelihood is linearised
        slopes = model._slopes(first.values) * first.weights
        seen = slopes @ (first.values - problem(guess).centre)
        seen -= (model._distances(first.values) * first.weights).ravel()
        information, pull = slopes.T @ slopes, slopes.T @ seen

        def deviance(logarithms: Floats) -> float:
            root = problem(logarithms).root
            normal, z = root.T @ information @ root + np.eye(root.shape[1]), root.T @ pull
            return float(np.linalg.slogdet(normal)[1] - z @ np.linalg.solve(normal, z))

        options = {"xatol": 0.05, "fatol": 0.1}
        best = minimize(deviance, guess, method="Nelder-Mead", bounds=bounds, options=options).x
        values = problem(best).solve(first.values).values
        sigma_nt, correlation_s = map(float, np.exp(best))
        return Drift(sigma_nt, correlation_s, model.fields(values), model.errors(values))

    def _centred(self, values: Floats) -> Floats:
        drift = 0 if self.shares is None else self.shares @ values[9:].reshape(-1, 3)
        return np.asarray(self.samples - values[OFFSET] - drift)

    def _geometry(self, values: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Return the field's direction n, the normal S n of the ellipsoid, |S n| and the error."""
        fields = self.fields(values)
        sizes = np.maximum(np.linalg.norm(fields, axis=1, keepdims=True), 1e-30)
        normals = fields / sizes @ as_matrix(values[GAINS])
        lengths = np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-30)
        return fields / sizes, normals, lengths, sizes - self.strengths[:, None]

    def _distances(self, values: Floats) -> Floats:
        """Measure in the sensor's own units. Otherwise small gains would shrink the noise."""
        _, _, lengths, errors = self._geometry(values)
        return errors / lengths

    def _slopes(self, values: Floats) -> Floats:
        directions, normals, lengths, errors = self._geometry(values)
        gains, sizes = as_matrix(values[GAINS]), errors + self.strengths[:, None]
        by_length = normals @ gains / lengths  # ∂|S n| / ∂n
        by_length -= directions * np.sum(by_length * directions, axis=1, keepdims=True)
        share = errors / lengths**2
        by_field = directions / lengths - share * by_length / np.maximum(sizes, 1e-30)
        by_matrix = by_field[:, :, None] * self._centred(values)[:, None, :]
        by_matrix -= (share * normals / lengths)[:, :, None] * directions[:, None, :]
        by_gains = by_matrix[:, _ROWS, _COLUMNS]
        by_gains[:, 3:] += by_matrix[:, _COLUMNS[3:], _ROWS[3:]]
        columns = [-by_field @ gains, by_gains]
        if self.shares is not None:
            columns.append((self.shares[:, :, None] * columns[0][:, None]).reshape(len(errors), -1))
        return np.hstack(columns)
