"""The numeric variables of a MATLAB file before version 7.3, which is HDF5."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from adcs_core.errors import InputError
from adcs_io.telemetry.hdf5 import Dataset, DatasetSheet
from adcs_io.telemetry.table import Request

HEADER_BYTES = 128


def is_matlab(start: bytes) -> bool:
    return start[HEADER_BYTES - 4 : HEADER_BYTES] in (b"\0\1IM", b"\1\0MI", b"\0\2IM", b"\2\0MI")


def open_matlab(path: Path, request: Request) -> DatasetSheet:
    from scipy.io import loadmat  # slow to import, and seldom needed

    try:
        with warnings.catch_warnings(), path.open("rb") as file:
            warnings.simplefilter("ignore")  # of variables that are not read
            variables = loadmat(file)
    except Exception as error:  # SciPy passes on whatever its parser and zlib raise
        raise InputError(f"is a damaged MATLAB file ({error!r:.80}); save it again") from error
    found = (
        pair for name in variables if name[:2] != "__" for pair in _flat(name, variables[name])
    )
    return DatasetSheet(dict(found), request)


def _flat(name: str, value: Any) -> Iterator[tuple[str, Dataset]]:
    """Name a struct's fields as HDF5 would."""
    if type(value) is not np.ndarray:
        return
    if value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from _flat(f"{name}/{field}", value[field].item())
    elif value.ndim == 2 and value.size and value.dtype.kind in "iuf":
        yield name, Dataset(value)
