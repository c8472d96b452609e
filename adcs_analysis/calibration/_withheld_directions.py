"""Score a magnetometer's calibration by a filter: its innovations, and its error against Sun or
Earth readings that it was not given."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.spatial.transform import Rotation

from adcs_analysis.calibration._check import Part
from adcs_analysis.calibration._segments import Segment, as_inputs
from adcs_analysis.calibration.scenarios import without_constants
from adcs_analysis.replay._field import references
from adcs_analysis.replay.runner import Replay
from adcs_core._directions import angles_between
from adcs_core.orbit import Floats
from adcs_core.scenario import Scenario
from adcs_core.signals import Quantity
from adcs_core.tables import Records
from adcs_core.units import DEGREE, S_PER_NS, to_ns

DRIFTING = "drifting offset"  # the label of that model
_FRAME = ["time_ns", "attitude", "rate"]


def filter_scores(name: str, models: Mapping[str, Scenario], segments: Sequence[Segment]) -> Part:
    """Return a table with a row for each model, and a note if a drift costs accuracy."""
    sensors = next(iter(models.values())).sensors
    present = (key for key in sensors if any(key in item.inputs.streams for item in segments))
    other = next((k for k in present if sensors[k].quantity in (Quantity.SUN, Quantity.NADIR)), "")
    medians = {}
    for label, model in models.items():
        scenario = without_constants(model)
        scores = [_errors(scenario, name, item._replace(withheld=other)) for item in segments]
        medians[label] = [_median(np.concatenate(column)) for column in zip(*scores, strict=True)]
    headings = ["Model", "Innovation, °", *[f"Withheld {other}, °"] * bool(other)]
    rows = [
        [label, *("–" if np.isnan(angle) else f"{angle:.3g}" for angle in own)][: len(headings)]
        for label, own in medians.items()
    ]
    table = {"title": f"The filter with {name}, median errors", "headings": headings, "rows": rows}
    *_, steady, last = medians
    note = (
        f"{name}: a drifting offset fits the field better, but predicts the withheld samples of "
        f"{other} worse. To do without it, delete magnetometer_offsets from calibrated.yaml, and "
        "set noise_nt to the constant offset's error."
    )
    is_doubtful = last == DRIFTING and medians[last][1] > medians[steady][1]
    return Part([], {}, {}, notes=[note] * is_doubtful, tables=[table])


def _errors(scenario: Scenario, name: str, segment: Segment) -> tuple[Floats, Floats]:
    source, innovations, frames = list(scenario.sensors).index(name), [], []
    for batch in Replay(scenario, as_inputs([segment])).batches():
        own = batch.verdicts[(batch.verdicts["source"] == source) & (batch.verdicts["nis"] >= 0)]
        innovations.append(np.linalg.norm(own["residual"], axis=1))
        frames.append(batch.frames[np.isfinite(batch.frames["attitude"][:, 0])][_FRAME])
    return np.concatenate(innovations), _withheld(scenario, segment, np.concatenate(frames))


def _withheld(scenario: Scenario, segment: Segment, frames: Records) -> Floats:
    rows = segment._replace(withheld="").rows(segment.withheld)
    if rows is None or not len(frames):
        return np.zeros(0)
    sensor = scenario.sensors[segment.withheld]
    rows = rows[segment.withholds(rows["time"]) & (np.abs(rows["values"][:, :3]).sum(axis=1) > 0)]
    if not len(rows):
        return np.zeros(0)
    times_ns = rows["time"] - to_ns(sensor.lag_s)
    frames = frames[np.maximum(np.searchsorted(frames["time_ns"], times_ns, side="right") - 1, 0)]
    ahead = frames["rate"] * (times_ns - frames["time_ns"])[:, None] * S_PER_NS
    head = Rotation(frames["attitude"]) * Rotation.from_rotvec(ahead)
    seen = (head * Rotation(sensor.mounting_xyzw)).apply(rows["values"][:, :3])
    model = references(scenario, sensor, rows, segment.inputs.streams, segment.stretch)
    return angles_between(seen, model)


def _median(angles: Floats) -> float:
    return float(np.median(angles)) / DEGREE if len(angles) else np.nan
