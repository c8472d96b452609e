"""Markers for code that runs both interpreted, in the nodes, and compiled, in the fast loop.

They only record what they mark; `adcs_runtime._compiler` alone imports numba. Marked code keeps
to numbers, tuples, named tuples and components, and never allocates: see docs/extending.md.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

from typing_extensions import dataclass_transform

Function = TypeVar("Function", bound=Callable[..., Any])
Class = TypeVar("Class")

FUNCTIONS: list[Callable[..., Any]] = []
COMPONENTS: list[type] = []
INTERFACES: list[type] = []


def compilable(function: Function) -> Function:
    """Mark a function that compiled code calls."""
    FUNCTIONS.append(function)
    return function


@dataclass_transform(eq_default=False, field_specifiers=(field,))
def component(cls: type[Class]) -> type[Class]:
    """Make a mutable dataclass that compiled code can use. Its annotations give its layout."""
    marked = dataclass(slots=True, eq=False)(cls)
    COMPONENTS.append(marked)
    return marked


def interface(cls: type[Class]) -> type[Class]:
    """Mark a Protocol. A field annotated with it may hold any component that has its methods."""
    INTERFACES.append(cls)
    return cls
