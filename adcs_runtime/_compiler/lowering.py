"""Teach numba to read, write and call the marked components and functions."""

import inspect
from collections.abc import Callable
from functools import cache
from typing import Any

from llvmlite import ir
from numba import typeof, types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, infer_global
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_builtin,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_jitable,
    register_model,
    type_callable,
    unbox,
)

from adcs_core.compilable import (
    FUNCTIONS,
    INTERFACES,
    PLUGIN_INTERFACES,
    copy_fields,
    methods_of,
)
from adcs_runtime._compiler.callbacks import call_python
from adcs_runtime._compiler.layout import Reference, fields_of, signature_of, width
from adcs_runtime._compiler.linking import USERS_OPTIONS, compile_users_method
from adcs_runtime._compiler.translation import translate_function
from adcs_runtime._engine.units import is_ours, symbol_of

_WORD = ir.IntType(64)
_POINTER = _WORD.as_pointer()


@register_model(Reference)
class _ReferenceModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Reference) -> None:
        super().__init__(manager, kind, _POINTER)


@unbox(Reference)
def _from_address(kind: Reference, address: Any, c: Any) -> Any:
    return NativeValue(c.builder.inttoptr(c.pyapi.long_as_longlong(address), _POINTER))


@infer_getattr
class _Members(AttributeTemplate):  # type: ignore[misc]
    key = Reference

    def generic_resolve(self, kind: Reference, name: str) -> Any:
        if name in methods_of(kind.cls):
            return types.BoundFunction(_method_template(kind.cls, name), kind)
        field = fields_of(kind.cls).get(name)
        return field.type if field else None


def _word_at(builder: Any, reference: Any, word: int, held: Any) -> Any:
    return builder.bitcast(builder.gep(reference, [_WORD(word)], inbounds=True), held.as_pointer())


@lower_getattr_generic(Reference)
def _load(context: Any, builder: Any, kind: Reference, reference: Any, name: str) -> Any:
    word, held = fields_of(kind.cls)[name]
    place = _word_at(builder, reference, word, context.get_data_type(held))
    return context.unpack_value(builder, held, place)


@lower_setattr_generic(Reference)
def _store(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    word, held = fields_of(signature.args[0].cls)[name]
    value = context.cast(builder, arguments[1], signature.args[1], held)
    place = _word_at(builder, arguments[0], word, context.get_data_type(held))
    context.pack_value(builder, held, value, place)


@type_callable(copy_fields)
def _type_copy(context: Any) -> Any:
    return lambda target, source: types.none if target == source else None


@lower_builtin(copy_fields, Reference, Reference)
def _copy(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    words = sum(width(field.type) for field in fields_of(signature.args[0].cls).values())
    cgutils.raw_memmove(builder, *arguments, _WORD(words), _WORD(8), align=8)
    return context.get_dummy_value()


@cache
def _method_template(cls: type, name: str) -> type:
    """Type a method by its annotations, and say how it is called."""
    signature = signature_of(cls, name)
    call = _call_through_table if cls in INTERFACES else _call_directly

    @lower_builtin((cls, name), types.VarArg(types.Any))
    def lower(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return call(cls, name, context, builder, arguments)

    class Template(AbstractTemplate):  # type: ignore[misc]
        key = (cls, name)

        def generic(self, arguments: Any, keywords: Any) -> Any:
            complete = len(arguments) == len(signature.args) - 1 and not keywords
            return signature.as_method() if complete else None

    return Template


def _call_directly(cls: type, name: str, context: Any, builder: Any, arguments: Any) -> Any:
    """A method of adcs is only declared here. `linking` adds it to the outermost caller."""
    if not is_ours(cls):
        return _call_linked(context, builder, compile_users_method(cls, name, False), arguments)
    signature = signature_of(cls, name)
    kind = context.call_conv.get_function_type(signature.return_type, signature.args)
    function = cgutils.get_or_insert_function(builder.module, kind, symbol_of(cls, name))
    context.call_conv.decorate_function(function, list(signature.pysig.parameters), signature.args)
    return _call_compiled(context, builder, function, signature, arguments)


def _call_linked(context: Any, builder: Any, callee: Any, arguments: Any) -> Any:
    context.add_linking_libs([callee.library])
    return context.call_internal(builder, callee.fndesc, callee.signature, arguments)


def _call_through_table(cls: type, name: str, context: Any, builder: Any, arguments: Any) -> Any:
    """Word 0 of an interface's table is the object, and its methods follow.

    For plain Python, word 0 is null, and the methods are what `callbacks.bind` returns.
    """
    signature, (table, *rest) = signature_of(cls, name), arguments
    word = 1 + list(methods_of(cls)).index(name)
    target = builder.load(_word_at(builder, table, 0, _POINTER))
    method = builder.load(_word_at(builder, table, word, _POINTER))
    if cls not in PLUGIN_INTERFACES:
        return _call_compiled(context, builder, method, signature, [target, *rest])
    result = cgutils.alloca_once(builder, context.get_value_type(signature.return_type))
    with builder.if_else(cgutils.is_null(builder, target)) as (interpreted, compiled):
        with interpreted:
            builder.store(call_python(context, builder, method, signature, rest), result)
        with compiled:
            builder.store(
                _call_compiled(context, builder, method, signature, [target, *rest]), result
            )
    return builder.load(result)


def _call_compiled(context: Any, builder: Any, address: Any, signature: Any, arguments: Any) -> Any:
    kind = context.call_conv.get_function_type(signature.return_type, signature.args)
    function = builder.bitcast(address, kind.as_pointer())
    status, result = context.call_conv.call_function(
        builder, function, signature.return_type, signature.args, arguments
    )
    with cgutils.if_unlikely(builder, status.is_error):
        context.call_conv.return_status_propagate(builder, status)
    return result


@cache
def _register_function(function: Callable[..., Any]) -> None:
    """Type a function by its arguments. numba would translate it for each set of options too."""
    if not is_ours(function):
        register_jitable(forceinline=True, **USERS_OPTIONS)(function)
        return
    declared = inspect.signature(function)

    @lower_builtin(function, types.VarArg(types.Any))
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        callee = translate_function(function, signature.args)
        return _call_linked(context, builder, callee, arguments)

    @infer_global(function)
    class Template(AbstractTemplate):  # type: ignore[misc]
        def generic(self, arguments: Any, keywords: Any) -> Any:
            given = declared.bind(*arguments, **keywords).arguments
            kinds = tuple(
                types.unliteral(given[name]) if name in given else typeof(parameter.default)
                for name, parameter in declared.parameters.items()
            )
            return translate_function(function, kinds).signature.replace(pysig=declared)


def register_functions() -> None:
    """Make numba know the functions that have been marked so far."""
    for function in FUNCTIONS:
        _register_function(function)
