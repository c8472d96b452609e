"""The numba type of each annotation, and where a component's fields lie: in 8-byte words."""

import inspect
from dataclasses import fields
from enum import IntEnum
from functools import cache
from typing import Annotated, Any, NamedTuple, get_args, get_origin, get_type_hints

import numba
from numba import types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numpy.random import Generator

from adcs_core._parts.log import Log
from adcs_core.compilable import COMPONENTS, INTERFACES
from adcs_core.errors import RunError

GENERATOR = types.NumPyRandomGeneratorType("NumPyRandomGeneratorType")
ARRAY_WORDS, GENERATOR_WORDS = 7, 9
_LAYOUTS = {  # the members in their order, and the words that they take
    types.Array(types.float64, 1, "C"): (
        "meminfo parent nitems itemsize data shape strides",
        ARRAY_WORDS,
    ),
    GENERATOR: ("bit_generator meminfo parent", GENERATOR_WORDS),
    types.NumPyRandomBitGeneratorType("bit_generator"): (
        "parent state_address state fnptr_next_uint64 fnptr_next_uint32 "
        "fnptr_next_double bit_generator",
        GENERATOR_WORDS - 2,
    ),
    types.Tuple((types.int64, types.UniTuple(types.float64, 3))): ("f0 f1", 4),
}
_SCALARS = {
    float: types.float64,
    complex: types.complex128,
    int: types.int64,
    bool: types.boolean,
    type(None): types.none,
    Generator: GENERATOR,
    Log: types.Array(types.float64, 1, "C"),
}


class Reference(types.Type):  # type: ignore[misc]
    """A pointer to a component's fields, or to an interface's object and function pointers."""

    def __init__(self, cls: type) -> None:
        self.cls = cls
        super().__init__(f"{cls.__module__}.{cls.__name__}")

    @property
    def key(self) -> type:
        """Not its name, which a class that is defined again would share."""
        return self.cls


class Field(NamedTuple):
    word: int
    type: Any


@cache
def numba_type(annotation: Any) -> Any:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if annotation in _SCALARS:
        return _SCALARS[annotation]
    if annotation in COMPONENTS or annotation in INTERFACES:
        return Reference(annotation)
    if origin in (list, Annotated):
        return types.Array(numba_type(arguments[-1]), 1, "C")
    if origin is tuple:
        return types.BaseTuple.from_types(list(map(numba_type, arguments)))
    if hasattr(annotation, "_fields"):
        items = get_type_hints(annotation).values()
        return types.BaseTuple.from_types(list(map(numba_type, items)), annotation)
    if isinstance(annotation, type) and issubclass(annotation, IntEnum):
        return types.IntEnumMember(annotation, types.int64)
    raise TypeError(f"compiled code cannot hold {annotation}; see docs/extending.md")


@cache
def width(kind: Any) -> int:
    if isinstance(kind, types.BaseTuple):
        if types.boolean in kind.types:  # numba would pack these closer than a word
            raise TypeError(f"a stored tuple cannot hold a bool: {kind}")
        return sum(map(width, kind.types))
    if isinstance(kind, types.Array):
        return ARRAY_WORDS
    return {GENERATOR: GENERATOR_WORDS, types.complex128: 2}.get(kind, 1)


@cache
def fields_of(cls: type) -> dict[str, Field]:
    if cls in INTERFACES:
        return {}
    hints, layout, word = get_type_hints(cls, include_extras=True), {}, 0
    for item in fields(cls):
        layout[item.name] = Field(word, numba_type(hints[item.name]))
        word += width(layout[item.name].type)
    return layout


@cache
def check_layouts() -> None:
    """`program` fills in numba's arrays and generators word by word. Refuse any other layout."""
    context = cpu_target.target_context
    with global_compiler_lock:
        context.refresh()  # which registers the generators' models
    for kind, expected in _LAYOUTS.items():
        model = context.data_model_manager[kind]
        names = " ".join(getattr(model, "_fields", ()))
        words = context.get_abi_sizeof(model.get_data_type()) / 8
        if (names, words) != expected:
            raise RunError(
                f"numba {numba.__version__} lays out {kind} in a way that adcs does not know; "
                "on a 64-bit Python, install a numba from 0.62 to 0.68"
            )


@cache
def signature_of(cls: type, name: str) -> Any:
    hints = get_type_hints(getattr(cls, name), include_extras=True)
    names = [*inspect.signature(getattr(cls, name)).parameters, "return"][1:]
    if missing := [item for item in names if item not in hints]:
        raise TypeError(f"{cls.__name__}.{name} needs an annotation for {missing[0]}")
    result = numba_type(hints.pop("return"))
    signature = result(Reference(cls), *map(numba_type, hints.values()))
    return signature.replace(pysig=inspect.signature(getattr(cls, name)))
