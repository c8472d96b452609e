"""The types of guidance that come with adcs."""

from dataclasses import dataclass
from typing import Any

from adcs_control.guidance._manoeuvres import SinesReference, StopAndGoReference, sines, stop_and_go
from adcs_control.guidance._references import (
    GroundReference,
    InertialReference,
    NadirReference,
    OffsetReference,
    SpinReference,
    SunReference,
    facing,
)
from adcs_control.guidance._two_axis import across, ground_reference, two_axis
from adcs_core import quat
from adcs_core._parts.kinds import guidance
from adcs_core._parts.settings import Supplied
from adcs_core._passes import sites_of
from adcs_core.ephemeris import Ephemeris
from adcs_core.quat import Quat
from adcs_core.scenario import Scenario
from adcs_core.scenario.guidance import Ground, Sines, StopAndGo
from adcs_core.units import DEGREE, NEVER, to_ns


@dataclass(frozen=True)
class Handover(Supplied):
    """What the planner knows when an entry becomes active."""

    section: Any  # the entry, or else all of `guidance`
    name: str = ""  # of the entry
    start_ns: int = NEVER  # of a manoeuvre, or of a base attitude that has been changed
    attitude: Quat = quat.IDENTITY  # from which a manoeuvre starts

    @property
    def key(self) -> str:
        return f"guidance.timeline.{self.name}" if self.name else "guidance"


guidance("nadir", needs_orbit=True)(NadirReference)
guidance("sun", needs_orbit=True)(SunReference)


@guidance("inertial")
def _inertial() -> InertialReference:
    return InertialReference(quat.IDENTITY)


@guidance("ground", needs_orbit=True)
def _ground(scenario: Scenario, ephemeris: Ephemeris, handover: Handover) -> GroundReference:
    if not isinstance(entry := handover.section, Ground):
        site = sites_of(scenario)[entry.site_name]
        return ground_reference(ephemeris, site, max(scenario.epoch_ns, handover.start_ns))
    time_s = (entry.at_s or 0) if entry.zenith_at_s is None else entry.zenith_at_s
    site = sites_of(scenario)[entry.site or handover.name]
    return ground_reference(ephemeris, site, scenario.epoch_ns + to_ns(time_s))


@guidance("two_axis")
def _two_axis(scenario: Scenario, ephemeris: Ephemeris, handover: Handover) -> OffsetReference:
    return two_axis(handover.section, handover.key, scenario, ephemeris)


@guidance("sun_spin", needs_orbit=True)
def _sun_spin(scenario: Scenario, ephemeris: Ephemeris, handover: Handover) -> OffsetReference:
    axis, rate = handover.section.spin_axis, handover.section.spin_rate_deg_s * DEGREE
    spin = SpinReference(SunReference(ephemeris), rate, scenario.epoch_ns)
    return OffsetReference(spin, quat.conjugate(facing(axis, across(axis))))


@guidance("stop_and_go", is_manoeuvre=True, in_timeline_only=True)
def _stop_and_go(entry: StopAndGo, handover: Handover) -> StopAndGoReference:
    return stop_and_go(entry, handover.start_ns, handover.attitude)


@guidance("sines", is_manoeuvre=True, in_timeline_only=True)
def _sines(entry: Sines, handover: Handover) -> SinesReference:
    return sines(entry, handover.start_ns, handover.attitude)
