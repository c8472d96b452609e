"""Markers for code that runs both interpreted, in the nodes, and compiled, in the fast loop.

They only record what they mark; `adcs_runtime._compiler` alone imports numba. Marked code keeps
to numbers, tuples, named tuples and components, and never allocates: see docs/extending.md.
"""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from operator import attrgetter
from typing import Any, TypeVar, get_args, get_origin, get_type_hints

from typing_extensions import dataclass_transform

Function = TypeVar("Function", bound=Callable[..., Any])
Class = TypeVar("Class")

FUNCTIONS: list[Callable[..., Any]] = []
INLINED: list[Callable[..., Any]] = []
COMPONENTS: list[type] = []
INTERFACES: list[type] = []
PLUGIN_INTERFACES: list[type] = []


def compilable(function: Function) -> Function:
    """Mark a function that compiled code calls."""
    FUNCTIONS.append(function)
    return function


def inlined(method: Function) -> Function:
    """Mark a hot method that LLVM would not inline, though its call costs more than its work."""
    INLINED.append(method)
    return method


def copy_fields(target: Any, source: Any) -> None:
    """Make a component equal to another of its class. Compiled, it is one copy of memory.

    The class must have at least two fields, and no `__post_init__`.
    """
    target.__init__(*_field_reader(source.__slots__)(source))


@cache
def _field_reader(names: tuple[str, ...]) -> Callable[[Any], tuple[Any, ...]]:
    return attrgetter(*names)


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


def plugin_interface(cls: type[Class]) -> type[Class]:
    """Mark an interface whose fields may also hold plain Python, which then stays interpreted.

    Its methods take at most one argument, and work only with numbers and tuples of them.
    """
    PLUGIN_INTERFACES.append(cls)
    return interface(cls)


class Rewriter:
    """A Python object in a plug-in interface's field that changes components during a run."""

    def __init__(self) -> None:
        self.publish: Callable[[Any, str], None] = lambda component, name: None

    def assign(self, component: Any, name: str, value: Any) -> None:
        """Set a field, in compiled code's copy too. A list that has changed must be a new one."""
        setattr(component, name, value)
        self.publish(component, name)


@cache
def methods_of(cls: Any) -> dict[str, Callable[..., Any]]:
    members = inspect.getmembers(cls, inspect.isfunction)
    return {name: method for name, method in members if not name.startswith("__")}


@cache
def mismatch(cls: Any, protocol: Any) -> str:
    """Say how a component's methods differ from an interface's, or nothing if they do not.

    Compiled code passes raw machine words, so an int in place of a float would be misread.
    """
    for name, declared in methods_of(protocol).items():
        wanted = f"{name}{_spelt(declared)}"
        if name not in methods_of(cls):
            return f"{cls.__name__} needs a method {wanted}"
        own = methods_of(cls)[name]
        if _annotations(own) != _annotations(declared):
            return f"{cls.__name__}.{name}{_spelt(own)} must be annotated as {wanted}"
    return ""


def _annotations(method: Callable[..., Any]) -> list[Any]:
    hints = get_type_hints(method)
    return [hints.get(name) for name in [*inspect.signature(method).parameters, "return"][1:]]


def _spelt(method: Callable[..., Any]) -> str:
    def spell(hint: Any) -> str:
        if origin := get_origin(hint):
            return f"{origin.__name__}[{', '.join(map(spell, get_args(hint)))}]"
        return {None: "?", type(None): "None"}.get(hint) or getattr(hint, "__name__", str(hint))

    *arguments, result = map(spell, _annotations(method))
    return f"({', '.join(arguments)}) -> {result}"
