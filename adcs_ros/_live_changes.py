"""Change a node's scenario keys while it runs, in such a way that its run can be repeated.

A request becomes an entry of the scenario's `changes`, for the first tick that the node has not
begun. The node's components then apply it as they would a planned one, and the recorder saves it.
"""

import json
from collections.abc import Callable, Sequence
from typing import Any

from pydantic import ValidationError

from adcs_core._changing import Changes
from adcs_core.errors import InputError
from adcs_core.events import ChangeWords, Event
from adcs_core.scenario import Change, Scenario, changeable_keys
from adcs_core.scenario._changeable import GUIDANCE
from adcs_core.scenario._changes import MOST_CHANGES
from adcs_core.text import printable
from adcs_core.units import FOREVER, NEVER, NS_PER_S, to_ns
from adcs_io import topics
from adcs_io.diagnostics import Report, event_report
from adcs_ros._descriptors import Entry, entries_of
from adcs_ros._parameter_table import Setter
from adcs_ros.node import GraphNode
from adcs_ros.outlet import Outlet

Vet = Callable[[Scenario, Scenario], None]


class LiveChanges:
    """Gives a node the parameters of these sections, and of every key that its owners may change.

    `followers` returns the `Changes` of its components. All but the last must be reversible.
    `vet` gets the scenarios before and after a change, and may refuse it with `InputError`.
    """

    def __init__(
        self,
        node: GraphNode,
        owners: Sequence[str],
        sections: Sequence[str],
        followers: Callable[[], Sequence[Changes]],
        vet: Vet | None = None,
    ) -> None:
        self._vet = vet
        self._node, self._owners, self._followers = node, owners, followers
        self._timeline = node.scenario.timeline
        self._keys = changeable_keys(node.scenario)
        self._own = [key for key, owner in self._keys.items() if owner in owners]
        self.begun_ns = NEVER
        self._unsent: list[Change] = []
        self._words: ChangeWords = {}  # also for the events from before a reset
        self._out: Outlet = node.outlet(topics.CHANGES, latched=MOST_CHANGES)
        self._adopt(node.scenario)
        fixed = self._entries(node.scenario, sections)
        hidden = {key for key in self._keys if key in self._own or key.endswith(".in_use")}
        node.parameters.add({name: item for name, item in fixed.items() if name not in hidden})
        node.parameters.add(self._own_entries(self.in_force), self.make)
        node.parameters.find_setter = self._find_setter

    @property
    def next_ns(self) -> int:
        """The time of the first tick that the node has not begun."""
        start_ns, tick_ns, _ = self._timeline
        return start_ns + max(0, (self.begun_ns - start_ns) // tick_ns + 1) * tick_ns

    @property
    def next_s(self) -> float:
        return (self.next_ns - self._timeline.start_ns) / NS_PER_S

    @property
    def in_force(self) -> Scenario:
        """The scenario as it stands for that tick."""
        return self.as_of(self.next_ns)

    def as_of(self, time_ns: int) -> Scenario:
        begun = (stage.scenario for stage in reversed(self._stages) if stage.time_ns <= time_ns)
        return next(begun, self._node.scenario)

    def begin(self, time_ns: int) -> None:
        """Call this before a component is given anything of this time."""
        if time_ns > self.begun_ns:
            self.begun_ns = time_ns
            if time_ns >= self._refresh_ns:
                self._show()

    def start_afresh(self, *kept: Changes) -> None:
        """After a reset the values in force stay, even if the time goes back.

        `kept` are the `Changes` of the components that are not then rebuilt.
        """
        if self.begun_ns == NEVER:
            return
        scenario, now, next_ns = self._node.scenario, self.in_force, self.next_ns
        later = (
            item for item in scenario.changes if scenario.epoch_ns + to_ns(item.at_s) > next_ns
        )
        self._adopt(now.model_copy(update={"changes": tuple(later)}))
        self.begun_ns = NEVER
        for changes in kept:
            changes.apply_due(next_ns)
            changes.rebase(self._node.scenario)
        self._show()

    def report(self, event: Event) -> Report:
        return event_report(event, self._sensors, self._timeline_names, self._words)

    def check(self, values: dict[str, Any]) -> tuple[Change, Scenario]:
        """Return the change, and the scenario with it. Raises `InputError` with the reason."""
        try:
            change = Change(at_s=self.next_s, set=values)
        except ValidationError as error:
            problem = error.errors()[0]
            key = ", ".join(values) if problem["loc"][0] == "set" else "the time since the epoch"
            raise InputError(f"{key:.200}: {problem['msg']}") from None
        return change, self._node.scenario.with_change(change)

    def make(self, values: dict[str, Any]) -> str:
        """Apply a change and describe it. After an `InputError`, nothing has changed."""
        node, before = self._node, self._values(self.in_force)
        change, scenario = self.check(values)
        time_ns = scenario.epoch_ns + to_ns(change.at_s)
        stage = next(item for item in scenario.stages if item.time_ns == time_ns)
        known = sum(len(item.settings) for item in self._stages if item.time_ns == time_ns)
        stage = stage._replace(settings=stage.settings[known:])
        for setting in stage.settings:
            self._check_owner(setting.written, setting.owner)
        if self._values(stage.scenario) == before:
            return "nothing has changed"
        self._check_time()
        if self._vet:
            self._vet(self.in_force, stage.scenario)
        self._follow(scenario)
        self._adopt(scenario)
        self._unsent.append(change)
        self._show()
        if self._unsent:
            node.poll(self._send)
        changed = ", ".join(filter(None, map(stage.words, self._owners)))
        node.get_logger().info(words := printable(f"set {changed} at {change.at_s:.10g} s"))
        return words

    def _check_time(self) -> None:
        if self._node.is_leaving:
            raise InputError("the run has ended")
        if NEVER < self.begun_ns < self._timeline.start_ns - NS_PER_S:
            raise InputError(
                "changes count from the epoch, and the stamps lie before it; "
                "set epoch, or give the drivers stamp: arrival"
            )

    def _check_owner(self, key: str, owner: str) -> None:
        if owner not in self._owners:
            has_guidance_node = self._node.scenario.controller.traits.is_external
            role = "controller" if owner == GUIDANCE and not has_guidance_node else owner
            raise InputError(f"{key}: can only be changed on the node {role}")

    def _find_setter(self, name: str) -> Setter | None:
        """A key may also be set in another unit, or as a part of its value, or as a section."""
        if name in self._keys:
            self._check_owner(name, self._keys[name])
        is_near = any(key.partition(".")[0] == name.partition(".")[0] for key in self._own)
        return self.make if is_near and not self._node.has_parameter(name) else None

    def _follow(self, scenario: Scenario) -> None:
        followers = [changes for changes in self._followers() if changes.changers]
        for count, changes in enumerate(followers):
            try:
                changes.follow(scenario)
            except Exception:
                for earlier in followers[:count]:
                    earlier.follow(self._node.scenario)
                raise

    def _adopt(self, scenario: Scenario) -> None:
        self._node.scenario = scenario
        self._stages, self._refresh_ns = scenario.stages, NEVER
        self._sensors, self._timeline_names, words = scenario.event_names
        self._words = {**self._words, **words}

    def _show(self) -> None:
        """Bring the parameters up to date, and note the tick on which to do so again."""
        self._node.parameters.show(self._values(self.in_force))
        later = (stage.time_ns for stage in self._stages if stage.time_ns > self.next_ns)
        self._refresh_ns = min(later, default=FOREVER) - self._timeline.tick_ns
        if not self._send():
            self._refresh_ns = NEVER

    def _send(self) -> bool:
        """Send the changes once the recorder subscribes. Tell whether all are sent."""
        if self._node.all_running or self.begun_ns != NEVER:
            while self._unsent:
                self._out.message.data = json.dumps(self._unsent.pop(0).model_dump(mode="json"))
                self._out.send()
        return not self._unsent

    def _values(self, scenario: Scenario) -> dict[str, Any]:
        return {name: entry.value for name, entry in self._own_entries(scenario).items()}

    def _own_entries(self, scenario: Scenario) -> dict[str, Entry]:
        sections = (key.split(".")[: 1 + key.startswith("sensors.")] for key in self._own)
        entries = self._entries(scenario, list(dict.fromkeys(map(".".join, sections))))
        return {name: entry for name, entry in entries.items() if name in self._own}

    def _entries(self, scenario: Scenario, sections: Sequence[str]) -> dict[str, Entry]:
        entries: dict[str, Entry] = {}
        for path in sections:
            head, _, name = path.partition(".")
            section = scenario.sensors[name] if name else getattr(scenario, head)
            entries |= entries_of(section, path, self._own)
        return entries
