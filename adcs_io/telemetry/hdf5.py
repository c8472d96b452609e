"""The datasets of an HDF5 file as one sheet: the time, then the wanted values."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from adcs_core.errors import InputError
from adcs_core.text import suggest
from adcs_core.units import NS_PER_S
from adcs_io.telemetry.sheets import Columns, Row
from adcs_io.telemetry.table import Request

MAGIC = b"\x89HDF\r\n\x1a\n"
_BLOCK_ROWS = 8192


class DatasetSheet:
    """`request` is the caller's, with datasets replaced by the numbers of their columns."""

    name = ""

    def __init__(self, datasets: dict[str, Any], request: Request) -> None:
        _, width, file_format, key = request
        self._rate_hz = file_format.rate_hz
        if len(file_format.time) + bool(self._rate_hz) != 1 or not file_format.columns:
            raise InputError(
                f"holds the datasets {', '.join(datasets):.300}; name the values in {key}.columns, "
                f"and either name the times in {key}.time or state {key}.rate_hz"
            )
        self._header = ["time [ns]"] if self._rate_hz else []
        self._datasets = []
        for place in (*file_format.time, *file_format.columns):
            if (name := str(place).lstrip("/")) not in datasets:
                raise InputError(f"has no dataset {name!r} of numbers; {suggest(name, datasets)}")
            self._datasets.append(datasets[name])
            self._header += _headings(name, datasets[name])
        if len(self._header) != 1 + width or len(set(map(len, self._datasets))) > 1:
            shapes = ", ".join(f"{data.name} is {data.shape}" for data in self._datasets)
            raise InputError(f"needs one time and {width} values a row, but {shapes}; check {key}")
        numbered = {"time": (1,), "columns": tuple(range(2, 2 + width)), "rate_hz": None}
        self.request = request._replace(format=file_format.model_copy(update=numbered))

    def head(self, count: int) -> list[Row]:
        return [self._header, *zip(*self._columns(0, count - 1), strict=True)]

    def blocks(self, skip: int, width: int) -> Iterator[Columns]:
        for start in range(skip - 1, len(self._datasets[0]), _BLOCK_ROWS):
            yield self._columns(start, start + _BLOCK_ROWS)

    def _columns(self, start: int, stop: int) -> Columns:
        parts = [data[start:stop] for data in self._datasets]
        if self._rate_hz:
            times_ns = (start + np.arange(len(parts[0]))) * (NS_PER_S / self._rate_hz)
            parts.insert(0, times_ns.round())
        columns = (column for part in parts for column in np.atleast_2d(part.T))
        return [list(map(repr, column.tolist())) for column in columns]


def _headings(name: str, dataset: Any) -> list[str]:
    unit = dataset.attrs.get("units", dataset.attrs.get("unit", ""))
    unit = unit.decode(errors="replace") if isinstance(unit, bytes) else str(unit)
    # A dataset's name says nothing of the order of its columns: they get no axis.
    names = [name] if dataset.ndim == 1 else [f"{name} column"] * dataset.shape[1]
    return [f"{name} [{unit}]" if unit else name for name in names]


@contextmanager
def open_hdf5(path: Path, request: Request) -> Iterator[DatasetSheet]:
    try:
        import h5py
    except ImportError as error:
        raise InputError("is an HDF5 file; to read those, run: pip install h5py") from error

    datasets = {}

    def collect(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset) and item.ndim in (1, 2) and item.dtype.kind in "iuf":
            datasets[name] = item

    with h5py.File(path, "r") as file:
        file.visititems(collect)
        yield DatasetSheet(datasets, request)
