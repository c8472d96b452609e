"""The section `guidance`: the base attitude, and the checks across sites and entries."""

import math
from collections.abc import Iterator, Mapping
from itertools import chain, pairwise
from typing import Annotated, ClassVar

from pydantic import Field, model_validator
from typing_extensions import Self

from adcs_core._parts import kinds
from adcs_core.scenario._orbit import Orbit
from adcs_core.scenario._pluggable import Pluggable
from adcs_core.scenario._slew_limits import SlewLimits
from adcs_core.scenario.control import Controller
from adcs_core.scenario.fields import (
    PAIR,
    Axis,
    KeyProblem,
    Positive,
)
from adcs_core.scenario.guidance._entries import Entry, Ground, Offset, SpinRate
from adcs_core.scenario.guidance._targets import (
    DIRECTIONS,
    Alignment,
    Latitude,
    Longitude,
    Site,
    check_alignments,
)
from adcs_core.scenario.sensors import SensorBase
from adcs_core.scenario.vehicle import Spacecraft
from adcs_core.text import suggest

_OWN_KEYS = {"two_axis": ("primary", "secondary"), "sun_spin": ("spin_axis", "spin_rate_deg_s")}
BASE_ATTITUDE_KEYS = ("site", "site_deg", "settings", *chain(*Offset.FORMS, *_OWN_KEYS.values()))


