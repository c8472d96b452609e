"""The scenario section that says where the body should point."""

import math
from collections.abc import Iterator, Mapping
from itertools import chain, pairwise
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field, model_validator
from typing_extensions import Self

from adcs_core import vec
from adcs_core._parts import kinds
from adcs_core.quat import Quat
from adcs_core.scenario._orbit import Orbit
from adcs_core.scenario._pluggable import OrPlugin, Pluggable
from adcs_core.scenario._slew_limits import SlewLimits
from adcs_core.scenario.control import Controller
from adcs_core.scenario.fields import (
    PAIR,
    Axis,
    EulerSequence,
    KeyProblem,
    PerAxis,
    Positive,
    Quaternion,
    Real,
    Seconds,
    Section,
    Vector,
    Whole,
    check_attitude,
    stated_attitude,
)
from adcs_core.scenario.sensors import SensorBase
from adcs_core.scenario.vehicle import Spacecraft
from adcs_core.text import suggest
from adcs_core.units import DEGREE
from adcs_core.vec import Vec

DIRECTIONS = ("sun", "nadir", "velocity", "orbit_normal")
_MOST_CYCLES = 1000
_LEAST_SINE = math.sin(DEGREE)  # of the angle between two axes or stars that fix an attitude

Latitude = Annotated[Real, Field(ge=-90, le=90)]
Longitude = Annotated[Real, Field(ge=-360, le=360)]
Trigger = Literal["pass_start", "pass_end", "eclipse_entry", "eclipse_exit", "detumble_end"]
Lasting = Annotated[Real, Field(ge=1, le=1e9)]
SpinRate = Annotated[Real, Field(ge=-360, le=360)]


class Site(Section):
    latitude_deg: Latitude
    """Geodetic, on the WGS 84 ellipsoid."""
    longitude_deg: Longitude
    """East of Greenwich."""
    altitude_m: Annotated[Real, Field(ge=-1e3, le=1e5)] = 0.0
    """Above the ellipsoid."""
    min_elevation_deg: Annotated[Real, Field(ge=0, lt=90)] = 0.0
    """A pass lasts while the spacecraft is higher than this above the site's horizon."""


class Offset(Section):
    FORMS: ClassVar[tuple[tuple[str, ...], ...]] = (
        ("euler_deg", "euler_sequence"),
        ("quaternion_xyzw",),
    )

    euler_deg: Vector | None = None
    """Roll, pitch and yaw (3-2-1) of the body from the frame that `type` names."""
    euler_sequence: EulerSequence | None = None
    """Other axes for `euler_deg`, such as `3-1-3`. The angles are then in this order."""
    quaternion_xyzw: Quaternion | None = None
    """Body to that frame, in place of `euler_deg`. With neither, the body is aligned."""

    @model_validator(mode="after")
    def _check_form(self) -> Self:
        check_attitude(self)
        return self

    @property
    def offset(self) -> Quat:
        return stated_attitude(self.euler_deg, self.quaternion_xyzw, self.euler_sequence)


class Alignment(Section):
    FORMS = (("target",), ("right_ascension_deg", "declination_deg"), ("direction",))

    axis: Axis
    """In body axes."""
    target: str | None = None
    """What it points at: `sun`, `nadir`, `velocity`, `orbit_normal`, or the name of a site."""
    right_ascension_deg: Longitude | None = None
    """Of a star, in GCRS, in place of `target`."""
    declination_deg: Latitude | None = None
    """Likewise."""
    direction: Axis | None = None
    """A vector in GCRS, in place of either."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.check_one_form(required=True)
        if self.gives("right_ascension_deg") != self.gives("declination_deg"):
            raise ValueError("needs both right_ascension_deg and declination_deg")
        return self

    @property
    def aim(self) -> str | Vec:
        """The target's name, or else its unit vector in GCRS."""
        if self.right_ascension_deg is None or self.declination_deg is None:
            return self.direction or self.target or ""
        east, north = self.right_ascension_deg * DEGREE, self.declination_deg * DEGREE
        return math.cos(north) * math.cos(east), math.cos(north) * math.sin(east), math.sin(north)


def _check_alignments(primary: Alignment, secondary: Alignment) -> None:
    if _are_in_line(primary.axis, secondary.axis):
        raise KeyProblem("secondary.axis", "must not be in line with primary.axis")
    if _are_in_line(primary.aim, secondary.aim):
        raise KeyProblem("secondary", "must not point in line with the primary target")


