"""Observability: the Gramian Σ Φᵀ Hᵀ R⁻¹ H Φ of each sensor, with Φ from the window's start."""

from typing import Annotated, NamedTuple

import numpy as np

from adcs_core import mat
from adcs_core.compilable import component
from adcs_core.mat import Mat
from adcs_core.orbit import Floats
from adcs_core.tables import Records
from adcs_estimation.filters._covariance import Transition
from adcs_estimation.measurements._models import Innovation
from adcs_estimation.state import State

_NEGLIGIBLE = 1e-12  # of the greatest eigenvalue: below it lies rounding


@component
class Gramians:
    """Of the attitude and block 1."""

    start_ns: int
    end_ns: int
    transition: Transition
    sums: Annotated[Records, float]  # 6 × 6 for each sensor
    is_open: bool = False

    def stepped(self, state: State, transition: Transition, step_s: float) -> None:
        self.is_open = self.start_ns <= state.time_ns <= self.end_ns
        if state.time_ns > self.start_ns:
            self.transition.extend(transition)

    def corrected(self, innovation: Innovation, cross: list[Mat], weight: Mat) -> None:
        if not self.is_open:
            return
        information = mat.sandwich(innovation.jacobian, mat.inverse(innovation.noise))
        for row in range(2):
            left = mat.multiply(mat.transpose(self.transition.upper[row]), information)
            for column in range(2):
                block = mat.multiply(left, self.transition.upper[column])
                for i in range(3):
                    first = 36 * innovation.source + 6 * (3 * row + i) + 3 * column
                    for j in range(3):
                        self.sums[first + j] += block[i][j]

    def finished(self, state: State) -> None:
        pass


class Observability(NamedTuple):
    """What the window's samples alone show of the state at its start, given a perfect model."""

    gramian: Floats  # 6 × 6, of the attitude in rad and of block 1 in rad/s
    rank: int
    # The rest is known only where the rank is full.
    condition: float | None  # with block 1 times the window's length, so that all is in radians
    attitude_sigma_rad: float | None  # each in its weakest direction, from the inverse Gramian
    rate_sigma_rad_s: float | None


def assess(gramian: Floats, window_s: float) -> Observability:
    scales = np.repeat([1.0, 1.0 / window_s], 3)
    values, vectors = np.linalg.eigh(gramian * np.outer(scales, scales))
    rank = int(np.count_nonzero(values > _NEGLIGIBLE * values[-1]))
    if rank < len(values):
        return Observability(gramian, rank, None, None, None)
    root = scales[:, None] * vectors / np.sqrt(values)  # of the inverse
    attitude, rate = (float(np.linalg.norm(rows, 2)) for rows in np.split(root, 2))
    return Observability(gramian, rank, float(values[-1] / values[0]), attitude, rate)
