"""Guidance: the target attitude as a function of time, and of external targets."""

import math
from dataclasses import dataclass, field, replace
from typing import Protocol

from adcs_control.guidance._planner import Plan, PlannedEvent, Planner
from adcs_control.guidance._references import (
    AttitudeReference,
    InertialReference,
    OffsetReference,
    Target,
    at_rest,
    swung,
)
from adcs_control.guidance._triggers import base_attitudes
from adcs_core import quat, vec
from adcs_core._changing import ChangeQueue, Changes
from adcs_core.compilable import component, inlined, plugin_interface
from adcs_core.ephemeris import Ephemeris
from adcs_core.errors import InputError
from adcs_core.events import EventLog, Happening, Mode, no_log
from adcs_core.quat import Quat
from adcs_core.scenario import Scenario
from adcs_core.scenario._changeable import GUIDANCE
from adcs_core.scenario.fields import Section
from adcs_core.signals import Sample
from adcs_core.units import DEGREE, NEVER, NS_PER_S, S_PER_NS
from adcs_core.vec import Vec

_STREAM_NS = 5 * NS_PER_S  # external targets that follow closer than this are one event


def is_target(attitude: Quat) -> bool:
    """An external target is a unit quaternion, or all zeros to return to the plan."""
    return not any(attitude) or abs(quat.dot(attitude, attitude) - 1.0) < 0.02


@dataclass(frozen=True)
class Diversion:
    """Leaves a plan for an external target, or returns to it, at a steady rate.

    A half cosine would restart from rest with each new target in a stream. A steady rate does not.
    """

    plan: AttitudeReference
    held: Quat  # all zero on the way back
    gap: Vec  # from the goal to where the target was at the start
    start_ns: int
    span_s: float
    frame: AttitudeReference | None = None  # in which `held` is given, if not the inertial one

    def goal(self, time_ns: int) -> Target:
        if not any(self.held):
            return self.plan.target(time_ns)
        if self.frame is None:
            return at_rest(self.held)
        return OffsetReference(self.frame, self.held).target(time_ns)

    def target(self, time_ns: int) -> Target:
        goal = self.goal(time_ns)
        elapsed_s = max(0.0, (time_ns - self.start_ns) * S_PER_NS)
        if elapsed_s >= self.span_s:
            return goal
        return swung(goal, self.gap, 1.0 - elapsed_s / self.span_s, -1.0 / self.span_s, 0.0)


@component
class EventSchedule:
    events: list[PlannedEvent] = field(default_factory=list)  # in time order
    handled: int = 0  # how many of them have been handled


@plugin_interface
class Replanner(Protocol):
    def replan(self, time_ns: int) -> None:
        """Change the plan and its events after this time, at which detumbling has ended."""


@component
class Guidance:
    plan: AttitudeReference
    aim: AttitudeReference  # the plan, until an external target is received
    slew_rate: float
    heard_ns: int = NEVER
    events: EventLog = field(default_factory=no_log)
    schedule: EventSchedule = field(default_factory=EventSchedule)
    replanners: list[Replanner] = field(default_factory=list)  # one if an entry awaits detumbling
    is_detumbling: bool = False
    is_diverted: bool = False
    changes: Changes = field(default_factory=Changes)

    def target(self, time_ns: int) -> Target:
        return self.aim.target(time_ns)

    @inlined
    def announce(self, time_ns: int) -> bool:
        """Log the events that are due, and tell whether the base attitude has been changed.

        A node that starts late leaves out the events that are over.
        """
        schedule, has_changed = self.schedule, self.changes.apply_due(time_ns)
        while schedule.handled < len(schedule.events):
            event = schedule.events[schedule.handled]
            if time_ns < event.time_ns:
                break
            if time_ns < event.over_ns:
                self.events.note(time_ns, event.happening, event.subject)
            schedule.handled += 1
        return has_changed

    @inlined
    def hear_mode(self, time_ns: int, mode: Mode) -> None:
        if mode == Mode.DETUMBLE:
            self.is_detumbling = True
        elif self.is_detumbling and mode == Mode.ACQUISITION:
            self.is_detumbling = False
            self.end_detumbling(time_ns)

    def end_detumbling(self, time_ns: int) -> None:
        """Replan. No target up to this time changes, so analysis may call this in advance."""
        for replanner in self.replanners:
            self.events.note(time_ns, Happening.DETUMBLING_ENDED, 0)
            replanner.replan(time_ns)

    def hear(self, sample: Sample, frame: AttitudeReference | None = None) -> bool:
        """Slew to an attitude from its stamp on, or back to the plan if it is all zero.

        The attitude is inertial, or else fixed in `frame` and rotates with it. Tell whether the
        sample was accepted: it is rejected if it is out of order or not of unit length. The
        ephemeris must cover the stamp. This allocates, so compiled code cannot call it.
        """
        time_ns, held = sample.time_ns, sample.value
        if time_ns < self.heard_ns or not is_target(held):
            return False
        held = quat.normalize(held) if any(held) else held
        arrived = Diversion(self.plan, held, vec.ZERO, time_ns, 0.0, frame)
        gap = quat.turn_between(arrived.goal(time_ns).attitude, self.target(time_ns).attitude)
        self.aim = replace(arrived, gap=gap, span_s=vec.norm(gap) / self.slew_rate)
        if any(held) and not (self.is_diverted and time_ns - self.heard_ns < _STREAM_NS):
            self.events.note(time_ns, Happening.TARGET_TAKEN, 0)
        elif self.is_diverted and not any(held):
            self.events.note(time_ns, Happening.TARGET_RELEASED, 0)
        self.heard_ns, self.is_diverted = time_ns, any(held)
        return True


