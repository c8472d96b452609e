"""NumPy record arrays whose rows are named tuples, which compiled code can fill."""

from functools import cache
from typing import Any, get_args, get_type_hints

import numpy as np
from numpy.typing import NDArray

Records = NDArray[Any]
"""A component declares one as `Annotated[Records, Row]`."""


@cache
def record_type(annotation: Any) -> np.dtype[Any]:
    if hasattr(annotation, "_fields"):
        fields = get_type_hints(annotation)
        return np.dtype([(name, record_type(kind)) for name, kind in fields.items()])
    if items := get_args(annotation):
        item = record_type(items[0])
        return np.dtype((item.base, (len(items), *item.shape)))
    return np.dtype(np.float64 if annotation is float else np.int64)


def empty_table(row: type, length: int) -> Records:
    return np.zeros(length, record_type(row))
