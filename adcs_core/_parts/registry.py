"""A registry of one kind of part, which is also the decorator that adds to it."""

import inspect
import os
import pkgutil
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from hashlib import sha256
from importlib import import_module
from pathlib import Path
from typing import Any, Generic, ParamSpec, TypeVar, cast

from pydantic import BaseModel

from adcs_core._parts.loading import load_installed
from adcs_core._parts.settings import read_signature
from adcs_core.errors import InputError
from adcs_core.text import suggest

Options = ParamSpec("Options")
Traits = TypeVar("Traits")
Factory = TypeVar("Factory", bound=Callable[..., Any])

_NAME = re.compile(r"[A-Za-z][\w-]{0,63}", re.ASCII)


@dataclass(frozen=True)
class Part(Generic[Traits]):
    noun: str
    name: str
    traits: Traits  # what it needs and can do, so that no other code asks for its name
    factory: Callable[..., Any]  # a class, or a function that makes the part
    settings: type[BaseModel]  # the factory's arguments that a scenario gives
    supplied: Mapping[str, type]  # the arguments that adcs supplies, by their class
    is_builtin: bool
    digest: str  # of a user's file, as it was when it was loaded

    def __str__(self) -> str:
        return f"the {self.noun} {self.name}"

    @property
    def file(self) -> str:
        return source_of(self.factory)[0]


def source_of(code: Any) -> tuple[str, int]:
    """Return the file and first line of a function or class, as far as they are known."""
    if body := getattr(inspect.unwrap(code), "__code__", None):
        return body.co_filename, body.co_firstlineno
    try:
        return inspect.getfile(code), inspect.getsourcelines(code)[1]
    except (OSError, TypeError):  # such as a class in a notebook
        methods = filter(inspect.isfunction, getattr(code, "__dict__", {}).values())
        return next(map(source_of, methods), ("<unknown>", 0))


class Registry(Generic[Options, Traits]):
    """The built-in parts are the modules of `package`, which are imported on first use."""

    def __init__(self, noun: str, package: str, traits: Callable[Options, Traits]) -> None:
        self.noun, self._package, self._traits = noun, package, traits
        self._parts: dict[str, Part[Traits]] = {}

    def __call__(
        self, name: str, /, *args: Options.args, **kwargs: Options.kwargs
    ) -> Callable[[Factory], Factory]:
        if not isinstance(name, str) or not _NAME.fullmatch(name):
            decorator = self.noun.replace(" ", "_")
            raise InputError(
                f"a {self.noun} needs a name of letters, digits and underscores, "
                f'as in @{decorator}("my_{decorator}"); not {name!r:.60}'
            )
        traits = self._traits(*args, **kwargs)

        def register(factory: Factory) -> Factory:
            self._add(name, traits, factory)
            return factory

        return register

    def _add(self, name: str, traits: Traits, factory: Callable[..., Any]) -> None:
        is_builtin = factory.__module__.startswith(f"{self._package}.")
        if not is_builtin:
            _import_all(self._package)
        # A module may define a part again, as a notebook's cell does.
        if (other := self._parts.get(name)) and other.factory.__module__ != factory.__module__:
            owner = "adcs itself" if other.is_builtin else other.file
            raise InputError(f"{other} is already defined by {owner}; choose another name")
        settings, supplied = read_signature(factory, f"the {self.noun} {name}")
        if inspect.isfunction(factory) and "now" in inspect.signature(factory).parameters:
            raise InputError(
                f"the {self.noun} {name} must be a class, with a method that takes now"
            )
        digest = "" if is_builtin else _digest(source_of(factory)[0])
        self._parts[name] = Part(
            self.noun, name, traits, factory, settings, supplied, is_builtin, digest
        )

    def get(self, name: str) -> Part[Traits] | None:
        _import_all(self._package)
        if name not in self._parts:
            load_installed()
        return self._parts.get(name)

    def __getitem__(self, name: str) -> Part[Traits]:
        if part := self.get(name):
            return part
        raise InputError(f"the {self.noun} {self.explain_unknown(name)}")

    def traits_of(self, name: str) -> Traits:
        """A plug-in that is not loaded has the default ones, which is enough to read its runs."""
        part = self.get(name)
        return part.traits if part else cast(Callable[[], Traits], self._traits)()

    def builtin(self) -> list[Part[Traits]]:
        _import_all(self._package)
        return [part for part in self._parts.values() if part.is_builtin]

    def parts(self) -> list[Part[Traits]]:
        """Return the built-in parts, and then the users' parts."""
        load_installed()
        return self.builtin() + [part for part in self._parts.values() if not part.is_builtin]

    def names(self) -> list[str]:
        return [part.name for part in self.parts()]

    def explain_unknown(self, name: object) -> str:
        hint = suggest(name, self.names())
        stop = "" if hint.endswith("?") else "."
        return f"{name!r:.60} is not known; {hint}{stop} A plug-in needs --plugin FILE"


def _digest(file: str) -> str:
    return sha256(Path(file).read_bytes()).hexdigest() if os.path.isfile(file) else ""


@cache
def _import_all(package: str) -> None:
    for module in pkgutil.iter_modules(import_module(package).__path__):
        import_module(f"{package}.{module.name}")
