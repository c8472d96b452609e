"""Run a pass over a table row by row: compiled if the simulation is, and otherwise interpreted.

A kernel is a method of a component that has no fields. It reads the arguments annotated
`list[Row]`, for which the caller passes an array. It writes into flat, contiguous arrays, which are
annotated `Annotated[Records, float]` or `Annotated[Records, int]`.
"""

import sys
from collections.abc import Callable
from typing import Any, get_args, get_origin, get_type_hints

import numpy as np

from adcs_core.tables import Records, record_type
from adcs_runtime._engine.choice import runs_compiled
from adcs_runtime._engine.units import KERNELS, Unit

_COMPILER = "adcs_runtime._compiler.cache"


def kernel(cls: type, name: str) -> Callable[..., Any]:
    """Return a function that calls this method."""
    KERNELS.append(Unit(cls, name, for_python=True))
    *hints, _ = get_type_hints(getattr(cls, name)).values()
    row_types = [get_args(hint)[0] if get_origin(hint) is list else None for hint in hints]

    def call(*arguments: Any) -> Any:
        pairs = zip(arguments, row_types, strict=True)
        # Scoring a bag does not load the compiler, which takes longer than most bags do.
        if not (runs_compiled() and _COMPILER in sys.modules):
            return getattr(cls(), name)(*(_rows(item, row) if row else item for item, row in pairs))
        from adcs_runtime._compiler.cache import compiled

        arrays = (np.ascontiguousarray(a, record_type(row)) if row else a for a, row in pairs)
        return compiled(cls, name, for_python=True)(0, *arrays)

    return call


def _rows(table: Records, row: Any) -> Any:
    """The interpreter works much faster on Python's numbers than on NumPy's."""
    if not table.dtype.names:
        return table.tolist()
    return list(map(row._make, zip(*(table[name].tolist() for name in row._fields), strict=True)))
