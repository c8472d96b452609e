"""Turn a failed validation into one message that names the file, the key and the cure."""

import re
from difflib import get_close_matches
from functools import reduce
from operator import getitem
from typing import Any

from pydantic import ValidationError

from adcs_core._parts import kinds
from adcs_core.scenario.document import Document, KeyPath
from adcs_core.scenario.fields import KeyProblem
from adcs_core.scenario.layout import keys_at
from adcs_core.text import suggest

_NOT_A_SECTION = "must be a section of keys and values"
_WORDING = {
    "missing": "is required",
    "model_type": _NOT_A_SECTION,
    "model_attributes_type": _NOT_A_SECTION,
    "dict_type": _NOT_A_SECTION,
    "tuple_type": "must be a list",
    "too_short": "must not be empty",
}


def explain(failure: ValidationError, document: Document) -> str:
    # A misspelt key also leaves its twin missing; the spelling is the cause.
    error = min(failure.errors(), key=lambda error: error["type"] != "extra_forbidden")
    path = tuple(map(str, error["loc"]))
    path, problem = _describe(error, path, document)
    key = "".join(f"[{part}]" if part.isdigit() else f".{part}" for part in path).lstrip(".")
    origin = document.origin(path)
    inherited = "" if origin.startswith(document.source) else f" (reading {document.source})"
    return f"{origin}: {key}: {problem}{inherited}"


def _describe(error: Any, path: KeyPath, document: Document) -> tuple[KeyPath, str]:
    kind, context, value = error["type"], error.get("ctx", {}), error["input"]
    if kind == "extra_forbidden":
        keys = [*keys_at(path[:-1], document.data), *(["extends"] * (len(path) == 1))]
        return path, f"is not a known key; {suggest(path[-1], keys)}"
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
        return path, str(cause)
    if kind == "too_long":
        return path, f"must hold at most {context['max_length']} entries, not {len(value)}"
    if kind in _WORDING:
        return path, _WORDING[kind]
    problem = error["msg"].replace("Input should", "must").split(", unable to")[0]
    return path, f"{problem}, not {value!r:.60}"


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
