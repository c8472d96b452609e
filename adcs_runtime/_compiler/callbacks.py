"""Call a Python function from compiled code, with numbers and tuples of them.

numba's own object mode would compile a function for each call, and costs several times as much.
"""

from typing import Any

from numba import types
from numba.core import cgutils


def call_python(context: Any, builder: Any, function: Any, signature: Any, arguments: Any) -> Any:
    """Named tuples go as plain ones. The function must return exactly what the signature says.

    An exception leaves through every compiled caller, and Python raises it there.
    """
    api = context.get_python_api(builder)
    lock = api.gil_ensure()
    pairs = zip(arguments, signature.args[1:], strict=True)
    objects = [_box(api, builder, value, kind) for value, kind in pairs]
    returned = api.call_function_objargs(builder.bitcast(function, api.pyobj), objects)
    for item in objects:
        api.decref(item)
    with cgutils.if_unlikely(builder, cgutils.is_null(builder, returned)):
        api.gil_release(lock)
        context.call_conv.return_exc(builder)
    result = _unbox(context, api, builder, returned, signature.return_type)
    api.decref(returned)
    api.gil_release(lock)
    return result


def _box(api: Any, builder: Any, value: Any, kind: Any) -> Any:
    if isinstance(kind, types.Float):
        return api.float_from_double(value)
    if isinstance(kind, types.Integer):
        return api.long_from_longlong(value)
    items = api.tuple_new(len(kind))
    for index, item in enumerate(kind):
        api.tuple_setitem(
            items, index, _box(api, builder, builder.extract_value(value, index), item)
        )
    return items


def _unbox(context: Any, api: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == types.none:
        return context.get_dummy_value()
    if isinstance(kind, types.Float):
        return api.float_as_double(value)
    items = [
        _unbox(context, api, builder, api.tuple_getitem(value, index), item)
        for index, item in enumerate(kind)
    ]
    return context.make_tuple(builder, kind, items)
