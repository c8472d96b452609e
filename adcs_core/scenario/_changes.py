"""The key `changes`, and the scenario as it stands after each of them.

The schema imports this module, so a scenario is untyped here.
"""

import json
from collections import deque
from collections.abc import Iterator, Mapping
from itertools import groupby
from operator import attrgetter, is_, methodcaller
from typing import Annotated, Any, NamedTuple

from pydantic import Field, ValidationError, field_validator

from adcs_core.scenario._changeable import GUIDANCE, accepted_keys, is_truth
from adcs_core.scenario._layout import section_under
from adcs_core.scenario.fields import KeyProblem, Seconds, Section
from adcs_core.scenario.guidance import BASE_ATTITUDE_KEYS
from adcs_core.text import suggest
from adcs_core.units import to_ns

MOST_CHANGES = 2000  # so that a saved scenario stays small enough to be read
_KEPT_FOR_SAFE_MODE = 100
Path = tuple[str, ...]


class Change(Section):
    at_s: Seconds
    """From the epoch. It acts from the first tick at or after this time."""
    set: Annotated[dict[str, Any], Field(min_length=1, max_length=256)]
    """New values by their dotted keys, of those that [may change](changes.md#what-may-change)."""

    @field_validator("set", mode="before")
    @classmethod
    def _as_plain_data(cls, values: Any) -> Any:
        return json.loads(json.dumps(values, default=methodcaller("tolist")))

    @property
    def most_before(self) -> int:
        """How many others it may follow. Safe mode stays within reach after a long tuning."""
        return MOST_CHANGES - _KEPT_FOR_SAFE_MODE * ([*self.set] != ["controller.safe_mode"])


class Setting(NamedTuple):
    """One key of a change."""

    written: str
    meant: str  # in the unit that the schema has
    owner: str
    value: Any
    place: int = 0  # of its change, in time order


class Stage(NamedTuple):
    """What holds from one time on."""

    time_ns: int
    scenario: Any  # with the values in force, and no `changes`
    settings: list[Setting]  # that are made at this time

    def concerns(self, owner: str) -> bool:
        return any(item.owner == owner for item in self.settings)

    def words(self, owner: str) -> str:
        """Say what this owner changes, or nothing if it changes nothing."""
        own = (item for item in self.settings if item.owner == owner)
        return "; then ".join(
            ", ".join(f"{item.written} to {_spelt(item.value)}" for item in items)
            for _, items in groupby(own, attrgetter("place"))
        )


class _Step(NamedTuple):
    change: Change
    settings: list[Setting]
    scenario: Any  # after it


# The steps that were last worked out, after the sections that they started from. A live change
# then costs one more step, and not all of them again, while its node's loop stands still.
_RECENT: deque[tuple[list[Any], list[_Step]]] = deque(maxlen=8)


def stages(scenario: Any, check_from_s: float | None = None) -> list[Stage]:
    """Return one for each time at which anything changes.

    Raises `KeyProblem`. From `check_from_s` on, it also makes the checks that span sections.
    """
    if not scenario.changes:
        return []
    sections = [value for key, value in scenario if key != "changes"]
    recent = (steps for start, steps in list(_RECENT) if all(map(is_, start, sections)))
    known, steps, found = next(recent, []), list[_Step](), dict[int, Stage]()
    keys, now = accepted_keys(scenario), scenario.model_copy(update={"changes": ()})
    attitudes, epoch_ns = {now.guidance.type: now.guidance}, scenario.epoch_ns  # by type, the last
    for index, change in sorted(enumerate(scenario.changes), key=lambda pair: pair[1].at_s):
        try:
            if len(known) > len(steps) and known[len(steps)].change is change:
                _, settings, now = known[len(steps)]
            else:
                known = []
                settings = [
                    item._replace(place=len(steps)) for item in _settings(now, change.set, keys)
                ]
                now = _changed(now, settings, attitudes)
            if check_from_s is not None and change.at_s >= check_from_s:
                for check in now.checks(now.sensors):
                    check(now)
                now.truth.wheels.check_against(now.spacecraft.wheels if now.spacecraft else None)
        except KeyProblem as problem:
            raise KeyProblem(f"changes.{index}", f"{problem.key}: {problem}") from None
        steps.append(_Step(change, settings, now))
        attitudes[now.guidance.type] = now.guidance
        time_ns = epoch_ns + to_ns(change.at_s)
        earlier = found[time_ns].settings if time_ns in found else []
        found[time_ns] = Stage(time_ns, now, earlier + settings)
    if len(known) != len(steps):
        _RECENT.appendleft((sections, steps))
    return list(found.values())


def without_truth(scenario: Any) -> tuple[Change, ...]:
    """Return the changes that flight code may know."""
    keys, kept = accepted_keys(scenario) if scenario.changes else {}, []
    for change in scenario.changes:
        settings = _settings(scenario, change.set, keys)
        if known := {item.written: item.value for item in settings if not is_truth(item.meant)}:
            kept.append(change.model_copy(update={"set": known}))
    return tuple(kept)


def _settings(
    scenario: Any, values: Mapping[str, Any], keys: Mapping[str, str], within: str = ""
) -> Iterator[Setting]:
    """Keys may be dotted or nested, and in any unit."""
    for name, value in values.items():
        written = within + name
        meant = _meant(scenario, written)
        if owners := [owner for key, owner in keys.items() if f"{meant}.".startswith(f"{key}.")]:
            yield Setting(written, meant, owners[0], value)
        elif isinstance(value, dict) and value:
            yield from _settings(scenario, value, keys, f"{written}.")
        else:
            near = [key for key in keys if key.partition(".")[0] == meant.partition(".")[0]]
            raise KeyProblem(
                f"{written:.200}",
                f"is no key that this run can change; {suggest(meant, near or keys)}",
            )


def _meant(scenario: Any, key: str) -> str:
    words: list[str] = []
    types = {"sensors": {name: {"type": item.type} for name, item in scenario.sensors.items()}}
    for word in key.split("."):
        section = section_under(type(scenario), tuple(words), types)
        words.append(section.key_meant(word) if section and issubclass(section, Section) else word)
    return ".".join(words)


def _changed(scenario: Any, settings: list[Setting], attitudes: Mapping[str, Any]) -> Any:
    """Validate anew only the sections that change."""
    by_section: dict[Path, dict[Path, Any]] = {}
    for item in settings:
        words = tuple(item.written.split("."))
        depth = 2 if words[0] == "sensors" else 1
        own = by_section.setdefault(words[:depth], {})
        own[words[depth:]] = item.value
        if depth == 2 and words[2] not in ("errors", "in_use"):
            own["covariance",] = "scenario"  # or the samples' own figure would prevail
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
    problem = error["msg"].replace("Input should", "must").split(", unable to")[0]
    return KeyProblem(
        ".".join(words), known.get(error["type"], f"{problem}, not {error['input']!r:.60}")
    )


def _spelt(value: Any) -> str:
    """Write a value as YAML would, in short."""
    if isinstance(value, dict):
        pairs = (f"{key}: {_spelt(item)}" for key, item in value.items() if item is not None)
        return f"{{{', '.join(pairs)}}}"
    if isinstance(value, list):
        return f"[{', '.join(map(_spelt, value))}]"
    if isinstance(value, float):
        return f"{value:g}"
    return value if isinstance(value, str) else json.dumps(value)