def make_guidance(
    scenario: Scenario, ephemeris: Ephemeris, events: EventLog | None = None
) -> Guidance:
    """Build the scenario's guidance. Without the orbit that it needs, its attitude is NaN.

    Raises `InputError` if it cannot be planned.
    """
    scenario = scenario.for_flight()
    settings, undefined = scenario.guidance, InertialReference(quat.of([math.nan] * 4))
    rate = settings.slew_rate_deg_s * DEGREE
    guidance = Guidance(undefined, undefined, rate, NEVER, events or no_log())
    if scenario.orbit or not settings.needs_orbit:
        replanning = _Replanning(guidance, ephemeris)
        replanning.attach(guidance.changes, scenario, guidance.events)
        if settings.awaits_detumbling:
            guidance.replanners = [replanning]
    return guidance


class _Replanning(ChangeQueue):
    """Replans in Python, also for the compiled loop. The plan before a change stays as it is.

    A plan includes every known change, so nothing is left to do when a change becomes due.
    """

    def __init__(self, guidance: Guidance, ephemeris: Ephemeris) -> None:
        super().__init__(GUIDANCE)
        self._guidance, self._ephemeris = guidance, ephemeris
        self._detumbled_ns: list[int] = []
        self._bases: dict[int, Section] = {}  # the base attitudes in the plan, by time

    def follow(self, scenario: Scenario) -> None:
        bases = base_attitudes(scenario)
        if changed_ns := [ns for ns, keys in bases.items() if keys != self._bases.get(ns)]:
            planner, since_ns = Planner(scenario.for_flight()), min(changed_ns)
            plan = planner.checked_plan()  # so that the saved scenario can be run again
            plan = planner.plan(self._detumbled_ns) if self._detumbled_ns else plan
            if refusals := [item for item in plan.refusals if item.start_ns == since_ns]:
                raise InputError(f"guidance: {refusals[0].reason}")
            self._adopt(planner, plan, since_ns)
        self._bases = dict(bases)
        super().follow(scenario)

    def replan(self, time_ns: int) -> None:
        self._detumbled_ns.append(time_ns)
        plan, schedule = self._planner.plan(self._detumbled_ns), self._guidance.schedule
        new = self._planner.succession(plan, self._ephemeris)
        self.assign(self._guidance.plan, "aims", new.aims)
        self.assign(self._guidance.plan, "starts_ns", new.starts_ns)
        self.assign(schedule, "events", [n for n in plan.events() if n.time_ns > time_ns])
        self.assign(schedule, "handled", 0)

    def _adopt(self, planner: Planner, plan: Plan, since_ns: int) -> None:
        """The new plan agrees with the old one before this time."""
        guidance, schedule = self._guidance, self._guidance.schedule
        succession = planner.succession(plan, self._ephemeris)
        is_constant = len(plan.legs) == 1 and not planner.awaits_detumbling
        new = succession.aims[0] if is_constant else succession
        guidance.aim = (
            replace(guidance.aim, plan=new) if isinstance(guidance.aim, Diversion) else new
        )
        guidance.plan, self._planner = new, planner
        pending = [item for item in schedule.events[schedule.handled :] if item.time_ns < since_ns]
        schedule.events = pending + [item for item in plan.events() if item.time_ns >= since_ns]
        schedule.handled = 0
