"""One input of a replay, in order of time, and the means to read several side by side."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from adcs_core._clock_jumps import find_jumps
from adcs_core._stamps import Times
from adcs_core.tables import Records
from adcs_core.units import NEVER, NS_PER_S
from adcs_io._timing import Timing
from adcs_io.spool import CHUNK_ROWS, Spool, sound_rows, timed_row, timed_rows

_WILD_NS = 3600 * NS_PER_S  # a step this long may lead to mistaken stamps


class Stream:
    """Takes rows as they were recorded, and is then `settle`d.

    A recording whose clock went back has several stretches, each in order. Rows that came out of
    order are sorted in memory; all others never are.
    """

    def __init__(self, origin: str, width: int, timing: Timing | None = None) -> None:
        self.timing = timing  # of a file
        self.origin, self.width = origin, width  # the file or topic; the number of values
        self.dropped: Counter[str] = Counter()
        self.first_ns = self.last_ns = NEVER
        self._spool = Spool(timed_row(width))
        self._bounds = [0]
        self._is_regular = True

    @property
    def rows(self) -> int:
        return self._bounds[-1]

    @property
    def stretches(self) -> int:
        return len(self._bounds) - 1

    @property
    def rate_hz(self) -> float | None:
        """The usual rate of its first rows."""
        steps = np.diff(self._spool.read(0, min(self.rows, CHUNK_ROWS))["time"])
        return NS_PER_S / float(np.median(steps[steps > 0])) if (steps > 0).any() else None

    def append(self, times_ns: Any, values: Any) -> None:
        rows = timed_rows(times_ns, np.reshape(values, (len(times_ns), self.width)))
        if not (self.timing and self.timing.origin == "none"):  # else zero is a time like any other
            rows = sound_rows(rows, {"no time": rows["time"] <= 0}, self.dropped)
        if len(rows):
            times = rows["time"]
            steps = np.diff(times, prepend=self.last_ns if self._spool.count else times[0])
            self._is_regular &= bool(((steps >= 0) & (steps < _WILD_NS)).all())
            self.first_ns = self.first_ns if self._spool.count else int(times[0])
            self.last_ns = int(times[-1])
            self._spool.append(rows)

    def settle(self, jump_ns: int) -> None:
        """A lasting step back by more than `jump_ns` starts a new stretch."""
        if self._is_regular:
            self._bounds = [0, self._spool.count]
            return
        rows = self._spool.read(0, self._spool.count)
        rows = sound_rows(rows, {"wild stamp": _are_wild(rows["time"])}, self.dropped)
        times = rows["time"]
        self._bounds = [0, *find_jumps(times, jump_ns), len(rows)]
        self._sort(rows)
        self.first_ns, self.last_ns = int(times.min()), int(times.max())

    def shift(self, by_ns: int) -> None:
        self.retime(lambda times: times + by_ns)

    def retime(self, convert: Callable[[Times], Times]) -> None:
        """Change every time, in a way that keeps their order."""
        for start in range(0, self.rows, CHUNK_ROWS):
            rows = self._spool.read(start, min(self.rows, start + CHUNK_ROWS))
            self._spool.write(start, timed_rows(convert(rows["time"]), rows["values"]))
        self.first_ns, self.last_ns = convert(np.array([self.first_ns, self.last_ns])).tolist()
        if self.timing:
            self.timing.breaks_ns = convert(np.array(self.timing.breaks_ns, np.int64)).tolist()

    def merge_stretches(self) -> None:
        self._bounds = [0, self.rows]
        self._sort(self._spool.read(0, self.rows))

    def _sort(self, rows: Records) -> None:
        for start, end in pairwise(self._bounds):
            part = rows[start:end]
            self._spool.write(start, part[np.argsort(part["time"], kind="stable")])

    def chunks(self, stretch: int = 0) -> Iterator[Records]:
        """Yield rows of `time` and `values`."""
        if stretch < self.stretches:
            yield from self._spool.chunks(*self._bounds[stretch : stretch + 2])


def _are_wild(times: Records) -> Any:
    """Find the lone stamps, and the excursions of the clock, that lie beyond all the others."""
    starts = np.r_[0, np.flatnonzero(abs(np.diff(times)) > _WILD_NS) + 1]
    sizes = np.diff(starts, append=len(times))
    returns = abs(times[starts[2:]] - times[starts[1:-1] - 1]) < _WILD_NS
    excursions = np.zeros(len(sizes), bool)
    excursions[1:-1] = returns & (sizes[1:-1] < sizes[:-2] + sizes[2:])
    sound = times[np.repeat(~excursions & (sizes > 1), sizes)]
    if not len(sound):
        return np.zeros(len(times), bool)
    return (times < sound.min()) | (times > sound.max())


class Window:
    """Reads chunks in order of time, as far as it is asked to."""

    def __init__(self, chunks: Iterator[Records], row: np.dtype[Any]) -> None:
        self._chunks = chunks
        self.rows: Records = np.zeros(0, row)

    def around(self, first_ns: int, last_ns: int) -> Records:
        """Return the rows in a span, and one more on either side. Spans must not go back."""
        while True:
            start = max(0, int(np.searchsorted(self.rows["time"], first_ns)) - 1)
            self.rows = self.rows[start:]
            if (len(self.rows) and self.rows["time"][-1] > last_ns) or not self.extend():
                return self.rows

    def take(self, last_ns: int) -> Records:
        """Remove and return the rows up to a time."""
        while not (len(self.rows) and self.rows["time"][-1] > last_ns) and self.extend():
            pass
        return self.take_held(last_ns)

    def take_held(self, last_ns: int) -> Records:
        """Remove and return the rows up to a time, without reading another chunk."""
        count = np.searchsorted(self.rows["time"], last_ns, side="right")
        taken, self.rows = self.rows[:count], self.rows[count:]
        return taken

    def extend(self) -> bool:
        chunk = next(self._chunks, None)
        if chunk is not None:
            self.rows = np.concatenate([self.rows, chunk])
        return chunk is not None


def window_on(stream: Stream, stretch: int) -> Window:
    return Window(stream.chunks(stretch), timed_row(stream.width))


def side_by_side(streams: Sequence[Stream], stretch: int, span_ns: int) -> Iterator[list[Records]]:
    """Yield each stream's rows for one period of time after another, at most `span_ns` long."""
    windows = [window_on(stream, stretch) for stream in streams]
    while live := [
        window.rows["time"] for window in windows if len(window.rows) or window.extend()
    ]:
        end_ns = min(min(times[-1], times[0] + span_ns) for times in live)
        yield [window.take_held(end_ns) for window in windows]
