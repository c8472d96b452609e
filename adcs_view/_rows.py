"""A track's rows: made from batches, thinned when there are too many, and read at any time."""

import math
from bisect import bisect_right
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from adcs_core import quat
from adcs_core.earth import from_earth_fixed
from adcs_core.orbit import Floats
from adcs_core.tables import Records
from adcs_core.units import NS_PER_S
from adcs_io._channels import REFERENCE
from adcs_io.batch import Batch

KNOWLEDGE, POINTING = slice(0, 3), slice(3, 6)  # within `errors`, `low` and `high`
_ATTITUDES = ("truth", "estimate", "target")
_LONGEST_STEP_NS = 10 * NS_PER_S  # rows further apart lie around a gap, unless they were thinned
_OLDEST_FIX_NS = 60 * NS_PER_S


def row_type(wheels: int, sensors: int) -> np.dtype[Any]:
    """What is not known is NaN."""
    return np.dtype(
        [
            ("time_ns", np.int64),
            *((name, float, 4) for name in _ATTITUDES),
            ("position", float, 3),
            ("velocity", float, 3),
            ("rate", np.float32, 3),  # the body's: true, or else estimated
            ("sigma", np.float32, 3),
            # Pointing is of truth, or of the estimate where there is no truth.
            ("errors", np.float32, 6),
            ("low", np.float32, 6),  # the errors' extremes, over the ticks that the row stands for
            ("high", np.float32, 6),
            ("wheel_speeds", np.float32, (wheels,)),
            ("sampled_ns", np.int64, (sensors,)),  # when each sensor last had a solution
        ]
    )


def rows_of(batch: Batch, kind: np.dtype[Any], sampled_ns: dict[str, int]) -> Records:
    """`sampled_ns` carries the sensors' last samples from one batch to the next."""
    frames = batch.frames
    rows = np.zeros(len(frames), kind)
    for name in ("time_ns", "position", "velocity"):
        rows[name] = frames[name]
    rows["truth"], rows["estimate"] = frames["true_attitude"], frames["attitude"]
    asked = batch.channel(REFERENCE.name)
    rows["target"] = asked[:, :4] if asked.size else math.nan
    pointing = frames["pointing_error"].copy()
    # Pointing is evaluated against a target on the true orbit, which flight code may not know.
    if (is_evaluated := _is_known(pointing)).any():
        back = Rotation.from_rotvec(-pointing[is_evaluated])
        rows["target"][is_evaluated] = (
            Rotation.from_quat(rows["truth"][is_evaluated]) * back
        ).as_quat()
    has_no_truth = ~_is_known(rows["truth"])
    if (is_own := has_no_truth & _is_unit(rows["target"]) & _is_unit(rows["estimate"])).any():
        target, estimate = (Rotation.from_quat(rows[n][is_own]) for n in ("target", "estimate"))
        pointing[is_own] = (target.inv() * estimate).as_rotvec()
    for name in _ATTITUDES:
        rows[name][~_is_unit(rows[name])] = math.nan
    with np.errstate(over="ignore", invalid="ignore"):
        rows["rate"] = np.where(np.isnan(frames["true_rate"]), frames["rate"], frames["true_rate"])
        rows["sigma"] = np.sqrt(np.diagonal(frames["attitude_covariance"], axis1=1, axis2=2))
        rows["wheel_speeds"] = batch.wheel_speeds if batch.wheel_speeds.size else math.nan
    rows["errors"] = rows["low"] = rows["high"] = np.hstack([frames["knowledge_error"], pointing])
    values = batch.readings["value"]
    readings = batch.readings[values.any(axis=1) & _is_known(values)]
    for index, (name, last_ns) in enumerate(sampled_ns.items()):
        times = np.sort(np.append(readings["time_ns"][readings["source"] == index], last_ns))
        places = np.searchsorted(times, rows["time_ns"], "right") - 1
        rows["sampled_ns"][:, index] = times[np.maximum(places, 0)]
        sampled_ns[name] = int(times[-1])
    return rows


