"""The scenario section that says where the body should point."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field, model_validator
from typing_extensions import Self

from adcs_core._parts import kinds
from adcs_core.quat import Quat
from adcs_core.scenario._orbit import Orbit
from adcs_core.scenario._pluggable import OrPlugin, Pluggable
from adcs_core.scenario.control import Controller
from adcs_core.scenario.fields import (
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

_MOST_CYCLES = 1000

Latitude = Annotated[Real, Field(ge=-90, le=90)]
Longitude = Annotated[Real, Field(ge=-360, le=360)]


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
    FORMS = (("euler_deg", "euler_sequence"), ("quaternion_xyzw",))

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


class Timed(Section):
    at_s: Seconds
    """When this entry takes over."""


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
        if given not in ([True, True, False], [False, False, True]):
            raise ValueError("needs either latitude_deg and longitude_deg, or zenith_at_s")
        return self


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


_Own = Nadir | Inertial | Sun | Ground | StopAndGo | Sines
Entry = Annotated[_Own, Field(discriminator="type"), OrPlugin(_Own, _plugin_entry)]


class Guidance(Pluggable, Offset):
    REGISTRY: ClassVar = kinds.guidance

    type: str = "nadir"
    """The frame to hold until the timeline's first entry: `nadir`, the orbit frame; `inertial`,
    GCRS; `sun`, with z to the Sun and y to the south of the ecliptic; or a
    [plug-in](extending.md#guidance)."""
    slew_rate_deg_s: Annotated[Positive, Field(ge=1e-4, le=360)] = 1.0
    """The peak rate, relative to the new frame, of a slew to an entry or an external target."""
    sites: Annotated[dict[str, Site], Field(max_length=256)] = {}  # noqa: RUF012
    """Ground stations and other places, under any names."""
    timeline: Annotated[dict[str, Entry], Field(max_length=256)] = {}  # noqa: RUF012
    """Entries under any names. `ground` holds z on a site, and y near the orbit frame's."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.REGISTRY.traits_of(self.type).in_timeline_only:
            raise KeyProblem("type", f"{self.type} is for an entry of the timeline")
        names = sorted(self.timeline, key=lambda name: self.timeline[name].at_s)
        for first, second in pairwise(names):
            if self.timeline[first].at_s == self.timeline[second].at_s:
                raise KeyProblem(f"timeline.{second}.at_s", f"is the same as that of {first}")
        return self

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

    @property
    def entries(self) -> list[Entry]:
        return sorted(self.timeline.values(), key=lambda entry: entry.at_s)

    @property
    def needs_orbit(self) -> bool:
        types = {self.type, *(entry.type for entry in self.entries)}
        return any(self.REGISTRY.traits_of(name).needs_orbit for name in types)
