"""Set a replay's estimates beside a reference attitude."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial.transform import Rotation

from adcs_core.scenario.wiring import Reference
from adcs_core.tables import Records
from adcs_core.units import to_ns
from adcs_io.inputs.stream import Window

_LONGEST_GAP = 2.5  # in the reference's usual steps


def compare(
    frames: Records, window: Window, settings: Reference, breaks_ns: Sequence[int] = ()
) -> None:
    """Fill in truth and the knowledge error, where the reference can be interpolated.

    `breaks_ns` are the times, in order, at which one of its segments ends.
    """
    times = frames["time_ns"] + to_ns(settings.lag_s)
    rows = window.around(times[0], times[-1])
    lengths = np.linalg.norm(rows["values"][:, :4], axis=1)
    usual_ns = np.median(np.diff(rows["time"])) if len(rows) > 1 else 0
    rows = rows[np.abs(lengths - 1) < 0.01]
    if not len(rows):
        return
    after = np.minimum(np.searchsorted(rows["time"], times), len(rows) - 1)
    before = np.where(rows["time"][after] == times, after, np.maximum(after - 1, 0))
    start, end = rows[before], rows[after]
    gaps = end["time"] - start["time"]
    known = (start["time"] <= times) & (times <= end["time"]) & (gaps <= _LONGEST_GAP * usual_ns)
    known &= np.searchsorted(breaks_ns, start["time"]) == np.searchsorted(breaks_ns, end["time"])
    if not known.any():
        return
    shares = ((times - start["time"]) / np.maximum(gaps, 1))[known, None]
    start, end = start["values"][known], end["values"][known]

    truth = Rotation.from_quat(start[:, :4])
    if shares.any():
        turns = (truth.inv() * Rotation.from_quat(end[:, :4])).as_rotvec()
        truth = truth * Rotation.from_rotvec(shares * turns)
    mounting = Rotation.from_quat(settings.mounting_xyzw)
    if mounting.magnitude():
        truth = truth * mounting.inv()
    frames["true_attitude"][known] = truth.as_quat()
    rates = start[:, 4:] + shares * (end[:, 4:] - start[:, 4:])
    frames["true_rate"][known] = rates @ mounting.as_matrix().T
    solved = ~np.isnan(frames["attitude"][:, 0])
    if (both := known & solved).any():
        estimates = Rotation.from_quat(frames["attitude"][both])
        frames["knowledge_error"][both] = (truth[solved[known]].inv() * estimates).as_rotvec()
