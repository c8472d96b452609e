"""Apply a scenario's `changes` to a running component, interpreted or compiled.

The component is built again for the scenario after each change. A field that differs between that
build and the previous one is a setting, and is written into the running component. The other fields
are its state, and are kept. So a model needs no code of its own to accept changes.
"""

import pickle
from collections.abc import Callable, Iterator
from dataclasses import field
from typing import Any, Protocol

import numpy as np

from adcs_core._parts.host import Guarded, Plugin
from adcs_core.compilable import COMPONENTS, Rewriter, component, inlined, plugin_interface
from adcs_core.errors import InputError
from adcs_core.events import EventLog, Happening, change_subject, no_log
from adcs_core.scenario import Scenario
from adcs_core.units import FOREVER, NEVER, S_PER_NS

Assignment = tuple[Any, str, Any]  # an object, a field's name and its new value


@plugin_interface
class Changer(Protocol):
    def apply(self, time_ns: int) -> None:
        """Make the change that has this time, and set the time of the next."""


@component
class Changes:
    """The changes of one owner. Its component calls `apply_due` at the start of each tick."""

    next_ns: int = FOREVER
    changers: list[Changer] = field(default_factory=list)  # one, once it has been prepared
    events: EventLog = field(default_factory=no_log)
    subject: int = 0

    @inlined
    def apply_due(self, time_ns: int) -> bool:
        """Tell whether anything has changed."""
        if time_ns < self.next_ns:
            return False
        self._apply(time_ns)
        return True

    def _apply(self, time_ns: int) -> None:
        while self.next_ns <= time_ns:
            self.events.note(self.next_ns, Happening.CHANGED, self.subject)
            self.changers[0].apply(self.next_ns)

    def follow(self, scenario: Scenario) -> None:
        """Take the same scenario with more changes, none of them at a time already applied.

        Raises `InputError`, and leaves all as it was, if one cannot be made. Interpreted only.
        """
        changer: Any = self.changers[0]
        changer.follow(scenario)

    def rebase(self, scenario: Scenario) -> None:
        """Restart the clock, from a scenario that has the current values. Interpreted only."""
        changer: Any = self.changers[0]
        changer.rebase(scenario)


class ChangeQueue(Rewriter):
    """The changes of one owner that are still to come. This is a `Changer`."""

    def __init__(self, owner: str) -> None:
        super().__init__()
        self._owner, self._applied_ns = owner, NEVER
        self._waiting: dict[int, Any] = {}  # the results of `prepare`, by time

    def attach(self, changes: Changes, scenario: Scenario, events: EventLog) -> None:
        self._changes = changes
        changes.changers, changes.events = [self], events
        changes.subject = change_subject(self._owner, list(scenario.sensors))
        self.follow(scenario)

    def follow(self, scenario: Scenario) -> None:
        waiting = {}
        for stage in scenario.stages:
            if stage.time_ns > self._applied_ns and stage.concerns(self._owner):
                try:
                    waiting[stage.time_ns] = self.prepare(stage.scenario)
                except InputError as error:
                    at_s = (stage.time_ns - scenario.epoch_ns) * S_PER_NS
                    raise InputError(f"the change at {at_s:g} s: {error}") from None
        self._waiting = waiting
        self._changes.next_ns = min(waiting, default=FOREVER)

    def rebase(self, scenario: Scenario) -> None:
        self._applied_ns = NEVER
        self.attach(self._changes, scenario, self._changes.events)

    def prepare(self, scenario: Scenario) -> Any:
        """Return what `apply` needs for the scenario after a change, or raise `InputError`."""
        return scenario

    def apply(self, time_ns: int) -> None:
        del self._waiting[time_ns]
        self._applied_ns = time_ns
        self.assign(self._changes, "next_ns", min(self._waiting, default=FOREVER))


class Rebuilder(ChangeQueue):
    """Applies changes to `live`. `build` makes an object of the same shape from a scenario."""

    def __init__(self, owner: str, live: Any, build: Callable[[Scenario], Any]) -> None:
        super().__init__(owner)
        self._live, self._build = live, build

    def attach(self, changes: Changes, scenario: Scenario, events: EventLog) -> None:
        self._in_force = scenario.model_copy(update={"changes": ()})
        super().attach(changes, scenario, events)

    def prepare(self, scenario: Scenario) -> tuple[Scenario, Any]:
        return scenario, self._build(scenario)

    def apply(self, time_ns: int) -> None:
        old = self._build(self._in_force)  # again, because parts of the last build may be running
        self._in_force, new = self._waiting[time_ns]
        for assignment in list(self.assignments(self._live, old, new)):
            self.assign(*assignment)
        super().apply(time_ns)

    def assignments(self, live: Any, old: Any, new: Any) -> Iterator[Assignment]:
        return _differences(live, old, new, set())


def _differences(live: Any, old: Any, new: Any, seen: set[int]) -> Iterator[Assignment]:
    if old is new or id(live) in seen:
        return
    seen.add(id(live))
    if isinstance(live, Guarded):
        yield from _differences(live.plugin, old.plugin, new.plugin, seen)
    elif isinstance(live, Plugin):
        if old.settings != new.settings:
            yield live, "settings", new.settings  # for a restart
            yield from _fields_that_differ(live.instance, old.instance, new.instance, seen)
    else:
        yield from _fields_that_differ(live, old, new, seen)


def _fields_that_differ(live: Any, old: Any, new: Any, seen: set[int]) -> Iterator[Assignment]:
    for name in getattr(new, "__dict__", None) or getattr(new, "__slots__", ()):
        now, before, after = (getattr(item, name, None) for item in (live, old, new))
        if _is_part(after) and type(after) is type(now):
            yield from _differences(now, before, after, seen)
        elif isinstance(after, list) and any(map(_is_part, [*after, *(before or ())])):
            pairs, parts = list(zip(now or (), before or (), strict=True)), []
            for part in after:  # An existing part keeps its state, even at a new index.
                pair = next((pair for pair in pairs if type(pair[1]) is type(part)), None)
                parts.append(pair[0] if pair else part)
                if pair:
                    pairs.remove(pair)
                    yield from _differences(*pair, part, seen)
            if parts != now:
                yield live, name, parts
        elif not _is_equal(before, after):
            yield live, name, after


def _is_part(value: Any) -> bool:
    return isinstance(value, Guarded | Plugin) or type(value) in COMPONENTS


def _is_equal(first: Any, second: Any) -> bool:
    """Compare by content, as a plug-in's objects may not. Random generators count as equal."""
    if isinstance(first, tuple | list) and isinstance(second, tuple | list):
        return len(first) == len(second) and all(map(_is_equal, first, second))
    if first is second or isinstance(first, np.random.Generator):
        return True
    try:
        return pickle.dumps(first) == pickle.dumps(second)
    except Exception:  # a function or an open device: the new one is used
        return False
