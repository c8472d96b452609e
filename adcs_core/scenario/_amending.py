"""Apply one entry of `changes` to a scenario.

The schema imports this module, so a scenario is untyped here.
"""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from pydantic import ValidationError

from adcs_core.scenario._changeable import GUIDANCE
from adcs_core.scenario._layout import section_under
from adcs_core.scenario.fields import KeyProblem, Section, requirement_in
from adcs_core.scenario.guidance import BASE_ATTITUDE_KEYS
from adcs_core.text import suggest

Path = tuple[str, ...]


class Setting(NamedTuple):
    """One key of a change."""

    written: str
    meant: str  # in the unit that the schema has
    owner: str
    value: Any
    place: int = 0  # of its change, in time order


def settings_of(
    scenario: Any, values: Mapping[str, Any], keys: Mapping[str, str], within: str = ""
) -> Iterator[Setting]:
    """Keys may be dotted or nested, and in any unit."""
    for name, value in values.items():
        written = within + name
        meant = _meant(scenario, written)
        if owners := [owner for key, owner in keys.items() if f"{meant}.".startswith(f"{key}.")]:
            yield Setting(written, meant, owners[0], value)
        elif isinstance(value, dict) and value:
            yield from settings_of(scenario, value, keys, f"{written}.")
        else:
            near = [key for key in keys if key.partition(".")[0] == meant.partition(".")[0]]
            raise KeyProblem(
                f"{written:.200}",
                f"is not a key that can change during this run; {suggest(meant, near or keys)}",
            )


def _meant(scenario: Any, key: str) -> str:
    words: list[str] = []
    types = {"sensors": {name: {"type": item.type} for name, item in scenario.sensors.items()}}
    for word in key.split("."):
        section = section_under(type(scenario), tuple(words), types)
        words.append(section.key_meant(word) if section and issubclass(section, Section) else word)
    return ".".join(words)


def changed(scenario: Any, settings: list[Setting], attitudes: Mapping[str, Any]) -> Any:
    """Return the scenario with these settings. Only the sections that change are validated."""
    by_section: dict[Path, dict[Path, Any]] = {}
    for item in settings:
        words = tuple(item.written.split("."))
        depth = 2 if words[0] == "sensors" else 1
        own = by_section.setdefault(words[:depth], {})
        own[words[depth:]] = item.value
        if depth == 2 and words[2] not in ("errors", "in_use"):
            own["covariance",] = "scenario"  # or the covariance in the messages would be used
    for place, values in by_section.items():
        old = scenario.sensors[place[1]] if place[1:] else getattr(scenario, place[0])
        if place == (GUIDANCE,):
            values = _with_own_attitude(old, values, attitudes)
        new = _amended(old, values, place)
        if place[1:]:
            new = scenario.sensors | {place[1]: new}
        elif hasattr(new, "with_gains"):
            new = new.with_gains(scenario.craft.inertia_kg_m2)
        scenario = scenario.model_copy(update={place[0]: new})
    return scenario


def _with_own_attitude(
    old: Any, values: dict[Path, Any], attitudes: Mapping[str, Any]
) -> dict[Path, Any]:
    """Another type of guidance starts from the keys that it last had. A site implies `ground`."""
    stated = {old.key_meant(path[0]) for path, value in values.items() if value is not None}
    kind = values.get(("type",), "ground" if stated & {"site", "site_deg"} else old.type)
    if kind == old.type or not isinstance(kind, str):
        return values
    last = attitudes[kind].model_dump(mode="json") if kind in attitudes else {}
    given_way = type(old).displaced(set(last), stated)
    restored = {(key,): None if key in given_way else last.get(key) for key in BASE_ATTITUDE_KEYS}
    return {("type",): kind} | restored | values


def _amended(section: Section, values: Mapping[Path, Any], place: Path) -> Any:
    data, kind = section.model_dump(mode="json", exclude_none=True), type(section)
    stated = {kind.key_meant(path[0]) for path, value in values.items() if value is not None}
    for key in kind.displaced(data.keys(), stated):
        data.pop(key, None)
    for (*parents, key), value in values.items():
        target = data
        for parent in parents:
            target[parent] = dict(inner) if isinstance(inner := target.get(parent), dict) else {}
            target = target[parent]
        holder = section_under(kind, tuple(parents), data)
        is_section = bool(holder and issubclass(holder, Section))
        target.pop(holder.key_meant(key) if is_section else key, None)
        if value is not None or is_section:  # A gain that is null must not become the default.
            target[key] = value
    try:
        return kind.model_validate(data)
    except ValidationError as failure:
        raise _problem(failure.errors()[0], place) from None


def _problem(error: Any, place: Path) -> KeyProblem:
    words = [*place, *(part for part in error["loc"] if str(part).isidentifier())]
    if cause := error.get("ctx", {}).get("error"):
        own = [cause.key] if isinstance(cause, KeyProblem) else []
        return KeyProblem(".".join([*words, *own]), str(cause))
    known = {"missing": "is required", "extra_forbidden": "is not a known key"}
    problem = f"{requirement_in(error)}, not {error['input']!r:.60}"
    return KeyProblem(".".join(words), known.get(error["type"], problem))
