"""Run components as machine code. This package alone imports numba.

A component is copied into plain memory, laid out by its annotations (`layout`, `program`), where
compiled methods find it (`lowering`). Each method is translated to LLVM bitcode by itself
(`translation`), so several processes can share the work (`building`). The methods that Python or an
interface calls are then linked with all that they call (`linking`). The results are kept on disk
(`cache`), and serve every scenario.

A field annotated with an `@interface` is reached through a table of function pointers. So only the
estimator in use is compiled, and another one does not compile the loop again. A plug-in in plain
Python is reached the same way (`callbacks`).
"""

import os

# numba colours thousands of error messages that it never shows, which slows every compilation.
os.environ.setdefault("NUMBA_DISABLE_ERROR_MESSAGE_HIGHLIGHTING", "1")

from adcs_runtime._compiler.program import Program

__all__ = ["Program"]
