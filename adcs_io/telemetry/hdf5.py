"""The datasets of an HDF5 file, or the variables of a MATLAB file, as one sheet."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from adcs_core.errors import InputError
from adcs_core.text import suggest
from adcs_core.units import NS_PER_S
from adcs_io.telemetry.sheets import Columns, Row
from adcs_io.telemetry.table import Request

MAGIC = b"\x89HDF\r\n\x1a\n"
OFFSETS = (0, 512, 1024, 2048)  # at which it may stand; MATLAB's is at 512
_BLOCK_ROWS = 8192
_MOST_COLUMNS = 1000
_NOT_NUMBERS = (b"char", b"logical")


class Dataset(NamedTuple):
    """An array of one or two dimensions, in memory or in a file."""

    array: Any
    is_transposed: bool = False

    @property
    def shape(self) -> tuple[int, int]:
        rows, columns = (*self.array.shape, 1)[:2]
        return (columns, rows) if self.is_transposed else (rows, columns)

    def turned(self, if_so: bool) -> "Dataset":
        return Dataset(self.array, self.is_transposed != (if_so and self.array.ndim == 2))

    def columns(self, start: int, stop: int) -> Any:
        if self.is_transposed:
            return self.array[:, start:stop]
        return np.atleast_2d(self.array[start:stop].T)


class DatasetSheet:
    """`request` is the caller's, with datasets replaced by the numbers of their columns."""

    name = ""

    def __init__(self, datasets: dict[str, Any], request: Request) -> None:
        _, width, file_format, key = request
        self._rate_hz = file_format.rate_hz
        self._found = {n: d if isinstance(d, Dataset) else Dataset(d) for n, d in datasets.items()}
        if bool(file_format.time) == bool(self._rate_hz) or not file_format.columns:
            raise InputError(
                f"holds the datasets {', '.join(datasets) or 'none':.300}; name the values in "
                f"{key}.columns, and either name the times in {key}.time or state {key}.rate_hz"
            )
        self._header = ["time [ns]"] if self._rate_hz else []
        self._datasets: list[Dataset] = []
        places, count = (*file_format.time, *file_format.columns), len(file_format.time) or 1
        if all(isinstance(place, int) for place in places) and str(places[0]) not in datasets:
            self._take_matrix(request)
            time, columns = (
                tuple(int(place) + bool(self._rate_hz) for place in part)
                for part in (file_format.time, file_format.columns)
            )
        else:
            self._take_named(places, request)
            time, columns = tuple(range(1, count + 1)), tuple(range(count + 1, count + 1 + width))
        numbered = {"time": time or (1,), "columns": columns, "rate_hz": None}
        self.request = request._replace(format=file_format.model_copy(update=numbered))

    def head(self, count: int) -> list[Row]:
        return [self._header, *zip(*self._columns(0, count - 1), strict=True)]

    def blocks(self, skip: int, width: int) -> Iterator[Columns]:
        for start in range(skip - 1, self._datasets[0].shape[0], _BLOCK_ROWS):
            yield self._columns(start, start + _BLOCK_ROWS)

    def _find(self, place: int | str) -> tuple[str, Dataset]:
        for name in (str(place).lstrip("/"), str(place).replace(".", "/")):
            if name in self._found:
                return name, self._found[name]
        raise InputError(
            f"has no dataset {place!r} of real numbers in one or two dimensions"
            + (f"; {suggest(place, self._found)}" if self._found else ", nor any other")
        )

    def _take_matrix(self, request: Request) -> None:
        """Numbers count the columns of one matrix, whose samples run along its longer side."""
        names: list[int | str] = [name for name, d in self._found.items() if min(d.shape) > 1]
        names = [request.format.sheet] if request.format.sheet else names
        if len(names) != 1:
            raise InputError(
                f"holds the datasets {', '.join(self._found):.300}; name them in {request.key}"
                f".time and columns, or name the matrix that they number in {request.key}.sheet"
            )
        name, matrix = self._find(names[0])
        rows, columns = matrix.shape
        highest = max(map(int, (*request.format.time, *request.format.columns)))
        self._datasets = [matrix := matrix.turned(highest <= rows < columns or columns < highest)]
        if matrix.shape[1] > _MOST_COLUMNS:
            raise InputError(f"has too few columns in {name}, which is {matrix.shape[::-1]}")
        self._header += [f"{name} column"] * matrix.shape[1]

    def _take_named(self, places: tuple[int | str, ...], request: Request) -> None:
        _, width, file_format, key = request
        named = list(map(self._find, places))
        for index, (_, data) in enumerate(named):
            is_whole = index >= len(file_format.time) and len(file_format.columns) == 1
            rows, columns = data.shape
            wanted = width if is_whole else 1
            self._datasets.append(
                data.turned(rows == wanted != columns or rows == 1 < columns - width)
            )
        lengths, widths = zip(*(data.shape for data in self._datasets), strict=True)
        if sum(widths) != len(file_format.time) + width or len({*lengths}) > 1:
            shapes = ", ".join(f"/{name} is {data.shape}" for name, data in named)
            raise InputError(f"needs one time and {width} values a row, but {shapes}; check {key}")
        for (name, _), data in zip(named, self._datasets, strict=True):
            self._header += _headings(name, data)

    def _columns(self, start: int, stop: int) -> Columns:
        columns = [column for data in self._datasets for column in data.columns(start, stop)]
        if self._rate_hz:
            times_ns = (start + np.arange(len(columns[0]))) * (NS_PER_S / self._rate_hz)
            columns.insert(0, times_ns.round())
        return [list(map(repr, column.tolist())) for column in columns]


def _headings(name: str, dataset: Dataset) -> list[str]:
    attributes = getattr(dataset.array, "attrs", {})
    unit = attributes.get("units", attributes.get("unit", ""))
    unit = unit.decode(errors="replace") if isinstance(unit, bytes) else str(unit)
    name = name.rpartition("/")[2]
    # A dataset's name says nothing of the order of its columns: they get no axis.
    names = [name] if dataset.shape[1] == 1 else [f"{name} column"] * dataset.shape[1]
    return [f"{name} [{unit}]" if unit else name for name in names]


@contextmanager
def open_hdf5(path: Path, request: Request, *, of_matlab: bool = False) -> Iterator[DatasetSheet]:
    try:
        import h5py
    except ImportError as error:
        raise InputError("is an HDF5 file; to read those, run: pip install h5py") from error

    datasets = {}

    def collect(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset) and item.ndim in (1, 2) and item.dtype.kind in "iuf":
            marks = item.attrs if of_matlab else {}
            is_other = {"MATLAB_empty", "MATLAB_object_decode"} & {*marks} or name.startswith("#")
            if not is_other and marks.get("MATLAB_class") not in _NOT_NUMBERS:
                datasets[name] = Dataset(item).turned(of_matlab)  # which stores by columns

    with h5py.File(path, "r") as file:
        try:
            file.visititems(collect)
        except (RuntimeError, KeyError, ValueError, TypeError, AttributeError) as error:
            raise InputError(f"is a damaged HDF5 file ({error!r:.80}); save it again") from error
        yield DatasetSheet(datasets, request)
