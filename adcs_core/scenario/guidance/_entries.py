"""The entries of `guidance.timeline`: when each is active, and the attitude that it holds."""

from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field, model_validator
from typing_extensions import Self

from adcs_core._parts import kinds
from adcs_core.quat import Quat
from adcs_core.scenario._pluggable import OrPlugin, Pluggable
from adcs_core.scenario.fields import (
    Axis,
    EulerSequence,
    KeyProblem,
    PerAxis,
    Quaternion,
    Real,
    Seconds,
    Section,
    Vector,
    Whole,
    check_attitude,
    conflict,
    stated_attitude,
)
from adcs_core.scenario.guidance._targets import Alignment, Latitude, Longitude, check_alignments

_MOST_CYCLES = 1000

Trigger = Literal["pass_start", "pass_end", "eclipse_entry", "eclipse_exit", "detumble_end"]
Lasting = Annotated[Real, Field(ge=1, le=1e9)]
SpinRate = Annotated[Real, Field(ge=-360, le=360)]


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
            raise conflict("period_s", "repeat")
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

    latitude_deg: Latitude | None = None
    """Geodetic latitude of the site, on the WGS 84 ellipsoid."""
    longitude_deg: Longitude | None = None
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
        check_alignments(self.primary, self.secondary)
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
