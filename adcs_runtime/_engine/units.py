"""The methods that a component needs in compiled form, and the time that compiling them takes."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import fields
from functools import cache
from typing import Any, NamedTuple, get_args, get_type_hints

from adcs_core._parts.host import Guarded
from adcs_core.compilable import COMPONENTS, INTERFACES, methods_of

_PACKAGES = [
    f"adcs_{name}" for name in ["analysis", "control", "core", "estimation", "io", "runtime", "sim"]
]
# The mean cost of a method, in seconds of the reference machine that `choice` describes.
_TRANSLATION_S, _LINKING_S = 0.07, 0.015


def is_ours(code: Callable[..., Any]) -> bool:
    """Tell a class or function of adcs from a user's."""
    return code.__module__.partition(".")[0] in _PACKAGES


def symbol_of(cls: type, name: str) -> str:
    """Return a name for a method of adcs that is the same in every process."""
    return f"{cls.__module__}.{cls.__qualname__}.{name}"


class Unit(NamedTuple):
    """A method with all that it calls directly. Python or an interface's table calls it."""

    cls: type
    name: str
    for_python: bool = False

    @property
    def file(self) -> str:
        return f"{symbol_of(self.cls, self.name)}.{'entry' if self.for_python else 'code'}"


KERNELS: list[Unit] = []  # that a compiled job calls besides its component's methods


def bitcode_file(symbol: str) -> str:
    return f"{symbol}.bitcode"


def units_of(component: Any, method: str) -> list[Unit]:
    """List what a call of this method needs."""
    entry = Unit(type(component), method, for_python=True)
    return list(dict.fromkeys([entry, *_implementations(component, set()), *KERNELS]))


def _implementations(component: Any, seen: set[int]) -> Iterator[Unit]:
    """Yield the methods of each component that a field with an interface holds."""
    seen.add(id(component))
    for name, declared in _held_classes(component.__class__).items():
        if not any(cls in INTERFACES for cls in _reachable(declared)):
            continue
        value = getattr(component, name)
        for item in value if isinstance(value, list) else [value]:
            part = item.plugin.instance if isinstance(item, Guarded) else item
            if type(part) in COMPONENTS:
                if declared in INTERFACES:
                    yield from (Unit(type(part), method) for method in methods_of(declared))
                if id(part) not in seen and is_ours(type(part)):
                    yield from _implementations(part, seen)


@cache
def _held_classes(cls: Any) -> dict[str, type]:
    """Return the component or interface that each field holds, alone or in a list."""
    if cls in INTERFACES:
        return {}
    hints = get_type_hints(cls)
    held = {
        item.name: (get_args(hints[item.name]) or [hints[item.name]])[0] for item in fields(cls)
    }
    return {name: kind for name, kind in held.items() if kind in COMPONENTS or kind in INTERFACES}


@cache
def _reachable(cls: type) -> list[type]:
    found = [cls]
    for owner in found:
        found += set(_held_classes(owner).values()) - set(found)
    return found


@cache
def _inner_files(unit: Unit) -> set[str]:
    """Guess which methods a unit calls: all those of the components that its class holds."""
    held = [cls for cls in _reachable(unit.cls)[1:] if cls not in INTERFACES]
    own = [name for name in methods_of(unit.cls) if name == unit.name or name.startswith("_")]
    methods = [(unit.cls, name) for name in own]
    methods += [(cls, name) for cls in held for name in methods_of(cls)]
    return {bitcode_file(symbol_of(*method)) for method in methods}


def compile_cost_s(units: Collection[Unit], stored: Collection[str]) -> float:
    """Estimate the time that one core needs for what is not among the stored files."""
    missing = [_inner_files(unit) for unit in units if unit.file not in stored]
    untranslated = set[str]().union(*missing).difference(stored)
    return _TRANSLATION_S * len(untranslated) + _LINKING_S * sum(map(len, missing))
