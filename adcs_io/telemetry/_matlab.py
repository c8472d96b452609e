"""The numeric variables of a MATLAB file before version 7.3, which is HDF5.

SciPy's reader is not used, because a damaged file can crash the whole process in it.
"""

import struct
import zlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from adcs_core.errors import InputError
from adcs_io.telemetry.hdf5 import Dataset, DatasetSheet
from adcs_io.telemetry.table import Request

_HEADER_BYTES = 128
_COMPRESSED = 15  # this and the next are types of element
_NUMBERS = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
}
_STRUCT, _NUMERIC = 2, range(6, 16)  # classes of matrix
_COMPLEX_OR_LOGICAL = 0xA00


def is_matlab(start: bytes) -> bool:
    return start[_HEADER_BYTES - 4 : _HEADER_BYTES] in (b"\0\1IM", b"\1\0MI", b"\0\2IM", b"\2\0MI")


def open_matlab(path: Path, request: Request) -> DatasetSheet:
    content = memoryview(path.read_bytes())
    order = "<" if content[_HEADER_BYTES - 1] == ord("M") else ">"
    try:
        matrices = _elements(content[_HEADER_BYTES:], order)
        found = dict(pair for _, matrix in matrices for pair in _variables(matrix, order))
    except (ValueError, KeyError, struct.error, zlib.error, RecursionError) as error:
        raise InputError(f"is a damaged MATLAB file ({error!r:.80}); save it again") from error
    return DatasetSheet(found, request)


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """Yield the type and the bytes of each."""
    while len(data):
        kind, size = struct.unpack_from(f"{order}II", data)
        if kind >> 16:  # a small element shares eight bytes with its tag
            yield kind & 0xFFFF, data[4 : 4 + min(kind >> 16, 4)]
            data = data[8:]
        elif size > len(data) - 8:
            raise ValueError("cut short")
        elif kind == _COMPRESSED:
            yield from _elements(memoryview(zlib.decompress(data[8 : 8 + size])), order)
            data = data[8 + size :]
        else:
            yield kind, data[8 : 8 + size]
            data = data[8 + size + -size % 8 :]


def _variables(matrix: memoryview, order: str, name: str = "") -> Iterator[tuple[str, Dataset]]:
    """Yield a matrix of real numbers, or those in a struct, named as HDF5 would name them."""
    flags = struct.unpack_from(f"{order}I", matrix, 8)[0] if len(matrix) else 0
    is_struct = flags & 0xFF == _STRUCT
    if flags & _COMPLEX_OR_LOGICAL or not (is_struct or flags & 0xFF in _NUMERIC):
        return
    _, (_, sizes), (_, own_name), (kind, content), *rest = _elements(matrix, order)
    shape, name = np.frombuffer(sizes, f"{order}i4").tolist(), name or _text(own_name)
    if is_struct and shape == [1, 1]:
        (length,), ((_, names), *fields) = struct.unpack(f"{order}i", content), rest
        for index, (_, field) in enumerate(fields):
            field_name = _text(names[index * length : (index + 1) * length])
            yield from _variables(field, order, f"{name}/{field_name}")
    elif not is_struct and name and len(shape) == 2 and min(shape) > 0:
        values = np.frombuffer(content, order + _NUMBERS[kind])
        yield name, Dataset(values.reshape(shape, order="F"))


def _text(data: memoryview) -> str:
    return bytes(data).partition(b"\0")[0].decode(errors="replace")