def place_by_fixes(rows: Records, fixes: Records, *, is_earth_fixed: bool) -> None:
    """Give the rows that have no position that of a GNSS receiver's fix nearby."""
    if not len(fixes := fixes[_is_known(fixes["position"])]):
        return
    positions, velocities = fixes["position"], fixes["velocity"]
    if is_earth_fixed:
        positions, velocities = from_earth_fixed(fixes["time_ns"], positions, velocities)
    places = np.maximum(np.searchsorted(fixes["time_ns"], rows["time_ns"], "right") - 1, 0)
    ahead_ns = rows["time_ns"] - fixes["time_ns"][places]
    moved = positions[places] + np.nan_to_num(velocities[places]) * ahead_ns[:, None] / NS_PER_S
    has_none = ~np.nan_to_num(rows["position"]).any(axis=1) & (np.abs(ahead_ns) < _OLDEST_FIX_NS)
    rows["position"][has_none] = moved[has_none]
    rows["velocity"][has_none] = velocities[places][has_none]


def _is_known(values: Floats) -> Records:
    return np.asarray(np.isfinite(values).all(axis=1))


def _is_unit(attitudes: Floats) -> Records:
    unit: Records = np.abs(np.einsum("ij,ij->i", attitudes, attitudes) - 1) < 1e-3
    return unit


def thinned(rows: Records, step_ns: int) -> Records:
    """Keep the first row of each step, with the extremes of the errors in all of it."""
    steps = rows["time_ns"] // step_ns
    starts = np.flatnonzero(np.diff(steps, prepend=steps[:1] - 1))
    kept = rows[starts]
    if len(kept):
        kept["low"] = np.fmin.reduceat(rows["low"], starts)
        kept["high"] = np.fmax.reduceat(rows["high"], starts)
    return kept


class Rows:
    """In order of time. The newest are whole, and the rest are thinned evenly to fit."""

    def __init__(self, kind: np.dtype[Any], most: int, step_ns: int) -> None:
        self._store, self._count = np.zeros(most, kind), 0
        self._step_ns = self._first_step_ns = step_ns

    @property
    def all(self) -> Records:
        return self._store[: self._count]

    def clear(self) -> None:
        self._count, self._step_ns = 0, self._first_step_ns

    def extend(self, rows: Records) -> None:
        if self._count:
            rows = rows[rows["time_ns"] > self._store["time_ns"][self._count - 1]]
        most = len(self._store)
        if self._count + len(rows) > most:
            rows, self._count = np.concatenate([self.all, rows]), 0
            old, new = np.split(rows, [-(most // 8)])
            while np.count_nonzero(np.diff(old["time_ns"] // self._step_ns)) >= most * 5 // 8:
                self._step_ns *= 2
            rows = np.concatenate([thinned(old, self._step_ns), new])
        self._store[self._count : self._count + len(rows)] = rows
        self._count += len(rows)

    def between(self, start_ns: int, end_ns: int) -> Records:
        return self.all[self._place(start_ns) : self._place(end_ns) + 1]

    def at(self, time_ns: int) -> np.void:
        """Motion is interpolated. Within a gap, the row before it is returned with its own time."""
        place = self._place(time_ns)
        row: np.void = self.all[place : place + 1].copy()[0]
        if place + 1 == self._count or time_ns <= row["time_ns"]:
            return row
        after = self.all[place + 1]
        step_ns = after["time_ns"] - row["time_ns"]
        if step_ns > max(_LONGEST_STEP_NS, 2 * self._step_ns):
            return row
        share = (time_ns - row["time_ns"]) / step_ns
        for name in _ATTITUDES:
            if np.isfinite(row[name] + after[name]).all():
                turn = np.multiply(quat.turn_between(row[name], after[name]), share)
                row[name] = quat.turned(row[name], tuple(turn))
        for name in ("position", "velocity"):
            if np.isfinite(after[name]).all():
                row[name] += (after[name] - row[name]) * share
        row["sampled_ns"] += time_ns - row["time_ns"]  # each sample keeps its age
        row["time_ns"] = time_ns
        return row

    def _place(self, time_ns: int) -> int:
        # NumPy's search would first copy the column.
        return max(0, bisect_right(self.all["time_ns"], time_ns) - 1)
