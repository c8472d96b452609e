"""Record each innovation of a Kalman filter as three independent scalars, for its likelihood."""

import math
from typing import Annotated

import numpy as np

from adcs_core import mat, quat, vec
from adcs_core.compilable import component
from adcs_core.mat import Mat
from adcs_core.scenario import Scenario
from adcs_core.tables import Records
from adcs_estimation.filters._covariance import Transition
from adcs_estimation.measurements._models import Innovation
from adcs_estimation.state import State
from adcs_runtime._log_buffer import LogBuffer

WIDTH = 7  # of a row: the three scalars and the source, and then the logs of their variances


@component
class InnovationLog:
    """Writes a row for each sample that passes the gate."""

    axes: list[Mat]  # of each sensor, as rows, in body axes
    is_unit_vector: list[int]  # by sensor: whether its samples have two degrees of freedom
    times_ns: Annotated[Records, int]  # the first entry counts the others
    sheet: LogBuffer
    time_ns: int = 0

    def stepped(self, state: State, transition: Transition, step_s: float) -> None:
        self.time_ns = state.time_ns

    def corrected(self, innovation: Innovation, cross: list[Mat], weight: Mat) -> None:
        """With S⁻¹ = Uᵀ D U for a unit triangular U, the entries of U y are independent."""
        axes, is_flat = self.axes[innovation.source], self.is_unit_vector[innovation.source]
        if is_flat:  # Two axes across it hold all that it shows.
            along = vec.unit(innovation.measured)
            across = axes[0] if abs(vec.dot(axes[0], along)) < 0.7 else axes[1]
            first = vec.unit(vec.cross(across, along))
            axes = (first, vec.cross(along, first), along)
        (a, b, c), (_, e, f), (_, _, i) = mat.sandwich(axes, weight)
        x, y, z = mat.apply(axes, innovation.residual)
        if is_flat:
            c, f, i, z = 0.0, 0.0, 1.0, 0.0
        second = e - b * b / a
        lean = (f - b * c / a) / second
        third = i - c * c / a - lean * lean * second
        self.sheet.start_row(self.times_ns, self.time_ns)
        source = float(innovation.source)
        self.sheet.add_quaternion((x + (b * y + c * z) / a, y + lean * z, z, source))
        self.sheet.add_vector((-math.log(a), -math.log(second), -math.log(third)))

    def finished(self, state: State) -> None:
        pass


def make_innovation_log(scenario: Scenario, rows: int) -> InnovationLog:
    sensors = scenario.sensors.values()
    return InnovationLog(
        axes=[mat.transpose(quat.to_matrix(sensor.mounting_xyzw)) for sensor in sensors],
        is_unit_vector=[int(sensor.degrees_of_freedom == 2) for sensor in sensors],
        times_ns=np.zeros(rows + 1, np.int64),
        sheet=LogBuffer(np.zeros(rows * WIDTH)),
    )
