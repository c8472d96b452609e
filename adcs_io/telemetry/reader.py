"""One series of a telemetry file: in order of time, in SI, and with its bad rows counted."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from adcs_core._stamps import NO_TIME
from adcs_core.errors import InputError
from adcs_core.scenario.telemetry import FileFormat
from adcs_core.text import printable
from adcs_io._timing import Timing
from adcs_io.spool import CHUNK_ROWS, Spool, sound_rows, timed_row, timed_rows
from adcs_io.telemetry.kinds import TRAITS, Kind
from adcs_io.telemetry.sources import Block, read_blocks
from adcs_io.telemetry.table import Request


class Telemetry:
    """Parses the file once, into a temporary one, so that all is known or refused at the start.

    `key` names `file_format` in messages. `width` is for wheel speeds and plain numbers.
    `rows` counts what `chunks` yields, from `first_ns` to `last_ns`, and `dropped` the rest by
    cause. Memory is flat for a file in order; another is sorted in memory, as binary numbers.
    `timing` brings what a scenario expects of the times, and then tells how they were read.
    """

    def __init__(
        self,
        path: Path,
        kind: Kind,
        file_format: FileFormat,
        *,
        key: str,
        width: int | None = None,
        timing: Timing | None = None,
    ) -> None:
        width = TRAITS[kind].width or width or len(file_format.columns)
        if not width:
            raise ValueError(f"{kind.value} need a width")
        self.path, self.width, self.timing = path, width, timing or Timing()
        self.rows = self.first_ns = self.last_ns = 0
        self.dropped: Counter[str] = Counter()
        self._spool = Spool(timed_row(width))
        try:
            if "identity" in file_format.drop and kind != Kind.ATTITUDE:
                raise InputError(f"holds no quaternions; remove identity from {key}.drop")
            if not self._load(Request(kind, width, file_format, key)):
                self._sort()
            self._thin("unchanged" in file_format.drop)
            if not self.rows:
                causes = ", ".join(f"{count} {cause}" for cause, count in self.dropped.items())
                raise InputError(f"has no usable rows ({causes or 'none at all'}); check {key}")
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror or error}") from error
        except (InputError, UnicodeError) as error:
            raise InputError(printable(f"{path}: {error}")) from error

    def chunks(self) -> Iterator[Block]:
        """Yield times in ns of UTC, strictly increasing, and their rows of values."""
        for records in self._spool.chunks(0, self.rows):
            yield records["time"].copy(), records["values"].copy()

    def _load(self, request: Request) -> bool:
        """Store the valid rows, and tell whether they are in order."""
        in_order, latest = True, NO_TIME
        for times, values in read_blocks(self.path, request, self.timing):
            faults = {
                "no time": times == NO_TIME,
                "unreadable": np.isinf(values).any(axis=1),
                "blank": np.isnan(values).any(axis=1),
            }
            if "identity" in request.format.drop:
                faults["identity"] = (np.abs(values) == (0, 0, 0, 1)).all(axis=1)
            if len(records := sound_rows(timed_rows(times, values), faults, self.dropped)):
                in_order &= bool((np.diff(records["time"], prepend=latest) >= 0).all())
                latest = records["time"][-1]
                self._spool.append(records)
        self.dropped += self.timing.left_out
        return in_order

    def _sort(self) -> None:
        records = self._spool.read(0, self._spool.count)
        steps = np.diff(records["time"])
        if (steps < 0).sum() > (steps > 0).sum():  # newest first, so ties are reversed too
            records = records[::-1]
        order = np.argsort(records["time"], kind="stable")
        for start in range(0, len(order), CHUNK_ROWS):
            self._spool.write(start, records[order[start : start + CHUNK_ROWS]])

    def _thin(self, drop_unchanged: bool) -> None:
        """Remove, in place, the rows that repeat the one before."""
        last_time, last_values = NO_TIME, np.full((1, self.width), np.nan)
        for records in self._spool.chunks(0, self._spool.count):
            repeated = np.diff(records["time"], prepend=last_time) == 0
            last_time = records["time"][-1]
            records = sound_rows(records, {"repeated stamp": repeated}, self.dropped)
            if drop_unchanged:
                values = np.vstack([last_values, records["values"]])
                last_values = values[-1:]
                unchanged = (values[1:] == values[:-1]).all(axis=1)
                records = sound_rows(records, {"unchanged": unchanged}, self.dropped)
            if len(records):
                self.first_ns = self.first_ns if self.rows else int(records["time"][0])
                self.last_ns = int(records["time"][-1])
                self._spool.write(self.rows, records)
                self.rows += len(records)
