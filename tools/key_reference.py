"""Rewrite the tables of docs/scenarios.md from the schema's docstrings: `make docs`."""

import json
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Literal, NamedTuple, get_args, get_origin

from pydantic.fields import FieldInfo
from pydantic_core import to_jsonable_python

from adcs_core.scenario import Scenario
from adcs_core.scenario._docstrings import key_docstring
from adcs_core.scenario._pluggable import type_name
from adcs_core.scenario._units import CYCLIC, CYCLIC_STEMS, DIMENSIONS, SYNONYMS
from adcs_core.scenario.fields import Section
from adcs_core.scenario.layout import sections_in

PAGE = Path(__file__).resolve().parents[1] / "docs" / "scenarios.md"
MARKER = "<!-- `make docs` writes the rest from the docstrings in adcs_core/scenario. -->\n"
_PLUGGABLE = ("sensors.NAME", "guidance.timeline.NAME")


class Row(NamedTuple):
    section: str
    key: str
    default: str
    meaning: str


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    value = field.get_default(call_default_factory=True)
    if isinstance(value, Section):
        value = value.model_dump(exclude_unset=True)
    if value is None or value in ("", {}):
        return "–"
    text = json.dumps(to_jsonable_python(value)).replace('"', "").replace("e-0", "e-")
    return "`" + text.replace(".0,", ",").replace(".0]", "]").removesuffix(".0") + "`"


def _meaning(field: FieldInfo, docstring: str, path: str) -> str:
    text = docstring.replace("|", r"\|")
    if sections_in(field.annotation):
        return f"{text} See [`{path}`](#{path.replace('.', '').lower()}).".lstrip()
    if not text:
        raise SystemExit(f"{path}: has no docstring in adcs_core/scenario")
    choices = get_args(field.annotation) if get_origin(field.annotation) is Literal else ()
    return f"One of {_listed(choices)}. {text}" if len(choices) > 1 else text


def _listed(names: tuple[str, ...]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def _rows(section: type[Section], path: str, kind: str = "") -> Iterator[tuple[Row, str]]:
    """Yield every key with the `type` that it belongs to, where a section has alternatives."""
    for key, field in section.model_fields.items():
        if key == "type" and field.is_required() and len(get_args(field.annotation)) == 1:
            continue  # listed below, once for all the alternatives
        inner = f"{path}.{key}".lstrip(".") + ".NAME" * (get_origin(field.annotation) is dict)
        yield (
            Row(
                path,
                field.alias or key,
                _default(field),
                _meaning(field, key_docstring(section, key), inner),
            ),
            kind,
        )
        parts = sections_in(field.annotation)
        if len(parts) == 1:
            yield from _rows(parts[0], inner, kind)
            continue
        for part in parts:
            choices = _listed(tuple(map(type_name, parts)))
            other = ", or a [plug-in](extending.md)" * inner.endswith(_PLUGGABLE)
            yield Row(inner, "type", "required", f"One of {choices}{other}."), type_name(part)
            yield from _rows(part, inner, type_name(part))


def reference(root: type[Section] = Scenario) -> str:
    """Return a table for each section, and for each set of types that share keys in it."""
    kinds: dict[Row, list[str]] = defaultdict(list)
    for row, kind in _rows(root, ""):
        kinds[row].append(kind)
    sections: dict[str, dict[tuple[str, ...], list[Row]]] = defaultdict(lambda: defaultdict(list))
    for row, users in kinds.items():
        sections[row.section][tuple(users)].append(row)

    lines = []
    for path, tables in sections.items():
        lines += ["", f"### `{path}`" if path else "### Top level"]
        top = path.split(".")[0]
        everyone = {kind for row in kinds if row.section.startswith(top) for kind in kinds[row]}
        for sharers in sorted(tables, key=len, reverse=True):
            if any(sharers) and set(sharers) != everyone - {""}:
                lines += ["", f"For {_listed(sharers)}:"]
            lines += ["", "| Key | Default | Meaning |", "|---|---|---|"]
            lines += [f"| `{row.key}` | {row.default} | {row.meaning} |" for row in tables[sharers]]
    return "\n".join(lines) + "\n"


def units() -> str:
    keys = DIMENSIONS | {f"in a key that begins {_listed(CYCLIC_STEMS)}": CYCLIC}
    lines = ["", "### Table of units", "", "| Dimension | Units |", "|---|---|"]
    lines += [f"| {name} | {_listed(tuple(sizes))} |" for name, sizes in keys.items()]
    synonyms = ", ".join(f"`{word}` for `{own}`" for word, own in SYNONYMS.items())
    return "\n".join([*lines, "", f"A key may also have {synonyms}."]) + "\n"


def updated_page() -> str:
    written = PAGE.read_text(encoding="utf-8").partition(MARKER)[0]
    return written + MARKER + reference() + units()


if __name__ == "__main__":
    PAGE.write_text(updated_page(), encoding="utf-8")
