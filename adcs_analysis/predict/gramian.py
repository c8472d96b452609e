"""Observability: the Gramian Σ Φᵀ Hᵀ R⁻¹ H Φ of each sensor, with Φ from the window's start."""

from typing import Annotated, NamedTuple

import numpy as np

from adcs_core import mat
from adcs_core.compilable import component
from adcs_core.mat import Mat
from adcs_core.orbit import Floats
from adcs_core.tables import Records
from adcs_estimation.covariance import Transition
from adcs_estimation.measurement import Innovation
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
    gramian: Floats  # of the attitude, and of block 1 times the window's length: all in radians
    rank: int
    condition: float | None  # none where the rank is not full
    weakest_rad: float | None  # 1σ in the direction that is shown least


def assess(gramian: Floats, window_s: float) -> Observability:
    scales = np.repeat([1.0, 1.0 / window_s], 3)
    scaled = gramian * np.outer(scales, scales)
    values = np.linalg.eigvalsh(scaled)
    rank = int(np.count_nonzero(values > _NEGLIGIBLE * values[-1]))
    if rank < len(values):
        return Observability(scaled, rank, None, None)
    return Observability(scaled, rank, float(values[-1] / values[0]), float(values[0] ** -0.5))
