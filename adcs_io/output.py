"""Write files so that a full disk is named as such, and spoils nothing already written."""

import csv
import io
import json
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from adcs_core.errors import RunError
from adcs_core.text import printable


class OutputFile(io.FileIO):
    """A new file that takes each write whole or not at all, and none after one that failed."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._failure: OSError | None = None
        with _explained(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            super().__init__(path, "x")

    def write(self, data: Any) -> int:
        with _explained(self._path):
            if self._failure:  # space that came free later would leave a hole in the data
                raise self._failure
            start, rest = self.tell(), memoryview(data)
            try:
                while rest:
                    rest = rest[os.write(self.fileno(), rest) :]
            except OSError as error:
                self._failure = error
                self.truncate(start)
                raise
        return len(data)


def write_whole(path: Path, content: str | bytes) -> None:
    """Replace a file in one step, so that a failure leaves the old one as it was."""
    partial = path.with_name(f".{path.name}.partial")
    try:
        with _explained(path):
            partial.write_bytes(content.encode() if isinstance(content, str) else content)
            partial.replace(path)
    finally:
        with suppress(OSError):
            partial.unlink()


def write_json(path: Path, content: object) -> None:
    write_whole(path, json.dumps(content, indent=2, allow_nan=False) + "\n")


def write_table(path: Path, rows: Iterable[Iterable[object]]) -> None:
    """Write a small CSV file. None is an empty cell, and no text can pass for a formula."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_inert, row) for row in rows)
    write_whole(path, text.getvalue())


def _inert(cell: object) -> object:
    if not isinstance(cell, str):
        return cell
    return "'" * cell.lstrip().startswith(("=", "+", "-", "@")) + printable(cell)


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise RunError(
            f"{path}: cannot be written: {error.strerror}; what was written before is kept"
        ) from error
