"""Where the body should point: a function of time, and of the targets heard from outside."""

import math
from dataclasses import dataclass, field, replace
from typing import Protocol

from adcs_control.guidance._planner import Notice, Planner
from adcs_control.guidance._references import (
    AttitudeReference,
    InertialReference,
    OffsetReference,
    Succession,
    Target,
    at_rest,
    swung,
)
from adcs_core import quat, vec
from adcs_core.compilable import Rewriter, component, inlined, plugin_interface
from adcs_core.ephemeris import Ephemeris
from adcs_core.events import Event, EventLog, Happening, Mode
from adcs_core.quat import Quat
from adcs_core.scenario import Scenario
from adcs_core.signals import Sample
from adcs_core.tables import empty_table
from adcs_core.units import DEGREE, NEVER, NS_PER_S, S_PER_NS
from adcs_core.vec import Vec

_STREAM_NS = 5 * NS_PER_S  # external targets that follow closer than this are one event


def is_target(attitude: Quat) -> bool:
    """A target from outside is of unit length, or all zero to return to the plan."""
    return not any(attitude) or abs(quat.dot(attitude, attitude) - 1.0) < 0.02


@dataclass(frozen=True)
class Diversion:
    """Leaves a plan for an external target, or returns to it, at a steady rate.

    Unlike a half cosine, a steady rate loses nothing when a stream of targets restarts it.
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
class Agenda:
    notices: list[Notice] = field(default_factory=list)  # in time order
    given: int = 0


@plugin_interface
class Replanner(Protocol):
    def replan(self, time_ns: int) -> None:
        """Change the plan and the agenda after this time, at which detumbling has ended."""


def no_log() -> EventLog:
    return EventLog(empty_table(Event, 0))


@component
class Guidance:
    plan: AttitudeReference
    aim: AttitudeReference  # the plan, until a target is heard
    slew_rate: float
    heard_ns: int = NEVER
    events: EventLog = field(default_factory=no_log)
    agenda: Agenda = field(default_factory=Agenda)
    replanners: list[Replanner] = field(default_factory=list)  # one, if an entry awaits detumbling
    is_detumbling: bool = False
    is_diverted: bool = False

    def target(self, time_ns: int) -> Target:
        return self.aim.target(time_ns)

    @inlined
    def announce(self, time_ns: int) -> None:
        """Note the events that are due. A node that starts late leaves out those that are over."""
        agenda = self.agenda
        while agenda.given < len(agenda.notices):
            notice = agenda.notices[agenda.given]
            if time_ns < notice.time_ns:
                break
            if time_ns < notice.over_ns:
                self.events.note(time_ns, notice.happening, notice.subject)
            agenda.given += 1

    @inlined
    def hear_mode(self, time_ns: int, mode: Mode) -> None:
        if mode == Mode.DETUMBLE:
            self.is_detumbling = True
        elif self.is_detumbling and mode == Mode.ACQUISITION:
            self.is_detumbling = False
            self.end_detumbling(time_ns)

    def end_detumbling(self, time_ns: int) -> None:
        """No target up to this time changes, so analysis may tell of it in advance."""
        for replanner in self.replanners:
            self.events.note(time_ns, Happening.DETUMBLING_ENDED, 0)
            replanner.replan(time_ns)

    def hear(self, sample: Sample, frame: AttitudeReference | None = None) -> bool:
        """Slew to an attitude from its stamp on, or back to the plan if it is all zero.

        The attitude is inertial, or else held in a frame and turns with it.
        Tell whether it was taken: one out of order or not of unit length is not. The ephemeris
        must cover the stamp. This allocates, so compiled code cannot call it.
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
    settings, agenda = scenario.guidance, Agenda()
    plan: AttitudeReference = InertialReference((math.nan, math.nan, math.nan, math.nan))
    replanners: list[Replanner] = []
    if scenario.orbit or not settings.needs_orbit:
        planner = Planner(scenario)
        first = planner.checked_plan()
        succession, agenda.notices = planner.succession(first, ephemeris), first.notices()
        plan = succession if settings.timeline else succession.aims[0]
        if settings.awaits_detumbling:
            replanners.append(_Replanning(planner, ephemeris, succession, agenda))
    rate = settings.slew_rate_deg_s * DEGREE
    return Guidance(plan, plan, rate, NEVER, events or no_log(), agenda, replanners)


class _Replanning(Rewriter):
    """Plans in Python, also for the compiled loop. What has begun already stays as it is."""

    def __init__(
        self, planner: Planner, ephemeris: Ephemeris, succession: Succession, agenda: Agenda
    ) -> None:
        super().__init__()
        self._planner, self._ephemeris = planner, ephemeris
        self._succession, self._agenda = succession, agenda
        self._detumbled_ns: list[int] = []

    def replan(self, time_ns: int) -> None:
        self._detumbled_ns.append(time_ns)
        plan = self._planner.plan(self._detumbled_ns)
        new = self._planner.succession(plan, self._ephemeris)
        self._succession.aims, self._succession.starts_ns = new.aims, new.starts_ns
        self._agenda.notices = [item for item in plan.notices() if item.time_ns > time_ns]
        self._agenda.given = 0
        self.publish(self._succession)
        self.publish(self._agenda)
