"""The recorded samples, in memory, and which of them the fit may not see."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from adcs_core.errors import InputError
from adcs_core.scenario import Scenario
from adcs_core.signals import WHEELS, Quantity
from adcs_core.tables import Records
from adcs_core.units import FOREVER, NS_PER_S, S_PER_NS
from adcs_io.inputs.gather import Inputs
from adcs_io.inputs.stream import Stream
from adcs_io.spool import timed_row, timed_rows

Mask = NDArray[np.bool_]

FEWEST_SAMPLES = 200  # of attitude or direction, from all sensors together
_MOST_SAMPLES = 200_000
_WINDOW_NS, _WINDOW_SAMPLES = 5 * NS_PER_S, 3  # each sensor is withheld for one window in four
_TURNS = (1, 3, 2, 0)  # which one, for each sensor in order
_FEWEST_WINDOWS = 16
_IGNORED = 1e12, 25.0  # a variance that gives a sample no weight: times its own, and at most


@dataclass(frozen=True)
class Data:
    rows: dict[str, Records]  # by input
    withheld: dict[str, Mask]  # by sensor of attitude or direction
    window_ns: int

    @property
    def duration_s(self) -> float:
        times = [rows["time"][[0, -1]] for rows in self.rows.values() if len(rows)]
        return float(np.ptp(times)) * S_PER_NS

    def period_s(self, name: str) -> float:
        return _period_ns(self.rows[name]) * S_PER_NS

    def without(self, dropped: Mapping[str, Mask]) -> "Data":
        kept = {name: ~mask for name, mask in dropped.items()}
        rows = {name: rows[kept.get(name, slice(None))] for name, rows in self.rows.items()}
        withheld = {name: mask[kept.get(name, slice(None))] for name, mask in self.withheld.items()}
        return Data(rows, withheld, self.window_ns)

    def with_probes(self, scenario: Scenario) -> "Data":
        """Give the withheld samples so wide a covariance that a filter only predicts them."""
        rows = dict(self.rows)
        for name, mask in self.withheld.items():
            sensor, values = scenario.sensors[name], np.zeros((len(mask), 13))
            width = rows[name]["values"].shape[1] if sensor.covariance == "message" else 4
            values[:, :width] = rows[name]["values"][:, :width]
            values[mask, 4:] = np.eye(3).ravel() * min(
                _IGNORED[0] * max(sensor.sigma) ** 2, _IGNORED[1]
            )
            rows[name] = timed_rows(rows[name]["time"], values)
        return Data(rows, self.withheld, self.window_ns)

    def streams(self) -> dict[str, Stream]:
        """Return new streams, since no two threads can read one stream."""
        streams = {}
        for name, rows in self.rows.items():
            if len(rows):
                streams[name] = Stream(name, rows["values"].shape[1])
                streams[name].append(rows["time"], rows["values"])
                streams[name].settle(FOREVER)
        return streams


def gather(scenario: Scenario, inputs: Inputs) -> Data:
    """Take the longest clock segment. What is left out goes into the inputs' notes."""
    # A bag may have wheel speeds that the scenario has no wheels for.
    streams = {n: s for n, s in inputs.streams.items() if n != WHEELS or scenario.rotors}
    segments = [
        {name: _rows(stream, segment) for name, stream in streams.items()}
        for segment in range(max(stream.stretches for stream in streams.values()))
    ]
    rows = max(segments, key=lambda segment: sum(map(len, segment.values())))
    if len(segments) > 1:
        inputs.notes.append("Only the longest clock segment was used for tuning.")
    sensed = {name: rows[name] for name in scenario.sensors if name in rows}
    times = np.sort(np.concatenate([own["time"] for own in sensed.values()]))
    if len(times) > _MOST_SAMPLES:
        rows = {name: own[own["time"] < times[_MOST_SAMPLES]] for name, own in rows.items()}
        span_s = (times[_MOST_SAMPLES] - times[0]) * S_PER_NS
        inputs.notes.append(
            f"Only the first {_MOST_SAMPLES} samples, of {span_s:.0f} s, were used."
        )
    rows |= {
        name: rows[name][_are_sound(rows[name], scenario.sensors[name].quantity)] for name in sensed
    }
    rows = {name: own for name, own in rows.items() if len(own) > 1}
    pointed = [name for name in sensed if name in rows and not _is_gyro(scenario, name)]
    check_count(sum(len(rows[name]) for name in pointed), "the data hold")

    start_ns, span_ns = int(times[0]), max(int(np.ptp(rows[name]["time"])) for name in pointed)
    period_ns = min(_period_ns(rows[name]) for name in pointed)
    window_ns = int(max(min(_WINDOW_NS, span_ns / _FEWEST_WINDOWS), _WINDOW_SAMPLES * period_ns))
    withheld = {}
    for place, name in enumerate(pointed):
        windows = (rows[name]["time"] - start_ns) // window_ns
        withheld[name] = (windows % len(_TURNS) == _TURNS[place % len(_TURNS)]) & (windows > 1)
    return Data(rows, withheld, window_ns)


def check_count(count: int, what: str) -> None:
    if count < FEWEST_SAMPLES:
        raise InputError(
            f"too little data to tune on: {what} {count} samples of attitude or direction, and "
            f"at least {FEWEST_SAMPLES} are needed; give a longer recording"
        )


def _is_gyro(scenario: Scenario, name: str) -> bool:
    return scenario.sensors[name].quantity == Quantity.RATE


def _rows(stream: Stream, segment: int) -> Records:
    return np.concatenate([np.zeros(0, timed_row(stream.width)), *stream.chunks(segment)])


def _are_sound(rows: Records, quantity: Quantity) -> Mask:
    """Leave out samples with no solution, and those whose stamp does not advance."""
    values = rows["values"][:, :4]
    is_sound = np.isfinite(values).all(axis=1) & (values.any(axis=1) | (quantity == Quantity.RATE))
    return np.asarray(is_sound & (np.diff(rows["time"], prepend=0) > 0))


def _period_ns(rows: Records) -> float:
    return float(np.median(np.diff(rows["time"])))
