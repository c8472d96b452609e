"""Check that another process has the same plug-ins. No code is ever sent to it."""

from collections.abc import Iterable
from contextlib import suppress
from importlib import import_module
from typing import Any, NamedTuple

from adcs_core._parts.kinds import REGISTRIES
from adcs_core._parts.registry import Part


class Identity(NamedTuple):
    noun: str
    name: str
    module: str
    digest: str


def identify(part: Part[Any]) -> Identity:
    return Identity(part.noun, part.name, part.factory.__module__, part.digest)


def find_lacking(needed: Iterable[Identity]) -> str:
    """Import the modules that are installed here. Say what is missing or differs, if anything."""
    registries = {registry.noun: registry for registry in REGISTRIES}
    for noun, name, module, digest in needed:
        with suppress(ImportError):
            import_module(module)
        if not (part := registries[noun].get(name)):
            return f"lacks the {noun} {name}: install its package on every worker"
        if part.digest != digest:
            return (
                f"has another version of {part}, in {part.file}: "
                "install the same one, and start the worker again"
            )
    return ""
