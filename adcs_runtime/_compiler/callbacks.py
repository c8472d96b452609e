"""Call a Python function from compiled code, with one number or named tuple as its argument.

To build that tuple anew would cost more than a short control law does. So the same one is filled
in again, as CPython's `zip` does with its own, and only what Python has kept hold of is copied.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, get_args, get_type_hints

from llvmlite import ir
from numba import types
from numba.core import cgutils

_WORD = ir.IntType(64)
_REFERENCES, _CLASS = 0, 1  # the words of every object
_VALUE, _ITEMS = float.__basicsize__ // 8 - 1, tuple.__basicsize__ // 8


def bind(function: Callable[..., Any], declared: Callable[..., Any]) -> tuple[Any, ...]:
    """Return what `call_python` needs for a method of an interface: the function, and a blank."""
    return (function, *map(_blank, _argument_types(declared)))


@cache
def _argument_types(declared: Callable[..., Any]) -> list[Any]:
    return list(get_type_hints(declared).values())[:-1]


def _blank(annotation: Any) -> Any:
    if hasattr(annotation, "_fields"):
        return annotation(*map(_blank, get_type_hints(annotation).values()))
    return tuple(map(_blank, get_args(annotation))) or annotation()


def call_python(context: Any, builder: Any, bound: Any, signature: Any, arguments: Any) -> Any:
    """The function must return exactly what the signature says.

    An exception leaves through every compiled caller, and Python raises it there.
    """
    api = context.get_python_api(builder)
    lock = api.gil_ensure()
    places = [_word(builder, bound, _ITEMS + n, api.pyobj) for n in range(len(signature.args))]
    for place, value, kind in zip(places[1:], arguments, signature.args[1:], strict=True):
        _fill(api, builder, place, value, kind)
    function, *objects = map(builder.load, places)
    returned = api.call_function_objargs(function, objects)
    with cgutils.if_unlikely(builder, cgutils.is_null(builder, returned)):
        api.gil_release(lock)
        context.call_conv.return_exc(builder)
    result = _read(context, api, builder, returned, signature.return_type)
    api.decref(returned)
    api.gil_release(lock)
    return result


def _word(builder: Any, item: Any, index: int, held: Any) -> Any:
    words = builder.bitcast(item, _WORD.as_pointer())
    return builder.bitcast(builder.gep(words, [_WORD(index)]), held.as_pointer())


def _fill(api: Any, builder: Any, place: Any, value: Any, kind: Any) -> None:
    """Put a value into the object at a place, or into a copy if anything else refers to that."""
    old = builder.load(place)
    if isinstance(kind, types.Integer):
        builder.store(api.long_from_longlong(value), place)
        api.decref(old)
        return
    references = builder.load(_word(builder, old, _REFERENCES, _WORD))
    with cgutils.if_unlikely(builder, builder.icmp_signed("!=", references, _WORD(1))):
        builder.store(_copy(api, builder, old, kind), place)
        api.decref(old)
    own = builder.load(place)
    if isinstance(kind, types.Float):
        builder.store(value, _word(builder, own, _VALUE, value.type))
        return
    for index, item in enumerate(kind):
        inner = _word(builder, own, _ITEMS + index, api.pyobj)
        _fill(api, builder, inner, builder.extract_value(value, index), item)


def _copy(api: Any, builder: Any, old: Any, kind: Any) -> Any:
    if isinstance(kind, types.Float):
        return api.float_from_double(ir.DoubleType()(0))
    signature = ir.FunctionType(api.pyobj, [api.pyobj, _WORD])
    allocate = cgutils.get_or_insert_function(builder.module, signature, "PyType_GenericAlloc")
    cls = builder.load(_word(builder, old, _CLASS, api.pyobj))
    new = builder.call(allocate, [cls, _WORD(len(kind))])
    for index in range(_ITEMS, _ITEMS + len(kind)):
        item = builder.load(_word(builder, old, index, api.pyobj))
        api.incref(item)
        builder.store(item, _word(builder, new, index, api.pyobj))
    return new


def _read(context: Any, api: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == types.none:
        return context.get_dummy_value()
    if isinstance(kind, types.Float):
        return api.float_as_double(value)
    items = [
        _read(context, api, builder, api.tuple_getitem(value, index), item)
        for index, item in enumerate(kind)
    ]
    return context.make_tuple(builder, kind, items)
