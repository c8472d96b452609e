"""The Rauch-Tung-Striebel pass: correct each estimate by all that was learnt after it.

With u the correction that the filter made at an instant, the smoothed error state and its
covariance follow from the next instant's, through the gain C = P⁺ Φᵀ (P⁻)⁻¹:

    e = C (e' + u')        P = P⁺ + C (P' − P⁻) Cᵀ
"""

from collections.abc import Iterator, Mapping
from dataclasses import field
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from adcs_core import blocks, quat, vec
from adcs_core.compilable import component
from adcs_core.mat import Mat
from adcs_core.orbit import Floats
from adcs_core.quat import Quat
from adcs_core.scenario import Scenario
from adcs_core.scenario.sensors import Gyro
from adcs_core.tables import Records
from adcs_core.vec import Vec
from adcs_estimation.build import make_fusion
from adcs_estimation.filters._build import block_count, block_numbers, zero_product
from adcs_estimation.filters._covariance import (
    Covariance,
    Transition,
    zero_covariance,
)
from adcs_estimation.measurements._models import Innovation
from adcs_estimation.state import NO_BACKUP, State
from adcs_io.inputs.stream import Stream
from adcs_io.spool import Spool
from adcs_runtime._log_buffer import LogBuffer, take_rows
from adcs_runtime._replay.player import Player

_CHUNK_ROWS, _CHUNK_BYTES = 2048, 1 << 23


@component
class ForwardPassRecord:
    """Writes a `_forward_row` for each instant that has a solution."""

    times_ns: Annotated[Records, int]  # the first entry counts the others
    sheet: LogBuffer
    transition: Transition  # from the last instant, like what it led to:
    covariance: Covariance
    attitude: Quat = quat.IDENTITY
    rate: Vec = vec.ZERO
    acquisitions: int = 0
    backup: int = NO_BACKUP
    parameters: list[Vec] = field(default_factory=list)

    def stepped(self, state: State, transition: Transition, step_s: float) -> None:
        self.transition.extend(transition)
        self.covariance.assign(state.covariance)
        self.attitude, self.rate = state.attitude, state.rate
        for block in range(len(state.parameters)):
            self.parameters[block] = state.parameters[block]

    def corrected(self, innovation: Innovation, cross: list[Mat], weight: Mat) -> None:
        pass

    def finished(self, state: State) -> None:
        if state.acquired:
            self.sheet.start_row(self.times_ns, state.time_ns)
            self._write(state)
        self.acquisitions, self.backup = state.acquisitions, state.backup
        self.transition.restart()

    def _write(self, state: State) -> None:
        buffer, (x, y, z, w) = self.sheet, state.attitude
        buffer.add_vector((x, y, z))
        continues = state.acquisitions == self.acquisitions and state.backup == self.backup
        buffer.add_vector((w, 1.0 if continues else 0.0, float(state.backup)))
        buffer.add_vector(state.rate)
        buffer.add_vector(quat.turn_between(self.attitude, state.attitude))
        buffer.add_vector(vec.subtract(state.rate, self.rate))
        for block in range(state.covariance.size):
            buffer.add_vector(state.parameters[block] if len(state.parameters) else vec.ZERO)
        for block in range(state.covariance.size):
            buffer.add_vector(self.parameters[block])
        buffer.add_matrices(self.transition.upper)
        buffer.add_matrices(self.transition.lower)
        buffer.add_matrices(self.transition.rest)
        buffer.add_matrices(self.covariance.blocks)
        buffer.add_matrices(state.covariance.blocks)


def _forward_row(scenario: Scenario) -> np.dtype[Any]:
    size = block_count(scenario)
    transition_rows = 2 + len(zero_product(scenario).rest) // size
    shapes = {
        "attitude": (4,),
        "continues": (),  # 1 unless the filter started afresh here, or changed its source of rate
        "backup": (),
        "rate": (3,),
        "correction": (6,),
        "parameters": (3 * size,),
        "predicted_parameters": (3 * size,),
        "transition": (transition_rows, size, 3, 3),
        "predicted": (size, size, 3, 3),
        "filtered": (size, size, 3, 3),
    }
    return np.dtype([(name, float, shape) for name, shape in shapes.items()])


