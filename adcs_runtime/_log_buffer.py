"""The columns of a batch whose number depends on the scenario, as compiled code fills them."""

import math
from itertools import accumulate, pairwise
from typing import Annotated

import numpy as np

from adcs_core import mat
from adcs_core._parts.log import Log
from adcs_core.compilable import component, inlined
from adcs_core.mat import Mat
from adcs_core.orbit import Floats
from adcs_core.quat import Quat
from adcs_core.scenario import Scenario
from adcs_core.tables import Records
from adcs_core.vec import Vec
from adcs_estimation.fusion._fusion import Fusion
from adcs_io._channels import ESTIMATOR_CHANNELS, widths


@component
class LogBuffer:
    values: Annotated[Records, float]  # row after row
    count: int = 0

    @inlined
    def add_all(self, values: list[float]) -> None:
        rows, first = self.values, self.count
        for index in range(len(values)):
            rows[first + index] = values[index]
        self.count = first + len(values)

    def add_vector(self, vector: Vec) -> None:
        rows, first = self.values, self.count
        rows[first], rows[first + 1], rows[first + 2] = vector
        self.count = first + 3

    def add_quaternion(self, quaternion: Quat) -> None:
        rows, first = self.values, self.count
        rows[first], rows[first + 1], rows[first + 2], rows[first + 3] = quaternion
        self.count = first + 4

    def add_log(self, log: Log) -> None:
        for value in log:
            self.values[self.count] = value
            self.count += 1

    def add_matrices(self, matrices: list[Mat]) -> None:
        for matrix in matrices:
            for row in matrix:
                self.add_vector(row)

    def start_row(self, times_ns: Annotated[Records, int], time_ns: int) -> None:
        """Stamp a row. The first of the times counts the others, and `take_rows` clears it."""
        if times_ns[0] == 0:
            self.count = 0
        times_ns[0] += 1
        times_ns[times_ns[0]] = time_ns

    def add_parameters(self, fusion: Fusion) -> None:
        """Add the `parameter_columns`: the newest parameters, their σ, and the estimator's log."""
        state = fusion.history.at(fusion.history.find(fusion.present_ns)).state
        for block in range(fusion.first_parameter, len(state.parameters)):
            self.add_vector(state.parameter(block))
        for block in range(fusion.first_parameter, len(state.parameters)):
            x, y, z = mat.diagonal_of(state.parameter_covariance(block))
            self.add_vector((math.sqrt(abs(x)), math.sqrt(abs(y)), math.sqrt(abs(z))))
        self.add_log(fusion.log)


def parameter_columns(scenario: Scenario) -> dict[str, int]:
    return widths(scenario, ESTIMATOR_CHANNELS)


def empty_log_buffer(columns: dict[str, int], rows: int) -> LogBuffer:
    return LogBuffer(np.zeros(rows * sum(columns.values())))


def read_log_buffer(sheet: LogBuffer, columns: dict[str, int], rows: int) -> dict[str, Floats]:
    """Return a view of each named group of columns."""
    edges = list(accumulate(columns.values(), initial=0))
    table = sheet.values[: rows * edges[-1]].reshape(rows, edges[-1])
    return {name: table[:, a:b] for name, (a, b) in zip(columns, pairwise(edges), strict=True)}


def take_rows(sheet: LogBuffer, times_ns: Records, width: int) -> tuple[Records, Floats]:
    """Return views of the stamped rows so far, and have the next one start the sheet again."""
    count, times_ns[0] = times_ns[0], 0
    return times_ns[1 : count + 1], sheet.values[: count * width].reshape(count, width)
