"""Where the body should point: a function of time, and of the targets heard from outside."""

import math
from dataclasses import dataclass, replace
from typing import Any

from adcs_control.guidance._plugin import differentiated
from adcs_control.guidance._references import (
    AttitudeReference,
    InertialReference,
    OffsetReference,
    Slew,
    Succession,
    Target,
    at_rest,
    swung,
)
from adcs_control.guidance._types import Handover
from adcs_core import quat, vec
from adcs_core._parts import kinds
from adcs_core._parts.host import Plugin
from adcs_core.compilable import component
from adcs_core.ephemeris import Ephemeris
from adcs_core.quat import Quat
from adcs_core.scenario import Scenario
from adcs_core.signals import Sample
from adcs_core.units import DEGREE, NEVER, S_PER_NS, to_ns
from adcs_core.vec import Vec

# A slew's acceleration is held for whole ticks, and grows without bound as its span shrinks.
FEWEST_SLEW_TICKS = 20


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
class Guidance:
    plan: AttitudeReference
    aim: AttitudeReference  # the plan, until a target is heard
    slew_rate: float
    heard_ns: int = NEVER

    def target(self, time_ns: int) -> Target:
        return self.aim.target(time_ns)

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
        self.heard_ns = time_ns
        return True


def make_guidance(scenario: Scenario, ephemeris: Ephemeris) -> Guidance:
    """Build the scenario's guidance. Without the orbit that it needs, its attitude is NaN."""
    scenario = scenario.for_flight()
    settings = scenario.guidance
    plan: AttitudeReference = InertialReference((math.nan, math.nan, math.nan, math.nan))
    if scenario.orbit or not settings.needs_orbit:
        plan = _Planner(scenario, ephemeris).plan()
    return Guidance(plan, plan, settings.slew_rate_deg_s * DEGREE)


class _Planner:
    """Works out where each entry takes over, on an almanac of its own that may look ahead."""

    def __init__(self, scenario: Scenario, ephemeris: Ephemeris) -> None:
        self._scenario = scenario
        self._settings, self._epoch_ns = scenario.guidance, scenario.epoch_ns
        self._ephemeris, self._almanac = ephemeris, scenario.almanac()
        self._shortest_slew_s = FEWEST_SLEW_TICKS / scenario.tick_rate_hz

    def plan(self) -> AttitudeReference:
        settings, ahead = self._settings, self._almanac.ephemeris
        references, starts_ns = [self._reference(settings, self._ephemeris)], [NEVER]
        previewed = self._reference(settings, ahead) if settings.entries else references[0]
        for entry in settings.entries:
            start_ns = self._epoch_ns + to_ns(entry.at_s)
            before = self._attitude(previewed, start_ns)
            if kinds.guidance[entry.type].traits.is_manoeuvre:
                previewed = self._reference(entry, ahead, start_ns, before)
                references.append(previewed)
            else:
                goal = self._reference(entry, ahead)
                gap = quat.turn_between(self._attitude(goal, start_ns), before)
                span_s = math.pi / 2 * vec.norm(gap) / (settings.slew_rate_deg_s * DEGREE)
                slew = gap, start_ns, max(span_s, self._shortest_slew_s)
                previewed = Slew(goal, *slew)
                references.append(Slew(self._reference(entry, self._ephemeris), *slew))
            starts_ns.append(start_ns)
        return Succession(references, starts_ns) if settings.entries else references[0]

    def _attitude(self, reference: AttitudeReference, time_ns: int) -> Quat:
        self._almanac.cover(time_ns, time_ns)
        return reference.target(time_ns).attitude

    def _reference(
        self, entry: Any, ephemeris: Ephemeris, start_ns: int = NEVER, before: Quat = quat.IDENTITY
    ) -> AttitudeReference:
        handover = Handover(self._almanac, start_ns, before)
        supplies = entry, self._scenario, ephemeris, handover
        plugin = Plugin(kinds.guidance[entry.type], getattr(entry, "settings", None), *supplies)
        frame: AttitudeReference = plugin.instance
        if not plugin.is_native(AttitudeReference):
            frame = differentiated(plugin, ephemeris, self._epoch_ns)
        offset = getattr(entry, "offset", quat.IDENTITY)
        if isinstance(frame, InertialReference):
            return InertialReference(quat.multiply(frame.attitude, offset))
        return frame if offset == quat.IDENTITY else OffsetReference(frame, offset)
