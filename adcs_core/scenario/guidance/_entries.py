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
    """The target's offset from the frame that `type` names, as roll, pitch and yaw in the 3-2-1
    sequence. By default there is no offset."""
    euler_sequence: EulerSequence | None = None
    """Another rotation sequence for the offset `euler_deg`, such as `3-1-3`. The angles are then
    listed in the order of that sequence."""
    quaternion_xyzw: Quaternion | None = None
    """The target's offset as a quaternion, from the body to the frame that `type` names. Give this
    or `euler_deg`."""

    @model_validator(mode="after")
    def _check_form(self) -> Self:
        check_attitude(self)
        return self

    @property
    def offset(self) -> Quat:
        return stated_attitude(self.euler_deg, self.quaternion_xyzw, self.euler_sequence)


class Timed(Section):
    at_s: Seconds | None = None
    """The time at which this entry starts. Give this or `event`."""
    event: Trigger | None = None
    """The event on which this entry starts. Give this or `at_s`."""
    site: str | None = None
    """The name of the site whose passes start or end this entry. A `ground` entry also points at
    this site."""
    offset_s: Annotated[Real, Field(ge=-1e6, le=1e9)] = 0.0
    """The delay from `event` to the start of the entry. It may be negative, except for
    `detumble_end`."""
    after_s: Annotated[Real, Field(ge=0, le=1e9)] = 0.0
    """Events before this time do not start the entry."""
    repeat: bool = False
    """If true, the entry starts on every occurrence of `event`. Otherwise it starts only on the
    first."""
    period_s: Lasting | None = None
    """The entry starts again at this interval. Give this or `repeat`."""
    until: Trigger | None = None
    """The event on which this entry ends. The rest of the timeline then resumes."""
    for_s: Lasting | None = None
    """The entry ends this long after its start. Give this or `until`."""
    constrained: bool = True
    """If false, `guidance.slew_limits` does not apply to the slew to this entry, or to the slew
    from it back to the base attitude."""

    @model_validator(mode="after")
    def _check_timing(self) -> Self:
        if not (self.gives("at_s") or self.event):
            raise KeyProblem("at_s", "is required, or else event")
        for first, second in (("at_s", "event"), ("until", "for_s")):
            if self.gives(first) and self.gives(second):
                raise KeyProblem(second, f"conflicts with {first}: set one of them to null")
        for key in ("offset_s", "after_s", "repeat"):
            if getattr(self, key) and not self.event:
                hint = "; period_s repeats an entry that has at_s" * (key == "repeat")
                raise KeyProblem(key, f"needs an event{hint}")
        if self.repeat and self.period_s:
            raise conflict("period_s", "repeat")
        if self.event == "detumble_end" and self.offset_s < 0:
            raise KeyProblem(
                "offset_s", "must not be negative: the time of detumble_end is not known in advance"
            )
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
    """The geodetic latitude of the point to track, on the WGS 84 ellipsoid. With `longitude_deg`,
    it replaces `site`."""
    longitude_deg: Longitude | None = None
    """The longitude of the point to track, east of Greenwich."""
    zenith_at_s: Seconds | None = None
    """Tracks the point that is directly below the spacecraft at this time. It replaces `site`, or
    `latitude_deg` and `longitude_deg`."""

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
    """The body axis that points exactly at its target."""
    secondary: Alignment
    """A second body axis, which points as near to its own target as possible."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_alignments(self.primary, self.secondary)
        return self


class SunSpin(Timed):
    type: Literal["sun_spin"]

    spin_axis: Axis
    """The body axis that points at the Sun."""
    spin_rate_deg_s: SpinRate
    """The spin rate about `spin_axis`. A positive rate is right-handed."""


class StopAndGo(Timed):
    type: Literal["stop_and_go"]

    angle_deg: Annotated[Real, Field(ge=-180, le=180)] = 30.0
    """The angle of each rotation. One set rotates about body x, y and z in order. The next set
    rotates in the opposite direction."""
    turn_s: Annotated[Seconds, Field(ge=0.001)] = 30.0
    """The duration of one rotation. The body accelerates for half of this time, and decelerates for
    the other half."""
    hold_s: Seconds = 30.0
    """The time at rest after each rotation."""
    sets: Annotated[Whole, Field(ge=1, le=_MOST_CYCLES)] = 5
    """The number of sets. After the last set, the attitude is held."""


class Sines(Timed):
    type: Literal["sines"]

    amplitude_deg_s: PerAxis
    """The amplitude of the sinusoidal rate about each body axis. Give one value or three."""
    frequency_hz: PerAxis
    """The frequency of the rate about each body axis. The three frequencies should differ."""
    # Not `Seconds`: before 2.12, pydantic would lend it the default of another such key.
    duration_s: Annotated[Real, Field(ge=0.001, le=1e9)]
    """The length of the manoeuvre. Afterwards the attitude is held."""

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
