"""Translate one method or function of adcs to LLVM's intermediate form, without machine code.

A method only declares the methods that it calls, so they can be translated in any order.
"""

from collections.abc import Callable
from copy import copy
from functools import cache
from typing import Any

from llvmlite.binding import Linkage
from numba.core import compiler, typed_passes, untyped_passes
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_machinery import PassManager
from numba.core.registry import cpu_target

from adcs_core.compilable import INLINED
from adcs_runtime._compiler.layout import signature_of
from adcs_runtime._engine.units import symbol_of

# Nothing allocates, so nothing counts references. Division by zero gives infinity, not an
# exception. Fused multiply-add is the one liberty taken with floating point.
OPTIONS = {
    "_nrt": False,
    "error_model": "numpy",
    "fastmath": {"contract"},
    "no_cfunc_wrapper": True,
}
# These serve `with`, arrays, `literally` and the like, which the code of adcs does not use.
_NEEDLESS_PASSES = (
    untyped_passes.WithLifting,
    untyped_passes.InlineInlinables,
    untyped_passes.FindLiterallyCalls,
    untyped_passes.LiteralUnroll,
    untyped_passes.LiteralPropagationSubPipelinePass,
    untyped_passes.RewriteDynamicRaises,
    untyped_passes.RewriteSemanticConstants,
    typed_passes.NopythonRewrites,
    typed_passes.DumpParforDiagnostics,
)


class Library(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        """Leave it to the passes over the whole module, which repeat that work."""
        module.data_layout = self.codegen._data_layout

    def optimise(self) -> None:
        passes, builder = self.codegen._module_pass_manager()
        passes.run(self._final_module, builder)


class _BitcodeLibrary(Library):
    """numba would also link in its memory management, and generate machine code."""

    exported = ""  # the one function that other modules see

    def add_linking_library(self, library: Any) -> None:
        if library.name != "nrt":
            super().add_linking_library(library)

    def finalize(self) -> None:
        module = self._final_module
        for library in dict.fromkeys(self._linking_libraries):
            module.link_in(library._get_module_for_linking(), preserve=True)
        # numba's names are unique within one process only.
        for item in (*module.functions, *module.global_variables):
            if not item.is_declaration and item.name != self.exported:
                item.linkage = Linkage.internal
        self.optimise()
        self._finalized = True


class _Translator(compiler.CompilerBase):  # type: ignore[misc]
    def define_pipelines(self) -> list[Any]:
        usual = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline = PassManager(usual.pipeline_name)
        pipeline.passes = [step for step in usual.passes if step[0] not in _NEEDLESS_PASSES]
        pipeline.finalize()
        return [pipeline]


@cache
def _typing_context() -> Any:
    """Remember each operator's type. numba would try all its rules again, NumPy's included."""
    context = copy(original := cpu_target.typing_context)
    remembered = cache(lambda *call: original.resolve_function_type(*call, {}))

    def resolve(function: Any, arguments: Any, keywords: Any) -> Any:
        key = getattr(function, "typing_key", function)
        if keywords or getattr(key, "__module__", "") not in ("_operator", "math"):
            return original.resolve_function_type(function, arguments, keywords)
        return remembered(function, tuple(arguments))

    context.resolve_function_type = resolve
    return context


def _translate(code: Callable[..., Any], arguments: Any, result: Any, *, inline: bool) -> Any:
    flags = compiler.Flags()
    cpu_target.options.parse_as_flags(flags, OPTIONS | {"nopython": True, "forceinline": inline})
    flags.no_compile = flags.no_cpython_wrapper = True
    contexts = _typing_context(), cpu_target.target_context
    library = _BitcodeLibrary(contexts[1].codegen(), code.__qualname__)
    translated = compiler.compile_extra(
        *contexts, code, arguments, result, flags, {}, library, _Translator
    )
    library.exported = translated.fndesc.llvm_func_name
    return translated


@cache
def translate_function(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    """Return numba's result, which each caller inlines."""
    return _translate(function, arguments, None, inline=True)


def translate_method(cls: type, name: str) -> Any:
    """Return an optimised module that defines the method's symbol."""
    method, signature = getattr(cls, name), signature_of(cls, name)
    library = _translate(
        method, signature.args, signature.return_type, inline=method in INLINED
    ).library
    library.get_function(library.exported).name = library.exported = symbol_of(cls, name)
    library.finalize()
    return library._final_module
