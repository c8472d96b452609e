"""Find all the mistakes in a scenario that does not load, and none that follows from another.

A section with mistakes is rebuilt without the values at fault, and its checks are run on that.
A check that reads such a value is abandoned, so whatever a check does find is a mistake of its own.
"""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import cache
from operator import methodcaller
from typing import Any, ClassVar

from pydantic import ConfigDict, Field, ValidationError, ValidationInfo, field_validator

from adcs_core.scenario._layout import section_under
from adcs_core.scenario._spelling import nearest_key
from adcs_core.scenario.document import KeyPath
from adcs_core.scenario.fields import KeyProblem, Section

Error = dict[str, Any]  # as pydantic gives them
Check = Callable[[Any], object]


class _AtFault(Exception):
    """A check has read a value that is at fault."""


def find_mistakes(
    root: type[Section], data: Any, checks: Iterable[Check], known: Iterable[KeyPath]
) -> list[Error]:
    """`checks` are the root's. `known` are the keys that have been refused already."""
    search = _Search(list(known))
    search.examine(root, data, (), checks)
    return search.errors


class _Search:
    def __init__(self, known: list[KeyPath]) -> None:
        self._known = known
        self.errors: list[Error] = []

    def examine(
        self,
        kind: type[Section],
        data: dict[str, Any],
        path: KeyPath,
        checks: Iterable[Check] | None = None,
    ) -> Section | None:
        """Return as much of the section as is valid."""
        clashes = {problem.key: problem for problem in kind.clashes(data)}
        self.errors += [_error(path, problem) for problem in clashes.values()]
        data = {key: value for key, value in data.items() if key not in clashes}
        values, errors = _validate_keys(kind, data)
        for key in dict.fromkeys(error["loc"][0] for error in errors if error["loc"]):
            errors = self._descend(kind, data, path, key, values, errors)

        unknown = [e["loc"] for e in errors if e["type"] == "extra_forbidden"]
        meant = [nearest_key(loc[0], kind.key_names()) for loc in unknown if len(loc) == 1]
        stated = set(map(kind.key_meant, data))

        def is_explained(loc: KeyPath) -> bool:
            """Whether an unknown key may have been meant for this one, which is missing."""
            if len(loc) > 1:  # in a plug-in's settings
                return any(other[:-1] == loc[:-1] for other in unknown)
            if not loc or loc[0] in stated:
                return not loc and None in meant
            return None in meant or loc[0] in map(kind.key_meant, filter(None, meant))

        self.errors += [
            error | {"loc": (*path, *error["loc"])}
            for error in errors
            if not (error["type"] == "missing" and is_explained(error["loc"]))
        ]
        if any(not error["loc"] for error in errors):
            return None
        section = _rebuilt(kind, values, stated)
        faulty: list[KeyPath] = [(key,) for key in (*clashes, *filter(None, meant))]
        faulty += [(key,) for key in kind.model_fields if key not in values]
        faulty += [at[len(path) :] for at in self._known if at[:-1][: len(path)] == path]
        for at in faulty:
            section = _without(section, at)
        for check in _validators(kind) if checks is None else checks:
            if problem := _problem(check, section):
                at = tuple(problem.key.split(".")) if isinstance(problem, KeyProblem) else ()
                if not is_explained(at[:1]):
                    self.errors.append(_error(path, problem))
                if not at:
                    return None
                if not _is_section(data, at):  # A section that lacks something keeps its values.
                    section = _without(section, at)
        return section

    def _descend(
        self,
        kind: type[Section],
        data: dict[str, Any],
        path: KeyPath,
        key: str,
        values: dict[str, Any],
        errors: list[Error],
    ) -> list[Error]:
        """Examine the sections under a key, add them to `values`, and return the other errors."""
        value, found = data.get(key), dict[KeyPath, Section | None]()
        entries = dict(enumerate(value)) if isinstance(value, list) else value
        places: dict[KeyPath, Any] = {}
        if isinstance(value, dict) and section_under(kind, (key,), data):
            places = {(key,): value}
        elif isinstance(entries, dict):
            places = {(key, str(name)): item for name, item in entries.items()}
        for place, item in places.items():
            inner = section_under(kind, place, data)
            if isinstance(item, dict) and inner and issubclass(inner, Section):
                found[place] = self.examine(inner, item, (*path, *place))
        rest = [
            error
            for error in errors
            if not any(tuple(map(str, error["loc"][:depth])) in found for depth in (1, 2))
        ]
        is_whole = found and all(item is not None for item in found.values())
        if (
            is_whole
            and isinstance(value, dict)
            and not any(error["loc"][:1] == (key,) for error in rest)
        ):
            values[key] = found.get((key,)) or {place[1]: item for place, item in found.items()}
        return rest