class Guidance(Pluggable, Offset):
    REGISTRY: ClassVar = kinds.guidance
    FORMS: ClassVar = (*Offset.FORMS, *_OWN_KEYS.values())
    RIVALS = (("site", "site_deg"),)

    type: str = "nadir"
    """The base attitude, which applies while no timeline entry is active: `nadir` (the orbit
    frame), `inertial` (GCRS), `sun` (z to the Sun), `ground` (z to a site), `two_axis`, `sun_spin`,
    or a [plug-in](extending.md#guidance). [Guidance](guidance.md#frames) defines each."""
    site: str | None = None
    """For `ground`, the name of the site at which body z points."""
    site_deg: Annotated[tuple[Latitude, Longitude], PAIR] | None = None
    """For `ground`, the site as `[latitude, longitude]`. Give this or `site`."""
    primary: Alignment | None = None
    """For `two_axis`, the body axis that points exactly at its target."""
    secondary: Alignment | None = None
    """For `two_axis`, a second body axis, which points as near to its own target as possible."""
    spin_axis: Axis | None = None
    """For `sun_spin`, the body axis that points at the Sun."""
    spin_rate_deg_s: SpinRate | None = None
    """For `sun_spin`, the spin rate about `spin_axis`. A positive rate is right-handed."""
    slew_rate_deg_s: Annotated[Positive, Field(ge=1e-4, le=360)] = 1.0
    """The peak rate of a slew to a timeline entry or to an external target, relative to the new
    frame."""
    slew_limits: SlewLimits | None = None
    """With this section, even if it is empty, the timeline's slews [respect exclusion angles and
    the wheels' limits](guidance.md#constrained-slews)."""
    sites: Annotated[dict[str, Site], Field(max_length=256)] = {}  # noqa: RUF012
    """Ground stations and other places on the Earth, each under a name of your choice."""
    timeline: Annotated[dict[str, Entry], Field(max_length=256)] = {}  # noqa: RUF012
    """[Attitudes that start at given times or events](guidance.md#the-timeline), each under a name
    of your choice."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.REGISTRY.traits_of(self.type).in_timeline_only:
            raise KeyProblem("type", f"{self.type} is for an entry of the timeline")
        if self.type == "ground" and not self.site_name:
            raise KeyProblem("site", "is required by type ground, or else site_deg")
        if self.type != "ground" and self.site_name:
            key = "site" if self.site else "site_deg"
            raise KeyProblem(key, f"is for type ground, not {self.type}; set it to null")
        for kind, keys in _OWN_KEYS.items():
            for key in keys:
                if self.type == kind and not self.gives(key):
                    raise KeyProblem(key, f"is required by type {kind}")
                if self.type != kind and self.gives(key):
                    raise KeyProblem(key, f"is for type {kind}, not {self.type}; set it to null")
        if self.primary and self.secondary:
            check_alignments(self.primary, self.secondary)
        timed = [(e.at_s, name) for name, e in self.timeline.items() if e.at_s is not None]
        for first, second in pairwise(sorted(timed, key=lambda pair: pair[0])):
            if first[0] == second[0]:
                raise KeyProblem(f"timeline.{second[1]}.at_s", f"is the same as that of {first[1]}")
        self._check_sites()
        return self

    def _check_sites(self) -> None:
        own = [name for name, entry in self.timeline.items() if entry.has_own_site]
        for name in self.sites:
            if name in (*DIRECTIONS, *own):
                user = "a ground entry's own site" if name in own else "a direction"
                raise KeyProblem(f"sites.{name}", f"is already the name of {user}")
        sites = [*self.sites, *own]

        def check_named(key: str, site: str | None) -> None:
            if site is not None and site not in sites:
                hint = suggest(site, sites) if sites else "name it under guidance.sites"
                raise KeyProblem(key, f"{site!r:.60} is not a site; {hint}")

        check_named("site", self.site)
        for name, entry in self.timeline.items():
            check_named(key := f"timeline.{name}.site", entry.site)
            if entry.site is None:
                if entry.follows_passes and not entry.has_own_site:
                    raise KeyProblem(key, "is required by the events pass_start and pass_end")
            elif not (entry.follows_passes or isinstance(entry, Ground)):
                raise KeyProblem(key, "is for a ground entry, or one that starts or ends on a pass")
        known = [*DIRECTIONS, *sites]
        for key, target in self._targets():
            if target not in known:
                raise KeyProblem(key, f"{target!r:.60} is not known; {suggest(target, known)}")

    def _targets(self) -> Iterator[tuple[str, str]]:
        """Yield each `target` of two-axis guidance, after its key."""
        sections = {"": self} | {f"timeline.{name}.": item for name, item in self.timeline.items()}
        for path, section in sections.items():
            for key in _OWN_KEYS["two_axis"]:
                if (alignment := getattr(section, key, None)) and alignment.gives("target"):
                    yield f"{path}{key}.target", alignment.target

    def check_against(
        self,
        orbit: Orbit | None,
        craft: Spacecraft,
        sensors: Mapping[str, SensorBase],
        controller: Controller,
    ) -> None:
        """Raise `KeyProblem`, with a key of the whole scenario, unless it can be planned."""
        if self.timeline and orbit and not orbit.is_stated:
            raise KeyProblem(
                "orbit", "needs elements, a tle or an oem besides gnss, to plan guidance.timeline"
            )
        if self.awaits_detumbling and not (controller.detumble and controller.traits.steers):
            key = "controller.type" if controller.detumble else "controller.detumble"
            need = (
                "must be a law that controls the attitude, for"
                if controller.detumble
                else "is required by"
            )
            raise KeyProblem(key, f"{need} the event detumble_end in guidance.timeline")
        if self.slew_limits:
            self.slew_limits.check_sensors(sensors, "guidance.slew_limits.sensors")

    @property
    def site_name(self) -> str | None:
        """The name of the base attitude's site, or its coordinates if it has no name."""
        return "{:.9g}°, {:.9g}°".format(*self.site_deg) if self.site_deg else self.site

    @property
    def entries(self) -> list[Entry]:
        """In the order of `at_s`, and then those that start on an event."""
        return sorted(self.timeline.values(), key=lambda e: math.inf if e.at_s is None else e.at_s)

    @property
    def awaits_detumbling(self) -> bool:
        return any("detumble_end" in entry.triggers for entry in self.entries)

    @property
    def needs_orbit(self) -> bool:
        types = {self.type, *(entry.type for entry in self.entries)}
        return (
            any(self.REGISTRY.traits_of(name).needs_orbit for name in types)
            or any(self._targets())
            or any(entry.triggers - {"detumble_end"} for entry in self.entries)
            or bool(self.slew_limits and self.slew_limits.cameras)
        )