def _are_in_line(first: str | Vec, second: str | Vec) -> bool:
    if isinstance(first, str) or isinstance(second, str):
        return first == second
    return vec.norm(vec.cross(first, second)) < _LEAST_SINE


class Timed(Section):
    at_s: Seconds | None = None
    """When this entry takes over."""
    event: Trigger | None = None
    """What it takes over on, in place of `at_s`."""
    site: str | None = None
    """The name of the site whose passes count, and at which a `ground` entry points."""
    offset_s: Annotated[Real, Field(ge=-1e6, le=1e9)] = 0.0
    """From the event to the start. It may be negative, except for `detumble_end`."""
    after_s: Annotated[Real, Field(ge=0, le=1e9)] = 0.0
    """Events before this time do not count."""
    repeat: bool = False
    """It starts on every such event, and not only on the first."""
    period_s: Lasting | None = None
    """It starts again at this interval, in place of `repeat`."""
    until: Trigger | None = None
    """It ends on the next such event, and the rest of the timeline resumes."""
    for_s: Lasting | None = None
    """It ends this long after its start, in place of `until`."""
    constrained: bool = True
    """Whether the slew to it, and any back to the base attitude, keep to `slew_limits`."""

    @model_validator(mode="after")
    def _check_timing(self) -> Self:
        if not (self.gives("at_s") or self.event):
            raise KeyProblem("at_s", "is required, or else event")
        for first, second in (("at_s", "event"), ("until", "for_s")):
            if self.gives(first) and self.gives(second):
                raise KeyProblem(second, f"cannot stand beside {first}: set one of them to null")
        for key in ("offset_s", "after_s", "repeat"):
            if getattr(self, key) and not self.event:
                hint = "; period_s repeats an entry that has at_s" * (key == "repeat")
                raise KeyProblem(key, f"needs an event{hint}")
        if self.repeat and self.period_s:
            raise KeyProblem("period_s", "cannot stand beside repeat: give one of them")
        if self.event == "detumble_end" and self.offset_s < 0:
            raise KeyProblem("offset_s", "must not be negative: detumble_end cannot be foreseen")
        return self

    @property
    def triggers(self) -> set[str]:
        return {event for event in (self.event, self.until) if event}

    @property
    def follows_passes(self) -> bool:
        return bool(self.triggers & {"pass_start", "pass_end"})

    @property
    def has_own_site(self) -> bool:
        """Whether it states a site, which then has the entry's name."""
        return False


class Nadir(Offset, Timed):
    type: Literal["nadir"]


class Inertial(Offset, Timed):
    type: Literal["inertial"]


class Sun(Offset, Timed):
    type: Literal["sun"]


class Ground(Offset, Timed):
    type: Literal["ground"]

    latitude_deg: Annotated[Real, Field(ge=-90, le=90)] | None = None
    """Geodetic latitude of the site, on the WGS 84 ellipsoid."""
    longitude_deg: Annotated[Real, Field(ge=-360, le=360)] | None = None
    """East of Greenwich."""
    zenith_at_s: Seconds | None = None
    """In place of those two: the site is right below the spacecraft at this time."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        given = [self.gives(key) for key in ("latitude_deg", "longitude_deg", "zenith_at_s")]
        if given not in (
            [[False] * 3] if self.site else [[True, True, False], [False, False, True]]
        ):
            raise ValueError("needs either latitude_deg and longitude_deg, or zenith_at_s, or site")
        return self

    @property
    def has_own_site(self) -> bool:
        return not self.site


class TwoAxis(Timed):
    type: Literal["two_axis"]

    primary: Alignment
    """The body axis that points at its target."""
    secondary: Alignment
    """The one that then points as near to its target as it can."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        _check_alignments(self.primary, self.secondary)
        return self


class SunSpin(Timed):
    type: Literal["sun_spin"]

    spin_axis: Axis
    """The body axis that points at the Sun."""
    spin_rate_deg_s: SpinRate
    """About that axis, right-handed."""


class StopAndGo(Timed):
    type: Literal["stop_and_go"]

    angle_deg: Annotated[Real, Field(ge=-180, le=180)] = 30.0
    """Each set turns by this about body x, y and z. The next set turns the other way."""
    turn_s: Annotated[Seconds, Field(ge=0.001)] = 30.0
    """The length of a turn: half speeding up, half slowing down."""
    hold_s: Seconds = 30.0
    """The rest after each turn."""
    sets: Annotated[Whole, Field(ge=1, le=_MOST_CYCLES)] = 5
    """After these the attitude is held."""


