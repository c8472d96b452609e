"""Turn a failed validation into one message, with the file, key and remedy of each mistake."""

import re
from collections.abc import Iterable
from difflib import get_close_matches
from functools import reduce
from operator import getitem
from typing import Any

from pydantic import ValidationError

from adcs_core._parts import kinds
from adcs_core.scenario._mistakes import Check, Error, find_mistakes
from adcs_core.scenario._spelling import cure_for, nearest_key
from adcs_core.scenario._units import converted
from adcs_core.scenario.document import Document, KeyPath
from adcs_core.scenario.fields import KeyProblem, Section, requirement_in
from adcs_core.scenario.layout import keys_at, section_at
from adcs_core.scenario.schema import Scenario
from adcs_core.text import suggest

_MOST_LINES = 100
_TOP_KEYS = (*Scenario.key_names(), "extends")
_BOUNDS = {"gt", "ge", "lt", "le"}
_NOT_A_SECTION = "must be a section of keys and values"
_WORDING = {
    "missing": "is required",
    "model_type": _NOT_A_SECTION,
    "model_attributes_type": _NOT_A_SECTION,
    "dict_type": _NOT_A_SECTION,
    "tuple_type": "must be a list",
    "too_short": "must not be empty",
}


def explain(failure: ValidationError, document: Document, checks: Iterable[Check] = ()) -> str:
    """Return a line for each mistake. `checks` are those that the scenario had to pass besides."""
    sensors = document.data.get("sensors")
    checks = [*Scenario.checks(sensors if isinstance(sensors, dict) else ()), *checks]
    if sensors is None:  # It is a fragment, or its indentation is lost: all else would be noise.
        checks = []
        document.checked()
    errors = find_mistakes(Scenario, document.data, checks, document.mistakes)
    unknown = (e for e in errors if e["type"] == "extra_forbidden" and len(e["loc"]) == 1)
    # Without its parent, nothing else in a file can be checked.
    errors = [e for e in unknown if nearest_key(e["loc"][0], _TOP_KEYS) == "extends"] or errors
    if not (errors or document.mistakes):
        errors = [dict(failure.errors()[0])]
    lines = dict(document.mistakes)
    for error in errors[: 10 * _MOST_LINES]:
        path, problem = _describe(error, tuple(map(str, error["loc"])), document)
        path = _as_written(path, document.data)[0]
        # A list whose entries are refused is also too short.
        if not (error["type"] == "too_short" and any(at[: len(path)] == path for at in lines)):
            lines.setdefault(path, _line(path, problem, document))
    listed = sorted(lines.values(), key=_place)
    return "\n".join(listed[:_MOST_LINES] + ["and more"] * (len(listed) > _MOST_LINES))


def _place(line: str) -> tuple[bool, str, int]:
    """Sort by file and line. What is missing from a whole file, and options, come last."""
    found = None if line.startswith("--set ") else re.match(r"(.*?):(\d+)[: ]", line)
    return (False, found[1], int(found[2])) if found else (True, "", 0)


def _as_written(path: KeyPath, data: Any) -> tuple[KeyPath, Any]:
    """Return a path with the units that the user gave its keys, and the value there if any."""
    written, value = KeyPath(), data
    for part in path:
        if isinstance(value, dict):
            part = part if part in value else _spellings(written, data, value).get(part, part)
            value = value.get(part)
        elif isinstance(value, list) and part.isdigit() and int(part) < len(value):
            value = value[int(part)]
        elif value is not None and part.isdigit():
            continue  # one value stands for a list
        else:
            value = None
        written = (*written, part)
    return written, value


def _spellings(path: KeyPath, data: Any, keys: Iterable[str]) -> dict[str, str]:
    """Map the section's own keys to those that stand for them in other units."""
    section = section_at(path, data)
    if not (section and issubclass(section, Section)):
        return {}
    return {meant: key for key in [*keys][::-1] if (meant := section.key_meant(key)) != key}


def _line(path: KeyPath, problem: str, document: Document) -> str:
    key = "".join(f"[{part}]" if part.isdigit() else f".{part}" for part in path).lstrip(".")
    origin = document.origin(path)
    inherited = "" if origin.startswith(document.source) else f" (reading {document.source})"
    return f"{origin}: {key}: {problem}{inherited}"


def _describe(error: Error, path: KeyPath, document: Document) -> tuple[KeyPath, str]:
    kind, context, value = error["type"], error.get("ctx", {}), error["input"]
    if kind == "extra_forbidden":
        keys = keys_at(path[:-1], document.data) if path[1:] else _TOP_KEYS
        if path[-2:-1] == ("settings",):  # a plug-in's, which have no units
            return path, f"is not a known key; {suggest(path[-1], keys)}"
        return path, cure_for(path[-1], keys)
    if kind == "union_tag_not_found":
        return _lacking_type(path, document)
    if kind == "union_tag_invalid":
        registry = kinds.sensor if path[0] == "sensors" else kinds.guidance
        return (*path, "type"), registry.explain_unknown(context["tag"])
    if path == ("format_version",):
        cure = "write it with no quotes" if isinstance(value, str) else "upgrade adcs"
        return path, f"is {value!r:.60}, which this release cannot read; {cure}"
    if kind == "literal_error":
        return path, _not_among(value, context["expected"])
    if kind == "value_error":
        cause = context["error"]
        if isinstance(cause, KeyProblem):
            path = (*path, *cause.key.split("."))
        return path, _respelt(str(cause), path[:-1], document.data)
    if kind == "too_long":
        return path, f"must hold at most {context['max_length']} entries, not {len(value)}"
    if kind in _WORDING:
        return path, _WORDING[kind]
    problem = requirement_in(error)
    written, given = _as_written(path, document.data)
    for own, unit in zip(path, written, strict=False):
        if own != unit and (bounds := _BOUNDS & context.keys()):
            bound = converted(context[bounds.pop()], own, unit)
            problem, value = f"{problem.rpartition(' ')[0]} {bound:.6g}", given
    return path, f"{problem}, not {value!r:.60}"


def _respelt(problem: str, path: KeyPath, data: Any) -> str:
    """Name a section's other keys as they are written, unless a figure in their unit follows."""
    written, section = _as_written(path, data)
    keys = section if isinstance(section, dict) else ()
    for own, key in _spellings(written, data, keys).items():
        if own not in keys:
            problem = re.sub(rf"(?<![\w.]){own}\b(?!, [-\d])", key, problem)
    return problem


def _lacking_type(path: KeyPath, document: Document) -> tuple[KeyPath, str]:
    """Find out why a sensor or an entry has no type: the word is misspelt, or its name is."""
    siblings = reduce(getitem, path[:-1], document.data)
    entry, noun = siblings[path[-1]], "sensor" if path[0] == "sensors" else "entry"
    if misspelt := get_close_matches("type", entry if isinstance(entry, dict) else (), n=1):
        return (*path, misspelt[0]), "is not a known key; did you mean type?"
    if meant := get_close_matches(path[-1], [name for name in siblings if name != path[-1]], n=1):
        return (*path, "type"), f"is required for a new {noun}; or did you mean {meant[0]}?"
    return (*path, "type"), "is required"


def _not_among(value: object, quoted_choices: str) -> str:
    choices = re.findall(r"'([^']*)'", quoted_choices)
    return f"{value!r:.60} is not known; {suggest(value, choices)}"
