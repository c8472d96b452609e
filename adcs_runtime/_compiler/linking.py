"""Link a method with all the methods that it calls, and generate machine code for the whole.

numba would link each callee into its caller, and so optimise it again at every level of the calls.
"""

import pickle
from collections.abc import Callable, Iterable
from functools import cache
from pkgutil import resolve_name
from typing import Any, NamedTuple

from llvmlite.binding import Linkage, parse_bitcode
from numba import njit, types
from numba.core import serialize
from numba.core.compiler import Compiler, CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.errors import TypingError
from numba.core.ir import SetAttr
from numba.core.registry import cpu_target

from adcs_runtime._compiler.layout import signature_of
from adcs_runtime._compiler.translation import OPTIONS, Library, translate_method
from adcs_runtime._engine import store
from adcs_runtime._engine.units import Unit, bitcode_file, symbol_of


class Bitcode(NamedTuple):
    """One method of adcs."""

    data: bytes
    callees: list[str]  # the symbols of the methods that it calls


def stored_bitcode(symbol: str) -> Bitcode | None:
    data = store.read(bitcode_file(symbol))
    return Bitcode(*pickle.loads(data)) if data else None


def bitcode_of(symbol: str) -> Bitcode:
    """Translate the method, unless the cache has it."""
    if not (bitcode := stored_bitcode(symbol)):
        owner, _, name = symbol.rpartition(".")
        cls = resolve_name(":".join(owner.rsplit(".", 1)))
        with global_compiler_lock:
            module = translate_method(cls, name)
            bitcode = Bitcode(module.as_bitcode(), _callees(module))
        store.write(bitcode_file(symbol), pickle.dumps(tuple(bitcode)))
    return bitcode


def _callees(module: Any) -> list[str]:
    declared = (function.name for function in module.functions if function.is_declaration)
    return [name for name in declared if name.startswith("adcs_")]


class _WholeLibrary(Library):
    def __init__(self, symbols: Iterable[str] = ()) -> None:
        """Other libraries can call the methods with these symbols."""
        super().__init__(cpu_target.target_context.codegen(), "adcs")
        self.enable_object_caching()
        self._exported = list(symbols)

    def finalize(self) -> None:
        module = self._final_module
        for library in dict.fromkeys(self._linking_libraries):
            module.link_in(library._get_module_for_linking(), preserve=True)
        self._linking_libraries.clear()
        symbols = self._exported + _callees(module)
        for symbol in symbols:
            bitcode = bitcode_of(symbol)
            module.link_in(parse_bitcode(bitcode.data))
            symbols += [callee for callee in bitcode.callees if callee not in symbols]
        # A private copy can be inlined whole, and the JIT cannot take another copy for it.
        inner = set(symbols) - set(self._exported)
        for function in module.functions:
            if function.linkage == Linkage.linkonce_odr or function.name in inner:
                function.linkage = Linkage.private
        super().finalize()

    def _optimize_final_module(self) -> None:
        """numba would first run other passes, to remove reference counts. There are none."""
        self.optimise()


class _LinkingCompiler(Compiler):  # type: ignore[misc]
    """numba's compiler, for code that calls methods of adcs."""

    def __init__(self, typing_context: Any, target_context: Any, _: Any, *rest: Any) -> None:
        super().__init__(typing_context, target_context, _WholeLibrary(), *rest)


# In users' code, a bad index or a division by zero raises, as it does in the interpreter.
USERS_OPTIONS = OPTIONS | {
    "boundscheck": True,
    "error_model": "python",
    "pipeline_class": _LinkingCompiler,
}


@cache
def machine_code(unit: Unit) -> Any:
    """Load a unit of adcs, or else link and store it. Return what `cache.compiled` returns."""
    context, symbol = cpu_target.target_context, symbol_of(unit.cls, unit.name)
    with global_compiler_lock:
        context.refresh()
        stored = store.read(unit.file)
        if unit.for_python:
            if stored:
                return CompileResult._rebuild(context, *pickle.loads(stored)).entry_point
            signature = signature_of(unit.cls, unit.name)
            caller = _caller(symbol, len(signature.args) - 1)
            jit = njit(signature, nogil=True, pipeline_class=_LinkingCompiler, **OPTIONS)
            result = jit(caller).overloads[signature.args]
            store.write(unit.file, serialize.dumps(result._reduce()))
            return result.entry_point
        if stored:
            library = context.codegen().unserialize_library(pickle.loads(stored))
        else:
            (library := _WholeLibrary([symbol])).finalize()
            store.write(unit.file, pickle.dumps(library.serialize_using_object_code()))
        return library.get_pointer_to_function(symbol)


def _caller(symbol: str, count: int) -> Callable[..., Any]:
    """Return a function that only calls a method, for numba to make callable from Python."""
    name, arguments = symbol.rpartition(".")[2], ", ".join(f"a{n}" for n in range(count))
    source = f"lambda self, {arguments}: self.{name}({arguments})"
    caller: Callable[..., Any] = eval(source, {"__name__": __name__})
    caller.__qualname__ = symbol
    return caller


@cache
def compile_users_method(cls: type, name: str, for_python: bool) -> Any:
    """Return numba's result. Refuse a float in an int field, which numba would cut short."""
    signature = signature_of(cls, name)
    options = {"nogil": for_python, "no_cpython_wrapper": not for_python, "forceinline": False}
    dispatcher = njit(signature, **USERS_OPTIONS, **options)(getattr(cls, name))
    result = dispatcher.overloads[signature.args]
    for statement, call in result.type_annotation.calltypes.items():
        if isinstance(statement, SetAttr) and isinstance(call.args[1], types.Integer):
            given = result.type_annotation.typemap[statement.value.name]
            if isinstance(given, types.Float):
                raise TypingError(
                    f"{statement.attr} is an int, but is given a float", statement.loc
                )
    return result
