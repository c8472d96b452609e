"""Link the inner methods once, into the outermost one.

numba would link each callee into its caller, and so optimise it again at every level of the calls.
"""

from typing import Any

from llvmlite.binding import Linkage
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

INNER_LIBRARIES: dict[str, Any] = {}  # by the symbol of each method


class _Library(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        """Leave it to the passes over the whole module, which repeat that work."""
        module.data_layout = self.codegen._data_layout


class _WholeLibrary(_Library):
    def finalize(self) -> None:
        module, missing = self._final_module, self._linking_libraries
        while True:
            for library in missing:
                module.link_in(library._get_module_for_linking(), preserve=True)
            declared = (function.name for function in module.functions if function.is_declaration)
            missing = [INNER_LIBRARIES[name] for name in declared if name in INNER_LIBRARIES]
            if not missing:
                break
        # A private copy can be inlined whole, and the JIT cannot take another copy for it.
        for function in module.functions:
            if function.linkage == Linkage.linkonce_odr:
                function.linkage = Linkage.private
        super().finalize()


class InnerCompiler(Compiler):  # type: ignore[misc]
    """numba's compiler, for what only compiled code calls."""

    LIBRARY = _Library

    def __init__(self, typing_context: Any, target_context: Any, _: Any, *rest: Any) -> None:
        library = self.LIBRARY(target_context.codegen(), "adcs")
        library.enable_object_caching()
        super().__init__(typing_context, target_context, library, *rest)


class LinkingCompiler(InnerCompiler):
    """The same, for a method that must hold all that it calls."""

    LIBRARY = _WholeLibrary
