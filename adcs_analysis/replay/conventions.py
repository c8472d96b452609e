"""Notice a gyro and an attitude that disagree, and find the convention that reconciles them."""

from collections.abc import Iterator, Mapping
from itertools import islice, product

import numpy as np
from scipy.spatial.transform import Rotation

from adcs_core import blocks
from adcs_core.orbit import Floats
from adcs_core.scenario import Scenario
from adcs_core.signals import Quantity
from adcs_core.tables import Records
from adcs_core.units import DEGREE, S_PER_NS
from adcs_io.inputs._names import REFERENCE
from adcs_io.inputs.stream import Stream

_CHUNKS = 6  # from the start of each stream
_FEWEST_STEPS, _MOST_STEPS = 10, 2000
_STEP_RAD = 0.05  # large enough to stand out from noise, and small enough for turns to add
_LONGEST_STEP_S = 30.0
_ORDERS = {
    "": [0, 1, 2, 3],
    "its scalar comes first (quaternion_order: wxyz)": [1, 2, 3, 0],
    "its scalar comes last (quaternion_order: xyzw)": [3, 0, 1, 2],
}
_SENSES = {"": 1, "it rotates the other way (rotation)": -1}
_GAINS = {
    "": 1.0,
    "the gyro's rates are in deg/s (unit: deg/s)": DEGREE,
    "the gyro's rates are in rad/s (unit: rad/s)": 1 / DEGREE,
    "the gyro's signs are reversed (correction: [-1, -1, -1])": -1.0,
}


def convention_notes(scenario: Scenario, streams: Mapping[str, Stream]) -> Iterator[str]:
    gyro_name, gyro = blocks.first_gyro(scenario)
    if gyro.reads_angle:
        return
    mountings = {
        name: sensor.mounting_xyzw
        for name, sensor in scenario.sensors.items()
        if sensor.quantity == Quantity.ATTITUDE
    } | {REFERENCE: scenario.reference.mounting_xyzw}
    rates = _start(streams[gyro_name])
    rates = rates[np.isfinite(rates["values"][:, :3]).all(axis=1)]
    to_body = Rotation.from_quat(gyro.mounting_xyzw).as_matrix() @ gyro.correction
    for name in filter(streams.__contains__, mountings):
        attitudes = _start(streams[name])
        attitudes = attitudes[np.abs(np.linalg.norm(attitudes["values"][:, :4], axis=1) - 1) < 0.01]
        steps = _steps(attitudes, rates)
        if steps is None:
            continue
        starts, ends, sensed = steps
        misses = _misses(starts, ends, sensed @ to_body.T, Rotation.from_quat(mountings[name]))
        best = min(misses, key=lambda changes: misses[changes] * 1.2 ** len(changes))
        if misses[best] < 0.3 * min(misses[()], 1.0) and misses[()] > 0.2:
            yield (
                f"{name} and {gyro_name} disagree, but would agree under another convention for "
                f"{gyro_name if best[0] in _GAINS else name}, in which {' and '.join(best)}."
            )


def _start(stream: Stream) -> Records:
    return np.concatenate(list(islice(stream.chunks(), _CHUNKS)))


def _steps(attitudes: Records, rates: Records) -> tuple[Floats, Floats, Floats] | None:
    """Return the attitudes at both ends of some steps, and the gyro's turn in each."""
    if len(rates) < 2:
        return None
    rate_times = (rates["time"] - rates["time"][0]) * S_PER_NS
    times = (attitudes["time"] - rates["time"][0]) * S_PER_NS
    inside = np.flatnonzero((times >= 0) & (times <= rate_times[-1]))
    if len(inside) <= _FEWEST_STEPS:
        return None
    inside = inside[:: _stride(attitudes[inside])][:_MOST_STEPS]
    short = np.diff(times[inside]) < _LONGEST_STEP_S
    if short.sum() < _FEWEST_STEPS:
        return None
    angles = np.cumsum(rates["values"][:, :3] * np.diff(rate_times, prepend=0)[:, None], axis=0)
    turned = np.column_stack([np.interp(times[inside], rate_times, axis) for axis in angles.T])
    quaternions = attitudes["values"][inside, :4]
    return quaternions[:-1][short], quaternions[1:][short], np.diff(turned, axis=0)[short]


def _stride(attitudes: Records) -> int:
    """Return how many samples make a step. The angle between two is the same in any convention."""
    turns = Rotation.from_quat(attitudes["values"][:, :4])
    turn_rad = np.percentile((turns[:-1].inv() * turns[1:]).magnitude(), 90)
    period_s = np.median(np.diff(attitudes["time"])) * S_PER_NS
    share = max(
        turn_rad / _STEP_RAD, 2 * period_s / _LONGEST_STEP_S, 2 * _FEWEST_STEPS / len(turns)
    )
    return max(1, int(1 / share))


def _misses(
    starts: Floats, ends: Floats, sensed: Floats, mounting: Rotation
) -> dict[tuple[str, ...], float]:
    """Return, for each set of changes, how far the two turns differ, relative to their size."""
    misses = {}
    for (order, places), (sense, sign) in product(_ORDERS.items(), _SENSES.items()):
        start, end = (Rotation.from_quat(q[:, places] * (1, 1, 1, sign)) for q in (starts, ends))
        seen = mounting.apply((start.inv() * end).as_rotvec())
        for unit, gain in _GAINS.items():
            sizes = [
                np.linalg.norm(v, axis=1).sum() for v in (seen - gain * sensed, seen, gain * sensed)
            ]
            misses[tuple(filter(None, (order, sense, unit)))] = sizes[0] / max(*sizes[1:], 1e-300)
    return misses