class Sines(Timed):
    type: Literal["sines"]

    amplitude_deg_s: PerAxis
    """Of the rate about each body axis: one value or three."""
    frequency_hz: PerAxis
    """Of each axis's sine. They should differ."""
    # Not `Seconds`: before 2.12, pydantic would lend it the default of another such key.
    duration_s: Annotated[Real, Field(ge=0.001, le=1e9)]
    """After this the attitude is held."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.cycles > _MOST_CYCLES:
            raise KeyProblem("duration_s", f"holds more than {_MOST_CYCLES} cycles or revolutions")
        return self

    @property
    def cycles(self) -> float:
        return self.duration_s * max(*self.frequency_hz, max(self.amplitude_deg_s) / 360)


class _PluginEntry(Pluggable, Offset, Timed):
    REGISTRY: ClassVar = kinds.guidance


def _plugin_entry(data: Any) -> type[Pluggable] | None:
    return _PluginEntry if "settings" in data or kinds.guidance.get(data["type"]) else None


_Own = Nadir | Inertial | Sun | Ground | TwoAxis | SunSpin | StopAndGo | Sines
Entry = Annotated[_Own, Field(discriminator="type"), OrPlugin(_Own, _plugin_entry)]


_OWN_KEYS = {"two_axis": ("primary", "secondary"), "sun_spin": ("spin_axis", "spin_rate_deg_s")}
BASE_ATTITUDE_KEYS = ("site", "site_deg", "settings", *chain(*Offset.FORMS, *_OWN_KEYS.values()))


class Guidance(Pluggable, Offset):
    REGISTRY: ClassVar = kinds.guidance
    FORMS: ClassVar = (*Offset.FORMS, *_OWN_KEYS.values())
    RIVALS = (("site", "site_deg"),)

    type: str = "nadir"
    """The frame to hold while no entry of the timeline is in force: `nadir`, the orbit frame;
    `inertial`, GCRS; `sun`, with z to the Sun and y to the south of the ecliptic; `ground`;
    `two_axis`; `sun_spin`; or a [plug-in](extending.md#guidance)."""
    site: str | None = None
    """For `ground`: the name of the site that z points at."""
    site_deg: Annotated[tuple[Latitude, Longitude], PAIR] | None = None
    """In place of `site`: its latitude and longitude."""
    primary: Alignment | None = None
    """For `two_axis`: the body axis that points at its target."""
    secondary: Alignment | None = None
    """For `two_axis`: the one that then points as near to its target as it can."""
    spin_axis: Axis | None = None
    """For `sun_spin`: the body axis that points at the Sun."""
    spin_rate_deg_s: SpinRate | None = None
    """For `sun_spin`: about that axis, right-handed."""
    slew_rate_deg_s: Annotated[Positive, Field(ge=1e-4, le=360)] = 1.0
    """The peak rate, relative to the new frame, of a slew to an entry or an external target."""
    slew_limits: SlewLimits | None = None
    """With this section, even if empty, the timeline's slews are
    [constrained](guidance.md#constrained-slews)."""
    sites: Annotated[dict[str, Site], Field(max_length=256)] = {}  # noqa: RUF012
    """Ground stations and other places, under any names."""
    timeline: Annotated[dict[str, Entry], Field(max_length=256)] = {}  # noqa: RUF012
    """Entries under any names. `ground` holds z on a site, and y near the orbit frame's."""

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
            _check_alignments(self.primary, self.secondary)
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
                    raise KeyProblem(key, "is required, to say whose passes count")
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
            raise KeyProblem("orbit", "must be stated beside gnss, to plan guidance.timeline on")
        if self.awaits_detumbling and not (controller.detumble and controller.traits.steers):
            key = "controller.type" if controller.detumble else "controller.detumble"
            need = "must be one that steers, for" if controller.detumble else "is required by"
            raise KeyProblem(key, f"{need} the event detumble_end in guidance.timeline")
        if self.slew_limits:
            self.slew_limits.check_sensors(sensors, "guidance.slew_limits.sensors")

    @property
    def site_name(self) -> str | None:
        """That of the base attitude's site. One that is given by its place is called by it."""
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
