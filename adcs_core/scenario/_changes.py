"""The key `changes`, and the scenario as it stands after each of them.

The schema imports this module, so a scenario is untyped here.
"""

import json
from collections import deque
from itertools import groupby
from operator import attrgetter, is_, methodcaller
from typing import Annotated, Any, NamedTuple

from pydantic import Field, field_validator

from adcs_core.errors import InputError
from adcs_core.events import ChangeWords
from adcs_core.scenario._amending import Setting, changed, settings_of
from adcs_core.scenario._changeable import accepted_keys, is_truth
from adcs_core.scenario.fields import KeyProblem, Seconds, Section
from adcs_core.units import to_ns

MOST_CHANGES = 2000  # so that a saved scenario stays small enough to be read
_KEPT_FOR_SAFE_MODE = 100


class Change(Section):
    at_s: Seconds
    """The time of the change, from the epoch. The change applies from the first tick at or after
    this time."""
    set: Annotated[dict[str, Any], Field(min_length=1, max_length=256)]
    """The new values, each under its dotted key, such as `controller.kp`. Only [some keys may
    change](changes.md#what-may-change)."""

    @field_validator("set", mode="before")
    @classmethod
    def _as_plain_data(cls, values: Any) -> Any:
        return json.loads(json.dumps(values, default=methodcaller("tolist")))

    @property
    def most_before(self) -> int:
        """The most changes that may precede this one. The last few are reserved for safe mode."""
        return MOST_CHANGES - _KEPT_FOR_SAFE_MODE * ([*self.set] != ["controller.safe_mode"])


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


# A cache of the latest steps, each list with the sections that it started from. A live change then
# computes only one new step. That matters because its node's loop waits meanwhile.
_RECENT: deque[tuple[list[Any], list[_Step]]] = deque(maxlen=8)


def stages(scenario: Any, check_from_s: float | None = None) -> list[Stage]:
    """Return a stage for each time at which anything changes.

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
                    item._replace(place=len(steps)) for item in settings_of(now, change.set, keys)
                ]
                now = changed(now, settings, attitudes)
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
        settings = settings_of(scenario, change.set, keys)
        if known := {item.written: item.value for item in settings if not is_truth(item.meant)}:
            kept.append(change.model_copy(update={"set": known}))
    return tuple(kept)


def as_of(scenario: Any, time_ns: int) -> Any:
    begun = [stage.scenario for stage in stages(scenario) if stage.time_ns <= time_ns]
    return begun[-1] if begun else scenario.model_copy(update={"changes": ()})


def with_change(scenario: Any, change: Change) -> Any:
    if (count := len(scenario.changes)) >= change.most_before:
        raise InputError(f"the run already has {count} changes, and accepts no more")
    changes = tuple(sorted((*scenario.changes, change), key=attrgetter("at_s")))
    extended = scenario.model_copy(update={"changes": changes})
    try:
        stages(extended, check_from_s=change.at_s)
    except KeyProblem as problem:
        culprit = changes[int(problem.key.partition(".")[2])]
        later = f"the later change at {culprit.at_s:g} s would become invalid: " * (
            culprit is not change
        )
        raise InputError(f"{later}{problem}") from None
    return extended


def change_words(scenario: Any) -> ChangeWords:
    """Describe what each owner changes at each time."""
    return {
        (stage.time_ns, item.owner): stage.words(item.owner)
        for stage in stages(scenario)
        for item in stage.settings
    }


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
