"""Run components as machine code. This package alone imports numba.

A component is copied into plain memory, laid out by its annotations (`layout`), where compiled
methods find it (`lowering`). Each class is compiled once, linked with what it calls (`linking`) and
kept on disk (`cache`), whatever the scenario. A field annotated with an `@interface` is reached
through a table of function pointers, so only the estimator in use is compiled, and another one does
not compile the loop again. A plug-in in plain Python is reached the same way (`callbacks`).
"""

from adcs_runtime._compiler.program import Program

__all__ = ["Program"]
