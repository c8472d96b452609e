"""Copy a component, and all that it refers to, into the memory that compiled code works on."""

import ctypes
import os
import re
import struct
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np
from numba import types
from numba.core.errors import NumbaError

from adcs_core._parts.host import Guarded, Plugin
from adcs_core._parts.loading import describe_exception
from adcs_core.compilable import (
    COMPONENTS,
    INTERFACES,
    PLUGIN_INTERFACES,
    Rewriter,
    methods_of,
    mismatch,
)
from adcs_core.errors import InputError, PluginError
from adcs_runtime._compiler.cache import compiled, prepare
from adcs_runtime._compiler.callbacks import bind
from adcs_runtime._compiler.layout import (
    GENERATOR,
    Reference,
    check_layouts,
    fields_of,
    width,
)
from adcs_runtime._engine.units import Unit, is_ours

_PAGE_BYTES = 1 << 16
_FLOAT, _INTEGER = struct.Struct("=d").pack, struct.Struct("=q").pack


class Program:
    """Record arrays and random generators are shared with the original; the rest is a copy."""

    def __init__(self, component: Any) -> None:
        check_layouts()
        self._component = component
        self._blocks: list[Any] = []
        self._free = self._end = 0  # the unused part of the last block
        self._addresses: dict[int, int] = {}  # so that what was one object stays one
        self._alive: list[Any] = []  # what is shared, and what must keep its id
        self._tuples: dict[tuple[int, int], bytes] = {}
        self._compiled_plugins: list[Plugin] = []
        self._rewriters: list[Rewriter] = []
        self._unlinked: list[tuple[int, Unit]] = []  # where a table lacks the address of a unit
        self._address = self._place(component)

    def call(self, method: str, *arguments: int) -> Any:
        """Run a method of the component, without holding Python's global lock."""
        self._link(entry := Unit(type(self._component), method, for_python=True))
        function = compiled(entry.cls, method, for_python=True)
        try:
            return function(self._address, *arguments)
        except Exception as error:
            if isinstance(error, PluginError) or not self._compiled_plugins:
                raise
            # Our own compiled code raises nothing, and a user's keeps no traceback.
            suspects = " or ".join(
                dict.fromkeys(f"{item.part} ({item.where()})" for item in self._compiled_plugins)
            )
            problem = describe_exception(error)
            hint = "" if problem.endswith(")") else "; leave out @component to see the line"
            raise PluginError(f"{suspects} raised {problem}{hint}") from error

    def close(self) -> None:
        """Free the tables now. Neither the program nor its component can be used afterwards.

        Rewriters refer back to both, and Python collects such cycles only after many runs.
        """
        for rewriter in self._rewriters:
            vars(rewriter).clear()

    def _link(self, *others: Unit) -> None:
        """Fill in the interfaces' tables. This comes last, so that all is compiled together."""
        prepare([*others, *(unit for _, unit in self._unlinked)])
        for place, unit in self._unlinked:
            ctypes.memmove(place, _INTEGER(compiled(unit.cls, unit.name, for_python=False)), 8)
        self._unlinked.clear()

    def _keep(self, data: bytes) -> int:
        """Lay blocks side by side, so that a tick touches few cache lines and pages."""
        if self._free + len(data) >= self._end:  # so that even an empty one has an address
            self._blocks.append(page := np.empty(max(len(data), _PAGE_BYTES) // 8, np.int64))
            self._free, self._end = page.ctypes.data, page.ctypes.data + page.nbytes
        ctypes.memmove(address := self._free, data, len(data))
        self._free += len(data)
        return address

    def _place(self, value: Any, encode_item: "_Encoder | None" = None) -> int:
        """Return the address of a component, or of a list."""
        if id(value) not in self._addresses:
            if encode_item:
                parts = [encode_item(self, item) for item in value]
            else:
                encoders = _field_encoders(value.__class__)
                parts = [encode(self, getattr(value, name)) for name, encode in encoders]
            self._addresses[id(value)] = self._keep(b"".join(parts))
            self._alive.append(value)
        return self._addresses[id(value)]

    def _rewrite(self, component: Any, name: str) -> None:
        """What the field refers to is copied only if it is new."""
        if address := self._addresses.get(id(component)):
            word, kind = fields_of(component.__class__)[name]
            data = _encoder(kind)(self, getattr(component, name))
            self._link()
            ctypes.memmove(address + 8 * word, data, len(data))

    def _pack_tuple(self, value: Any, encoders: "list[_Encoder]") -> bytes:
        """A history holds thousands of states, nearly all made of the same few constants."""
        key = (id(value), id(encoders))
        if key not in self._tuples:
            pairs = zip(encoders, value, strict=True)
            self._tuples[key] = b"".join([encode(self, item) for encode, item in pairs])
            self._alive.append(value)
        return self._tuples[key]

    def _refer(self, value: Any, cls: type) -> int:
        if cls not in INTERFACES:
            if type(value) is not cls:
                raise TypeError(f"a field annotated {cls.__name__} holds {type(value).__name__}")
            return self._place(value)
        if isinstance(value, Guarded) and value.plugin.is_compiled:
            self._compiled_plugins.append(value.plugin)
            with _explained(value.plugin):
                return self._refer(value.plugin.instance, cls)
        if cls in PLUGIN_INTERFACES and type(value) not in COMPONENTS:
            if isinstance(value, Rewriter):
                value.publish = self._rewrite
                self._rewriters.append(value)
            elif not isinstance(value, Guarded | Plugin):  # whose results could be anything
                raise TypeError(f"a field annotated {cls.__name__} holds {type(value).__name__}")
            self._blocks.append(
                methods := [
                    bind(getattr(value, name), declared)
                    for name, declared in methods_of(cls).items()
                ]
            )
            return self._keep(_words(0, *map(id, methods)))
        own: type = type(value)
        if problem := mismatch(own, cls):
            raise TypeError(problem)
        units = [Unit(own, name) for name in methods_of(cls)]
        for unit in () if is_ours(own) else units:  # now, so that an error can name the plug-in
            compiled(own, unit.name, for_python=False)
        table = self._keep(_words(self._place(value), *[0] * len(units)))
        self._unlinked += [(table + 8 * word, unit) for word, unit in enumerate(units, start=1)]
        return table

    def _pack_array(self, value: Any, item: Any, size: int, encode_item: "_Encoder") -> bytes:
        """Follow numba's array: owner, parent, count, item size, data, shape and stride."""
        if isinstance(value, list) and size > 1:
            data = self._place(value, encode_item)
        elif isinstance(value, np.ndarray) and value.flags.c_contiguous and value.itemsize == size:
            data = value.ctypes.data
            self._alive.append(value)
        else:
            raise TypeError(f"compiled code cannot hold this as a list of {item}")
        return _words(0, 0, len(value), size, data, len(value), size)

    def _pack_generator(self, generator: np.random.Generator) -> bytes:
        """Follow numba's generator, which calls NumPy's own bit generator."""
        self._alive.append(generator)
        bits = generator.bit_generator.ctypes
        pointers = (bits.state, bits.next_uint64, bits.next_uint32, bits.next_double)
        addresses = b"".join(map(bytes, pointers))
        return _words(0, bits.state_address) + addresses + _words(bits.bit_generator.value, 0, 0)


_Encoder = Callable[[Program, Any], bytes]


@cache
def _field_encoders(cls: type) -> list[tuple[str, _Encoder]]:
    return [(name, _encoder(item.type)) for name, item in fields_of(cls).items()]


@cache
def _encoder(kind: Any) -> _Encoder:
    """Examine each numba type only once, since a Monte Carlo packs a loop for every seed."""
    if isinstance(kind, types.Float):
        return lambda _, value: _FLOAT(value)
    if isinstance(kind, types.Complex):
        return lambda _, value: _FLOAT(value.real) + _FLOAT(value.imag)
    if isinstance(kind, types.BaseTuple):
        if set(kind.types) == {types.float64}:
            pack = struct.Struct(f"={len(kind)}d").pack
            return lambda _, value: pack(*value)
        encoders = list(map(_encoder, kind.types))
        return lambda program, value: program._pack_tuple(value, encoders)
    if isinstance(kind, Reference):
        return lambda program, value: _INTEGER(program._refer(value, kind.cls))
    if isinstance(kind, types.Array):
        item, encode_item = kind.dtype, _encoder(kind.dtype)
        size = 1 if item == types.boolean else 8 * width(item)
        return lambda program, value: program._pack_array(value, item, size, encode_item)
    if kind == GENERATOR:
        return Program._pack_generator
    return lambda _, value: _INTEGER(value)


@contextmanager
def _explained(plugin: Plugin) -> Iterator[None]:
    """Give the first cause, and the line that numba points at."""
    try:
        yield
    except (NumbaError, TypeError, ValueError, AttributeError, struct.error) as error:
        text = re.sub(r"\x1b\[\d*m|Failed in nopython mode.*\n", "", str(error)).strip()
        place = re.search(r'File "(.*)", line (\d+)', text)
        where = f"{os.path.abspath(place[1])}:{place[2]}" if place else plugin.where()
        cause = text.split("\n\n")[0].replace("\n", " ").rstrip(".: ")
        if re.search("NRT|Only accept returning of array", text):  # numba's memory is turned off
            cause = "it makes a new array or list"
        raise InputError(
            f"{plugin.part} cannot be compiled: {cause:.300} ({where}). Keep to the rules in "
            "docs/extending.md, or leave out @component"
        ) from error


def _words(*values: int) -> bytes:
    return struct.pack(f"={len(values)}q", *values)
