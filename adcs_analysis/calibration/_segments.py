"""Join recordings, and cut them into segments that have one clock and no long gap."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from adcs_analysis._checks.availability import longest_step_s
from adcs_core.errors import InputError
from adcs_core.orbit import Floats
from adcs_core.scenario import Scenario
from adcs_core.signals import GNSS, WHEELS
from adcs_core.tables import Records
from adcs_core.units import FOREVER, NEVER, NS_PER_S, S_PER_NS, to_ns
from adcs_io.inputs.gather import Inputs
from adcs_io.inputs.stream import Stream

_APART_S = 1e5  # between segments on different clocks, on the common time axis


class Segment(NamedTuple):
    inputs: Inputs
    stretch: int
    first_ns: int = NEVER
    last_ns: int = FOREVER
    start_s: float = 0.0  # its place on a time axis that rises through all segments
    withheld: str = ""  # an input whose rows are left out for one minute in four

    def chunks(self, name: str) -> Iterator[Records]:
        """The orbit is filtered from the fixes before a segment too, so they are not cut."""
        stream = self.inputs.streams.get(name)
        for rows in stream.chunks(self.stretch) if stream else ():
            inside = (rows["time"] >= self.first_ns) & (rows["time"] <= self.last_ns)
            if name == self.withheld:
                inside &= ~self.withholds(rows["time"])
            if name == GNSS or inside.any():
                yield rows if name == GNSS else rows[inside]

    def withholds(self, times_ns: Records) -> Records:
        return np.asarray((times_ns - self.first_ns) // (60 * NS_PER_S) % 4 == 3)

    def rows(self, name: str) -> Records | None:
        chunks = list(self.chunks(name))
        return np.concatenate(chunks) if chunks else None

    def seconds(self, times_ns: Records) -> Floats:
        return np.asarray(self.start_s + (times_ns - self.first_ns) * S_PER_NS)


class _Joined(Stream):
    """One input, with a stretch for each segment."""

    def __init__(self, name: str, segments: Sequence[Segment]) -> None:
        sources = {id(s): s for item in segments if (s := item.inputs.streams.get(name))}.values()
        self._first = first = next(iter(sources))
        super().__init__(", ".join(s.origin for s in sources), first.width, first.timing)
        self._name, self._segments = name, segments
        self._rows = sum(source.rows for source in sources)
        self.dropped = sum((source.dropped for source in sources), Counter())
        self.first_ns = min(source.first_ns for source in sources)
        self.last_ns = max(source.last_ns for source in sources)

    @property
    def rows(self) -> int:
        return self._rows

    @property
    def stretches(self) -> int:
        return len(self._segments)

    @property
    def rate_hz(self) -> float | None:
        return self._first.rate_hz

    def chunks(self, stretch: int = 0) -> Iterator[Records]:
        return self._segments[stretch].chunks(self._name)


def as_inputs(segments: Sequence[Segment]) -> Inputs:
    """A replay of these starts afresh at each segment."""
    names = dict.fromkeys(name for segment in segments for name in segment.inputs.streams)
    return Inputs({name: _Joined(name, segments) for name in names})


def joined(recordings: Sequence[Inputs]) -> Inputs:
    """Return several recordings as one, the earliest first."""
    if len(recordings) == 1:
        return recordings[0]
    places = [path.resolve() for each in recordings for path in set(each.paths)]
    if repeated := [path for path, count in Counter(places).items() if count > 1]:
        raise InputError(
            f"{repeated[0]}: is read for two recordings; name each once, and give files to "
            "--input only with one recording"
        )
    ordered = sorted(recordings, key=lambda each: min(s.first_ns for s in each.streams.values()))
    inputs = as_inputs([Segment(each, n) for each in ordered for n in range(_stretches(each))])
    inputs.notes = list(dict.fromkeys(note for each in ordered for note in each.notes))
    inputs.paths = [path for each in ordered for path in each.paths]
    return inputs


def segments_of(scenario: Scenario, inputs: Inputs) -> list[Segment]:
    """Cut where the clock goes back, and at each gap after which a filter starts afresh."""
    longest_ns, segments, start_s = to_ns(longest_step_s(scenario, is_replay=True)), [], 0.0
    for stretch in range(_stretches(inputs)):
        chunks = (Segment(inputs, stretch).chunks(name) for name in (*scenario.sensors, WHEELS))
        if not (stamps := [rows["time"].copy() for each in chunks for rows in each]):
            continue
        times = np.sort(np.concatenate(stamps))
        for run in np.split(times, np.flatnonzero(np.diff(times) > longest_ns) + 1):
            place_s = start_s + float(run[0] - times[0]) * S_PER_NS
            segments.append(Segment(inputs, stretch, int(run[0]), int(run[-1]), place_s))
        start_s += float(times[-1] - times[0]) * S_PER_NS + _APART_S
    return segments


def pieces_of(segments: Sequence[Segment], count: int) -> list[Segment]:
    """Cut the segments further, so that none holds more than one part in `count` of the time."""
    total_ns, pieces = max(1, sum(item.last_ns - item.first_ns for item in segments)), []
    for item in segments:
        length_ns = item.last_ns - item.first_ns
        parts = max(1, -(-length_ns * count // total_ns))
        for first, end in pairwise((length_ns + 1) * n // parts for n in range(parts + 1)):
            bounds = item.first_ns + first, item.first_ns + end - 1
            pieces.append(
                Segment(item.inputs, item.stretch, *bounds, item.start_s + first * S_PER_NS)
            )
    return pieces


def series(segments: Sequence[Segment], name: str, width: int) -> tuple[Floats, Floats]:
    """Return an input's finite rows on the common time axis, without repeated stamps."""
    parts = [np.zeros((0, 1 + width))] + [
        np.column_stack([segment.seconds(rows["time"]), rows["values"][:, :width]])
        for segment in segments
        for rows in segment.chunks(name)
    ]
    table = np.concatenate(parts)
    table = table[np.isfinite(table).all(axis=1)]
    table = table[np.diff(table[:, 0], prepend=-np.inf) > 0]
    return table[:, 0], table[:, 1:]


def _stretches(inputs: Inputs) -> int:
    return max(stream.stretches for stream in inputs.streams.values())
