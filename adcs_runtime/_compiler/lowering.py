"""Teach numba to read, write and call the marked components and functions."""

from collections.abc import Callable
from functools import cache
from typing import Any

from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.core.errors import TypingError
from numba.core.ir import SetAttr
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate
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
    INLINED,
    INTERFACES,
    PLUGIN_INTERFACES,
    copy_fields,
    methods_of,
)
from adcs_runtime._compiler.callbacks import call_python
from adcs_runtime._compiler.layout import Reference, fields_of, signature_of, width
from adcs_runtime._compiler.linking import INNER_LIBRARIES, InnerCompiler

# Nothing allocates, so nothing counts references. Division by zero gives infinity, not an
# exception. Fused multiply-add is the one liberty taken with floating point.
OPTIONS = {
    "_nrt": False,
    "error_model": "numpy",
    "fastmath": {"contract"},
    "no_cfunc_wrapper": True,
}
PACKAGES = [
    f"adcs_{name}" for name in ["analysis", "control", "core", "estimation", "io", "runtime", "sim"]
]
_WORD = ir.IntType(64)
_POINTER = _WORD.as_pointer()


def is_ours(code: Callable[..., Any]) -> bool:
    return code.__module__.partition(".")[0] in PACKAGES


def options_for(code: Callable[..., Any]) -> dict[str, Any]:
    """In users' code, a bad index or a division by zero raises, as it does in the interpreter."""
    return OPTIONS | ({} if is_ours(code) else {"boundscheck": True, "error_model": "python"})


def checked(cls: type, result: Any) -> Any:
    """Refuse users' code that puts a float into an int field, which numba would cut short."""
    for statement, signature in () if is_ours(cls) else result.type_annotation.calltypes.items():
        if isinstance(statement, SetAttr) and isinstance(signature.args[1], types.Integer):
            given = result.type_annotation.typemap[statement.value.name]
            if isinstance(given, types.Float):
                raise TypingError(
                    f"{statement.attr} is an int, but is given a float", statement.loc
                )
    return result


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


@cache
def _compile_inner(cls: type, name: str) -> Any:
    signature = signature_of(cls, name)
    method = getattr(cls, name)
    options = options_for(cls) | {"no_cpython_wrapper": True, "forceinline": method in INLINED}
    dispatcher = njit(signature, pipeline_class=InnerCompiler, **options)(method)
    return checked(cls, dispatcher.overloads[signature.args])


def _call_directly(cls: type, name: str, context: Any, builder: Any, arguments: Any) -> Any:
    method = _compile_inner(cls, name)
    INNER_LIBRARIES[method.fndesc.llvm_func_name] = method.library
    return context.call_internal(builder, method.fndesc, method.signature, arguments)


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
    options = options_for(function) | {"forceinline": True, "pipeline_class": InnerCompiler}
    register_jitable(**options)(function)


def register_functions() -> None:
    """Make numba know the functions that have been marked so far."""
    for function in FUNCTIONS:
        _register_function(function)
