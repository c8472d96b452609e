"""Plan when each entry of the timeline becomes active, and the slew that leads to it."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

from adcs_control.guidance._curved_slew import CurvedSlew
from adcs_control.guidance._plugin import differentiated
from adcs_control.guidance._references import (
    AttitudeReference,
    InertialReference,
    OffsetReference,
    Slew,
    Succession,
    Target,
)
from adcs_control.guidance._slew_limits import Limits, limits_of
from adcs_control.guidance._slew_search import NoSlew, find_slew, spans_to_try
from adcs_control.guidance._triggers import base_attitudes, changes
from adcs_control.guidance._types import Handover
from adcs_core import quat, vec
from adcs_core._parts import kinds
from adcs_core._parts.host import Plugin
from adcs_core.ephemeris import Ephemeris
from adcs_core.errors import InputError
from adcs_core.events import BASE_GUIDANCE, Happening
from adcs_core.quat import Quat
from adcs_core.scenario import Scenario
from adcs_core.units import DEGREE, FOREVER, NEVER, S_PER_NS, to_ns

# A slew's acceleration is held for whole ticks, and grows without bound as its span shrinks.
FEWEST_SLEW_TICKS = 20
_ADVICE = (
    "Change the entry's time or target, relax guidance.slew_limits, "
    "or set constrained: false in the entry"
)


class Leg(NamedTuple):
    """One part of the plan: an entry, from the time at which it becomes active."""

    place: int  # in the timeline, or `BASE_GUIDANCE`
    start_ns: int
    settled_ns: int  # when its slew ends, unless the next leg comes first
    build: Callable[[Ephemeris], AttitudeReference]


class Refusal(NamedTuple):
    """An occurrence that is skipped, because no slew to it meets the limits."""

    place: int
    start_ns: int
    reason: str  # the error message, without the entry's key


class PlannedEvent(NamedTuple):
    """A planned event."""

    time_ns: int
    over_ns: int  # a node that starts after this time does not log the event
    happening: Happening
    subject: int


class Plan(NamedTuple):
    legs: list[Leg]  # the first is the base attitude
    refusals: list[Refusal]

    def spans(self) -> Iterator[tuple[Leg, int]]:
        """Yield each leg with its end."""
        return zip(self.legs, [*(leg.start_ns for leg in self.legs[1:]), FOREVER], strict=True)

    def events(self) -> list[PlannedEvent]:
        events = [
            PlannedEvent(r.start_ns, FOREVER, Happening.SLEW_REFUSED, r.place)
            for r in self.refusals
        ]
        for leg, end_ns in list(self.spans())[1:]:
            events.append(PlannedEvent(leg.start_ns, end_ns, Happening.ENTRY_BEGAN, leg.place))
            if leg.start_ns < leg.settled_ns < end_ns:
                events.append(PlannedEvent(leg.settled_ns, end_ns, Happening.SLEW_ENDED, leg.place))
        return sorted(events)


class Planner:
    """Plans on the stated orbit, with its own almanac, which may look ahead."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._settings = scenario, scenario.guidance
        self.awaits_detumbling = self._settings.awaits_detumbling
        self._almanac = scenario.almanac()
        self._shortest_slew_s = FEWEST_SLEW_TICKS / scenario.tick_rate_hz
        self._entries = [Handover(entry, name) for name, entry in self._settings.timeline.items()]
        self._bases = [Handover(keys, "", ns) for ns, keys in base_attitudes(scenario).items()]
        self._frames: dict[tuple[int, Ephemeris], AttitudeReference] = {}

    def plan(self, detumbled_ns: Sequence[int] = (), *, stop_at_refusal: bool = False) -> Plan:
        """Plan for a run in which detumbling has ended at these times."""
        base = Leg(BASE_GUIDANCE, NEVER, NEVER, lambda on: self._frame(self._bases[0], on))
        plan = Plan([base], [])
        for start_ns, place in changes(self._scenario, detumbled_ns):
            last = plan.legs[-1]
            before = self._preview(last.build(self._almanac.ephemeris), start_ns)
            owner = goal = self._handover(place, start_ns)  # `owner` has the slew's settings
            if place == BASE_GUIDANCE and goal.start_ns != start_ns:
                owner = self._handover(last.place, last.start_ns)
            try:
                plan.legs.append(self._leg(place, goal, start_ns, before, owner.section))
            except NoSlew as error:
                time_s = (start_ns - self._scenario.epoch_ns) * S_PER_NS
                way = f" back from {owner.name}" if place == BASE_GUIDANCE and owner.name else ""
                advice = _ADVICE if owner.name else "Choose another time or target"
                reason = f"the slew{way} at {time_s:.1f} s is not possible: {error}. {advice}"
                plan.refusals.append(Refusal(place, start_ns, reason))
                if stop_at_refusal:
                    break
        return plan

    def checked_plan(self) -> Plan:
        """Plan before the run, and raise `InputError` for a slew that cannot be done.

        If an entry awaits the end of detumbling, the error is raised only for a slew that fails in
        both extreme cases: detumbling ends at once, or it never ends.
        """
        plan = self.plan(stop_at_refusal=not self.awaits_detumbling)
        refusals = plan.refusals
        if refusals and self.awaits_detumbling:
            early = self.plan([self._scenario.epoch_ns + to_ns(self._scenario.controller.start_s)])
            refusals = [a for a in early.refusals if any(a[:2] == b[:2] for b in plan.refusals)]
        if refusals:
            place, start_ns, reason = refusals[0]
            raise InputError(f"{self._handover(place, start_ns).key}: {reason}")
        return plan

    def succession(self, plan: Plan, ephemeris: Ephemeris) -> Succession:
        legs = plan.legs
        return Succession([leg.build(ephemeris) for leg in legs], [leg.start_ns for leg in legs])

    def _handover(self, place: int, time_ns: int) -> Handover:
        if place != BASE_GUIDANCE:
            return self._entries[place]
        return [base for base in self._bases if base.start_ns <= time_ns][-1]

    def _leg(self, place: int, to: Handover, start_ns: int, before: Target, owner: Any) -> Leg:
        section, name = to.section, to.name
        if kinds.guidance[section.type].traits.is_manoeuvre:
            handover = Handover(section, name, start_ns, before.attitude)
            manoeuvre = self._reference(handover, self._almanac.ephemeris)
            return Leg(place, start_ns, start_ns, lambda _: manoeuvre)
        if self._settings.slew_limits and getattr(owner, "constrained", True):
            return self._constrained_leg(place, to, start_ns, before)
        goal, roll = self._arrival(to, start_ns, before.attitude)
        gap = quat.turn_between(goal.attitude, before.attitude)
        span_s = math.pi / 2 * vec.norm(gap) / (self._settings.slew_rate_deg_s * DEGREE)
        span_s = max(span_s, self._shortest_slew_s)

        def build(ephemeris: Ephemeris) -> AttitudeReference:
            return Slew(_offset(self._frame(to, ephemeris), roll), gap, start_ns, span_s)

        return Leg(place, start_ns, start_ns + to_ns(span_s), build)

    def _constrained_leg(self, place: int, to: Handover, start_ns: int, before: Target) -> Leg:
        spans_s = spans_to_try(self._limits, self._shortest_slew_s)
        arrivals = [self._arrival(to, start_ns + to_ns(s), before.attitude) for s in spans_s]
        goals = tuple(goal for goal, _ in arrivals)
        index, points = find_slew(self._limits, start_ns, before, spans_s, goals)

        def build(ephemeris: Ephemeris) -> AttitudeReference:
            goal = _offset(self._frame(to, ephemeris), arrivals[index][1])
            return CurvedSlew(goal, list(points), start_ns, spans_s[index])

        return Leg(place, start_ns, start_ns + to_ns(spans_s[index]), build)

    @cached_property
    def _limits(self) -> Limits:
        return limits_of(self._scenario)

    def _arrival(self, to: Handover, time_ns: int, attitude: Quat) -> tuple[Target, Quat]:
        """Return an entry's target, and the roll that brings a spin's phase nearest `attitude`."""
        goal = self._preview(self._frame(to, self._almanac.ephemeris), time_ns)
        if not (axis := getattr(to.section, "spin_axis", None)):
            return goal, quat.IDENTITY
        x, y, z, w = quat.multiply(quat.conjugate(goal.attitude), attitude)
        roll = quat.from_rotation_vector(
            vec.scale(axis, 2 * math.atan2(vec.dot((x, y, z), axis), w))
        )
        return goal._replace(attitude=quat.multiply(goal.attitude, roll)), roll

    def _preview(self, reference: AttitudeReference, time_ns: int) -> Target:
        self._almanac.cover(time_ns, time_ns)
        return reference.target(time_ns)

    def _frame(self, to: Handover, ephemeris: Ephemeris) -> AttitudeReference:
        """All occurrences of an entry share one reference, and so one instance of a plug-in."""
        if (key := (id(to), ephemeris)) not in self._frames:
            self._frames[key] = self._reference(to, ephemeris)
        return self._frames[key]

    def _reference(self, handover: Handover, ephemeris: Ephemeris) -> AttitudeReference:
        section: Any = handover.section
        supplies = section, self._scenario, ephemeris, handover
        plugin = Plugin(kinds.guidance[section.type], getattr(section, "settings", None), *supplies)
        frame: AttitudeReference = plugin.instance
        if not plugin.is_native(AttitudeReference):
            frame = differentiated(plugin, ephemeris, self._scenario.epoch_ns)
        return _offset(frame, getattr(section, "offset", quat.IDENTITY))


def _offset(frame: AttitudeReference, offset: Quat) -> AttitudeReference:
    if isinstance(frame, InertialReference):
        return InertialReference(quat.multiply(frame.attitude, offset))
    return frame if offset == quat.IDENTITY else OffsetReference(frame, offset)