def _is_section(data: Any, path: KeyPath) -> bool:
    return isinstance(data, dict) and (not path or _is_section(data.get(path[0]), path[1:]))


def _error(path: KeyPath, problem: ValueError) -> Error:
    return {"type": "value_error", "loc": path, "ctx": {"error": problem}, "input": None}


def _validators(kind: type[Section]) -> list[Check]:
    found = kind.__pydantic_decorators__.model_validators
    return [methodcaller(name) for name, item in found.items() if item.info.mode == "after"]


def _problem(check: Check, section: Section) -> ValueError | None:
    with suppress(Exception):  # It met a value at fault, or relied on a check that was abandoned.
        try:
            check(section)
        except ValueError as problem:
            return problem if type(problem) in (ValueError, KeyProblem) else None
    return None


def _validate_keys(kind: type[Section], data: Mapping[str, Any]) -> tuple[Any, list[Error]]:
    """Validate each key by itself. Return the values that pass, and the errors of the others."""
    values: dict[str, Any] = {}
    errors: list[Any] = []
    try:
        _probe(kind).model_validate(data, context={"values": values})
    except ValidationError as failure:
        errors = failure.errors()
    return values, [error for error in errors if error["loc"] != ("last_",)]


@cache
def _probe(kind: type[Section]) -> type[Section]:
    class Probe(kind):  # type: ignore[misc,valid-type]
        """Its last key hands over the others, and then fails, so that no check is run."""

        last_: None = Field(default=None, validate_default=True)

        @field_validator("last_")
        @classmethod
        def _hand_over(cls, _: None, info: ValidationInfo) -> None:
            (info.context or {})["values"].update(info.data)
            raise ValueError

    return Probe


@cache
def _partial(kind: type[Section]) -> type[Section]:
    class Partial(kind):  # type: ignore[misc,valid-type]
        model_config = ConfigDict(defer_build=True)
        WHOLE: ClassVar = kind

        def __getattribute__(self, name: str) -> Any:
            if name == "__dict__" or (name in kind.model_fields and name not in _values(self)):
                raise _AtFault
            return super().__getattribute__(name)

    return Partial


def _values(section: Section) -> dict[str, Any]:
    return dict(object.__getattribute__(section, "__dict__"))


def _rebuilt(kind: type[Section], values: dict[str, Any], stated: set[str]) -> Section:
    is_whole = values.keys() == kind.model_fields.keys()
    section = (kind if is_whole else _partial(kind)).model_construct(set(stated))
    object.__setattr__(section, "__dict__", values)
    return section


def _without(section: Section, path: KeyPath) -> Section:
    """Return it without the value at this path, nor the values that may follow from that."""
    kind: type[Section] = getattr(section, "WHOLE", type(section))
    values, key, stated = _values(section), kind.key_meant(path[0]), section.model_fields_set
    value = values.get(key)
    if isinstance(value, Section) and path[1:]:
        values[key] = _without(value, path[1:])
    elif isinstance(value, dict) and path[2:] and isinstance(value.get(path[1]), Section):
        values[key] = value | {path[1]: _without(value[path[1]], path[2:])}
    else:
        related = {key}
        for _ in range(2):  # a wheel's speed gives way to its momentum, and that to its inertia
            related = related.union(*(kind.displaced(set(kind.key_names()), {k}) for k in related))
        values = {k: v for k, v in values.items() if k != key and k not in related - stated}
    return _rebuilt(kind, values, stated)
