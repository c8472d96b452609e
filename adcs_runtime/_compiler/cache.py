"""Give the machine code of a method: from this process, from the cache, or newly compiled."""

import threading
from collections.abc import Iterable
from typing import Any

from adcs_runtime._compiler.building import build
from adcs_runtime._compiler.linking import compile_users_method, machine_code
from adcs_runtime._compiler.lowering import register_functions
from adcs_runtime._engine import store
from adcs_runtime._engine.units import KERNELS, Unit, is_ours

_LOCK = threading.RLock()
_LOADED: dict[Unit, Any] = {}


def prepare(units: Iterable[Unit]) -> None:
    """Compile together those that the cache lacks, which is faster than one by one."""
    if needed := [unit for unit in units if unit not in _LOADED and is_ours(unit.cls)]:
        with _LOCK:
            if missing := [unit for unit in needed if not store.read(unit.file)]:
                build(list(dict.fromkeys([*missing, *KERNELS])))


def compiled(cls: type, name: str, *, for_python: bool) -> Any:
    """Return a function for Python, whose `self` is an address; or else the method's address."""
    unit = Unit(cls, name, for_python)
    if unit not in _LOADED:
        with _LOCK:
            prepare([unit])
            if unit not in _LOADED:
                register_functions()
                _LOADED[unit] = machine_code(unit) if is_ours(cls) else _users_code(unit)
    return _LOADED[unit]


def _users_code(unit: Unit) -> Any:
    """It is never stored, since no digest could cover each file and constant that it reads."""
    result = compile_users_method(*unit)
    if unit.for_python:
        return result.entry_point
    return result.library.get_pointer_to_function(result.fndesc.llvm_func_name)
