"""Rewrite the tables of docs/scenarios.md from the schema's docstrings: `make docs`.

A section that is used in several places gets one table, at its shortest path. Keys that several
sections share are listed in the first of them, and the others link there.
"""

import json
import textwrap
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, NamedTuple, get_args, get_origin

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

Variants = dict[str, type[Section]]  # by `type`; or under "", if there is only one class


class Row(NamedTuple):
    key: str
    default: str
    meaning: str


@dataclass
class Place:
    """A section of the scenario, at the path under which the page describes it."""

    path: str
    variants: Variants
    order: tuple[int, ...] = ()  # on the page
    other_paths: list[str] = field(default_factory=list)
    rows: dict[Row, list[str]] = field(default_factory=dict)  # each with the types that have it


def _places(root: type[Section]) -> list[Place]:
    """Find the sections breadth first, so that each is first met at its shortest path."""
    places = [Place("", {"": root})]
    for place in places:
        if _is_chosen_by_type(place):
            place.rows[_type_row(place)] = list(place.variants)
        links = {}
        for index, (key, (path, variants)) in enumerate(_subsections(place).items()):
            if known := next((other for other in places if other.variants == variants), None):
                known.other_paths.append(path)
            else:
                places.append(known := Place(path, variants, (*place.order, index)))
            links[key] = f"See {_link(known.path)}."
        for kind, section in place.variants.items():
            for row in _rows(section, place.path, links):
                place.rows.setdefault(row, []).append(kind)
    return places


def _subsections(place: Place) -> dict[str, tuple[str, Variants]]:
    """Return the path and the classes of each key that holds a section."""
    found: dict[str, tuple[str, Variants]] = {}
    for kind, section in place.variants.items():
        for key, info in section.model_fields.items():
            parts = sections_in(info.annotation)
            path = f"{place.path}.{key}".lstrip(".")
            path += ".NAME" * (get_origin(info.annotation) is dict)
            for part in parts:
                found.setdefault(key, (path, {}))[1][type_name(part) if parts[1:] else kind] = part
    return {key: (path, _simplified(variants)) for key, (path, variants) in found.items()}


def _simplified(variants: Variants) -> Variants:
    first, *others = set(variants.values())
    return variants if others else {"": first}


def _is_chosen_by_type(place: Place) -> bool:
    return all(kind and "type" in section.model_fields for kind, section in place.variants.items())


def _type_row(place: Place) -> Row:
    plugin = ", or a [plug-in](extending.md)" * (place.path in _PLUGGABLE)
    return Row("type", "required", f"One of {_listed(place.variants)}{plugin}.")


def _rows(section: type[Section], path: str, links: dict[str, str]) -> Iterator[Row]:
    for key, info in section.model_fields.items():
        choices = _choices(info.annotation)
        if key == "type" and len(choices) == 1:
            continue  # `_type_row` lists the alternatives together
        words = [key_docstring(section, key).replace("|", r"\|"), links.get(key, "")]
        if not any(words):
            raise SystemExit(f"{path}.{key}: has no docstring in adcs_core/scenario".lstrip("."))
        if choices[1:] and not all(f"`{choice}`" in words[0] for choice in choices):
            words.append(f"One of {_listed(choices)}.")
        yield Row(info.alias or key, _default(info), " ".join(filter(None, words)))


def _choices(annotation: Any) -> list[str]:
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [choice for part in get_args(annotation) for choice in _choices(part)]


def _default(info: FieldInfo) -> str:
    if info.is_required():
        return "required"
    value = info.get_default(call_default_factory=True)
    if isinstance(value, Section):
        value = value.model_dump(exclude_unset=True)
    if value is None or value in ("", {}):
        return "–"
    text = json.dumps(to_jsonable_python(value)).replace('"', "").replace("e-0", "e-")
    return "`" + text.replace(".0,", ",").replace(".0]", "]").removesuffix(".0") + "`"


def _listed(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def _link(path: str) -> str:
    return f"[`{path}`](#{path.replace('.', '').lower()})"


def _paragraph(text: str) -> list[str]:
    return ["", *textwrap.wrap(text, 100, break_long_words=False, break_on_hyphens=False)]


def _describe(place: Place, homes: dict[Row, str]) -> Iterator[str]:
    """Yield the lines of one section: a table for each set of types that share keys."""
    yield from ("", f"### `{place.path}`" if place.path else "### Top level")
    if place.other_paths:
        yield from _paragraph(f"The same keys apply under {_listed(place.other_paths)}.")
    groups = defaultdict(list)
    for row, types in place.rows.items():
        groups[tuple(types)].append(row)
    for kinds in sorted(groups, key=len, reverse=True):
        if len(kinds) < len(place.variants):
            yield from _paragraph(f"For {_listed(kinds)}:")
        yield from _table(groups[kinds], place.path, homes)


def _table(rows: list[Row], path: str, homes: dict[Row, str]) -> Iterator[str]:
    """A single shared key is repeated, since a link to it would be no shorter."""
    by_home = {homes[row]: [r.key for r in rows if homes[r] == homes[row]] for row in rows}
    elsewhere = {home: keys for home, keys in by_home.items() if home != path and keys[1:]}
    if own := [row for row in rows if homes[row] not in elsewhere]:
        yield from ("", "| Key | Default | Meaning |", "|---|---|---|")
        yield from (f"| `{row.key}` | {row.default} | {row.meaning} |" for row in own)
    for home, keys in elsewhere.items():
        subject = "Further keys" if own else "The keys"
        yield from _paragraph(f"{subject} are described under {_link(home)}: {_listed(keys)}.")


def reference(root: type[Section] = Scenario) -> str:
    places = _places(root)
    homes = {row: place.path for place in reversed(places) for row in place.rows}
    places.sort(key=lambda place: place.order)
    return "".join(f"{line}\n" for place in places for line in _describe(place, homes))


def units() -> str:
    keys = DIMENSIONS | {f"frequency, in a key that begins with {_listed(CYCLIC_STEMS)}": CYCLIC}
    lines = ["", "### Table of units", "", "| Dimension | Units |", "|---|---|"]
    lines += [f"| {name} | {_listed(sizes)} |" for name, sizes in keys.items()]
    synonyms = ", ".join(f"`{word}` for `{own}`" for word, own in SYNONYMS.items())
    return "\n".join([*lines, *_paragraph(f"In a key, you may also write {synonyms}.")]) + "\n"


def updated_page() -> str:
    written = PAGE.read_text(encoding="utf-8").partition(MARKER)[0]
    return written + MARKER + reference() + units()


if __name__ == "__main__":
    PAGE.write_text(updated_page(), encoding="utf-8")