def _chunk_rows(row: np.dtype[Any]) -> int:
    return max(64, min(_CHUNK_ROWS, _CHUNK_BYTES // row.itemsize))


def _smoothed_row(size: int) -> np.dtype[Any]:
    shapes = {
        "attitude": (4,),
        "rate": (3,),
        "parameters": (3 * size,),  # by block, with nothing in those of attitude and rate
        "variances": (3 * size,),
        "covariance": (6, 6),
    }
    return np.dtype([("time", np.int64), *((name, float, shape) for name, shape in shapes.items())])


def forward_player(scenario: Scenario) -> tuple[Player, ForwardPassRecord]:
    size, row = block_count(scenario), _forward_row(scenario)
    history = make_fusion(scenario, scenario.flight_almanac().ephemeris).history
    capacity = _chunk_rows(row) + len(history.ring)
    buffer = LogBuffer(np.zeros(capacity * row.itemsize // 8))
    record = ForwardPassRecord(
        np.zeros(capacity + 1, np.int64), buffer, zero_product(scenario), zero_covariance(size)
    )
    record.parameters = [vec.ZERO] * size
    return Player(scenario, [record], _chunk_rows(row)), record


def filter_forward(
    scenario: Scenario, streams: Mapping[str, Stream], stretch: int = 0
) -> tuple[Spool, Spool]:
    """Return the time and the forward row of each instant with a solution."""
    player, record = forward_player(scenario)
    times, forward = Spool(np.dtype(np.int64)), Spool(_forward_row(scenario))
    for _ in player.batches(streams, stretch):
        times_ns, values = take_rows(record.sheet, record.times_ns, forward.row.itemsize // 8)
        times.append(times_ns)
        forward.append(values)
    return times, forward


def smooth(scenario: Scenario, streams: Mapping[str, Stream], stretch: int = 0) -> Spool:
    """Return a smoothed row for each instant with a solution. The filter must be a linear twin."""
    times, forward = filter_forward(scenario, streams, stretch)
    smoothed = Spool(_smoothed_row(block_count(scenario)))
    for start, rows, errors, covariances in _backward(scenario, forward):
        result = _corrected(scenario, rows, errors, covariances)
        result["time"] = times.read(start, start + len(rows))
        smoothed.write(start, result)
    return smoothed


def _backward(scenario: Scenario, forward: Spool) -> Iterator[tuple[int, Records, Floats, Floats]]:
    """Yield the first row's number, the rows, and their e and P, from the last chunk back."""
    size = forward.row["parameters"].shape[0]
    error, covariance = np.zeros((size, 1)), np.zeros((size, size))
    for start in reversed(range(0, forward.count, chunk := _chunk_rows(forward.row))):
        rows = forward.read(start, min(forward.count, start + chunk + 1))
        if start + chunk >= forward.count:  # nothing follows the last row
            rows = np.concatenate([rows, np.zeros(1, rows.dtype)])
        errors, covariances = _unroll(*_steps(scenario, rows), error, covariance)
        error, covariance = errors[0], covariances[0]
        yield start, rows[:-1], errors[:, :, 0], covariances


def _dense(blocks_by_row: Floats) -> Floats:
    count, rows, columns = blocks_by_row.shape[:3]
    return blocks_by_row.swapaxes(2, 3).reshape(count, 3 * rows, 3 * columns)


def _has_bias(scenario: Scenario, rows: Records) -> NDArray[np.bool_]:
    """Tell where block 1 is a gyro's bias, and not the rate."""
    has_dynamics: NDArray[np.bool_] = rows["backup"] == len(scenario.sensors)
    return ~has_dynamics & scenario.estimator.uses_gyro


def _steps(scenario: Scenario, rows: Records) -> tuple[Floats, Floats, Floats]:
    """Return C, b and D of e = C e' + b and P = C P' Cᵀ + D, for all rows but the last."""
    filtered, after = _dense(rows["filtered"][:-1]), rows[1:]
    continues = after["continues"][:, None, None] == 1
    identity = np.eye(filtered.shape[1])
    predicted = np.where(continues, _dense(after["predicted"]), identity)
    moved = filtered.copy()  # Φ P⁺
    transition = _dense(after["transition"])
    moved[:, : transition.shape[1]] = transition @ filtered
    # Scale to unit variances, which differ by many orders. A state that is fixed has none.
    sigmas = np.sqrt(np.diagonal(predicted, axis1=1, axis2=2))[:, :, None]
    sigmas = np.where(sigmas > 0, sigmas, 1.0)
    correlation = np.where(identity, 1 + 1e-14, predicted / sigmas / sigmas.swapaxes(1, 2))
    gains = (np.linalg.solve(correlation, moved * continues / sigmas) / sigmas).swapaxes(1, 2)

    changes = after["parameters"] - after["predicted_parameters"]
    changes[:, :3], has_rate = after["correction"][:, :3], ~_has_bias(scenario, after)
    changes[has_rate, 3:6] = after["correction"][has_rate, 3:]
    return gains, gains @ changes[:, :, None], filtered - gains @ moved


def _unroll(
    c: Floats, b: Floats, d: Floats, error: Floats, covariance: Floats
) -> tuple[Floats, Floats]:
    """Solve the recursion from its end. Joining steps in pairs lets NumPy do the looping."""

    def earlier(step: slice, errors: Floats, covariances: Floats) -> tuple[Floats, Floats]:
        return c[step] @ errors + b[step], c[step] @ covariances @ c[step].swapaxes(1, 2) + d[step]

    errors, covariances = np.empty((len(c) + 1, *error.shape)), np.empty((len(c) + 1, *c.shape[1:]))
    errors[-1], covariances[-1] = error, covariance
    odd = len(c) % 2
    if len(c) > 1:
        first, second = slice(odd, -1, 2), slice(odd + 1, None, 2)
        paired = (c[first] @ c[second], *earlier(first, b[second], d[second]))
        errors[first], covariances[first] = _unroll(*paired, error, covariance)
    rest = slice(1 - odd, len(c), 2)
    errors[rest], covariances[rest] = earlier(rest, errors[2 - odd :: 2], covariances[2 - odd :: 2])
    return errors[:-1], covariances[:-1]


def _rate_jacobians(scenario: Scenario, rows: Records) -> Floats:
    """Return ∂ω/∂(block 1) for each row: −R C for a gyro's bias, or else the identity."""
    jacobians = np.tile(np.eye(3), (len(rows), 1, 1))
    if not scenario.estimator.uses_gyro:
        return jacobians
    for index, (name, gyro) in enumerate(scenario.sensors.items()):
        if isinstance(gyro, Gyro):
            is_first = name == blocks.first_gyro(scenario)[0]
            driven = rows["backup"] == (NO_BACKUP if is_first else index)
            gains = np.array(gyro.correction)
            if is_first and scenario.estimator.states.gyro:
                first = 3 * block_numbers(scenario)[blocks.GYRO_COLUMNS[0]]
                columns = rows["parameters"][driven, first : first + 9]
                gains = columns.reshape(-1, 3, 3).swapaxes(1, 2)
            jacobians[driven] = -np.array(quat.to_matrix(gyro.mounting_xyzw)) @ gains
    return jacobians


def _corrected(scenario: Scenario, rows: Records, errors: Floats, covariances: Floats) -> Records:
    result = np.zeros(len(rows), _smoothed_row(errors.shape[1] // 3))
    turned = Rotation.from_quat(rows["attitude"].copy()) * Rotation.from_rotvec(errors[:, :3])
    result["attitude"] = turned.as_quat()
    by_block = _rate_jacobians(scenario, rows)
    result["rate"] = rows["rate"] + (by_block @ errors[:, 3:6, None])[:, :, 0]
    result["parameters"] = rows["parameters"] + errors
    result["variances"] = np.abs(np.diagonal(covariances, axis1=1, axis2=2))
    result["covariance"] = covariances[:, :6, :6]
    return result
