"""Rows kept in a temporary file, so that memory does not grow with their number."""

import tempfile
import weakref
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from adcs_core.tables import Records

CHUNK_ROWS = 8192
_IN_MEMORY_BYTES = 1 << 20


class Spool:
    def __init__(self, row: np.dtype[Any]) -> None:
        self.row, self.count = row, 0
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def append(self, rows: Records) -> None:
        self.write(self.count, rows)

    def write(self, start: int, rows: Records) -> None:
        self._file.seek(start * self.row.itemsize)
        self._file.write(rows.tobytes())
        self.count = max(self.count, start + len(rows))

    def read(self, start: int, end: int) -> Records:
        self._file.seek(start * self.row.itemsize)
        return np.frombuffer(self._file.read((end - start) * self.row.itemsize), self.row)

    def chunks(self, start: int, end: int) -> Iterator[Records]:
        for first in range(start, end, CHUNK_ROWS):
            yield self.read(first, min(end, first + CHUNK_ROWS))


def timed_row(width: int) -> np.dtype[Any]:
    return np.dtype([("time", np.int64), ("values", float, (width,))])


def timed_rows(times_ns: Any, values: Any) -> Records:
    rows = np.empty(len(times_ns), timed_row(np.shape(values)[1]))
    rows["time"], rows["values"] = times_ns, values
    return rows


def sound_rows(rows: Records, faults: Mapping[str, Any], dropped: Counter[str]) -> Records:
    """Count each faulty row in `dropped` under its first cause, and return the others."""
    sound = np.ones(len(rows), bool)
    for cause, faulty in faults.items():
        if count := int((sound & faulty).sum()):
            dropped[cause] += count
            sound &= ~faulty
    return rows if sound.all() else rows[sound]
