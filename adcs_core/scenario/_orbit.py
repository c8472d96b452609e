"""Scenario sections that describe an orbit."""

import math
import re
from collections.abc import Set
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field, field_validator, model_validator
from typing_extensions import Self

from adcs_core import vec
from adcs_core._oem import read_oem
from adcs_core.almanac import Trajectory, UnknownOrbit
from adcs_core.earth import DAY_NS
from adcs_core.errors import InputError
from adcs_core.j2 import REACH_DAYS, J2Orbit
from adcs_core.orbit import EARTH_RADIUS, KeplerOrbit, state_from_elements
from adcs_core.scenario._gnss import Gnss
from adcs_core.scenario._sun_synchronous import node_at, synchronous_inclination
from adcs_core.scenario.fields import KeyProblem, Positive, Real, Section, Vector
from adcs_core.tle import TleOrbit, element_set
from adcs_core.units import DEGREE

_STALEST_DAYS = 366  # further from its elements, an epoch was surely inherited by mistake
_HOUR_NS = DAY_NS // 24  # the most that a clock offset can explain
_ANGLES = ("inclination_deg", "raan_deg", "perigee_argument_deg", "latitude_argument_deg")
_SHORTHANDS = ("sun_synchronous", "ltan", "ltdn")
_CLOCK = re.compile(r"([01]?\d|2[0-3]):([0-5]\d)(?::([0-5]\d))?", re.ASCII)


def _clock_time(value: Any) -> str:
    if type(value) in (int, float) and 0 <= value < 24 and not value % 0.5:  # 10.3 may be 10:30
        return f"{int(value)}:{round(value % 1 * 60):02}"
    if not _CLOCK.fullmatch(str(value)):
        raise ValueError(f'must be a time from "00:00" to "23:59", in quotes; not {value!r:.60}')
    return str(value)


def _hours(time: str) -> float:
    return sum(int(part) / 60.0**place for place, part in enumerate(time.split(":")))


LocalTime = Annotated[str, BeforeValidator(_clock_time)]


class StatedOrbit(Section):
    FORMS = (
        ("altitude_km", "eccentricity", *_ANGLES, *_SHORTHANDS),
        ("position_m", "velocity_m_s"),
        ("tle",),
        ("oem",),
    )
    RIVALS = (("inclination_deg", "sun_synchronous"), ("raan_deg", "ltan", "ltdn"))

    altitude_km: Positive | None = None
    """The semi-major axis minus the Earth's equatorial radius."""
    eccentricity: Annotated[Real, Field(ge=0, lt=1)] | None = None
    """The eccentricity. The default is 0."""
    inclination_deg: Annotated[Real, Field(ge=0, le=180)] | None = None
    """The inclination to the GCRS equator. The default is 0."""
    raan_deg: Real | None = None
    """The right ascension of the ascending node. The default is 0."""
    perigee_argument_deg: Real | None = None
    """The argument of perigee: the angle from the ascending node to the perigee. The default is
    0."""
    latitude_argument_deg: Real | None = None
    """The argument of latitude: the angle from the ascending node to the spacecraft at the epoch.
    The default is 0."""
    sun_synchronous: bool | None = None
    """If true, the inclination is computed for a [Sun-synchronous orbit](#orbits), and `j2` is
    switched on. Give this or `inclination_deg`."""
    ltan: LocalTime | None = None
    """The local mean solar time of the ascending node at the epoch, such as `"10:30"`. Give this or
    `raan_deg`."""
    ltdn: LocalTime | None = None
    """The local mean solar time of the descending node at the epoch. Give this or `raan_deg`."""
    position_m: Vector | None = None
    """The position in GCRS at the epoch. With `velocity_m_s`, it replaces the orbital elements."""
    velocity_m_s: Vector | None = None
    """The velocity in GCRS at the epoch."""
    j2: bool = False
    """If true, the Earth's oblateness (J2) perturbs the orbit. The elements or the state vector are
    then osculating."""
    tle: tuple[str, str] | None = None
    """A two-line element set (TLE), or the path of a file that holds one. It replaces the elements.
    It is propagated with SGP4, which already includes J2."""
    oem: str | None = None
    """The path or the text of a [CCSDS orbit ephemeris message](world.md#an-orbit-from-a-file)
    (OEM). It replaces the elements."""

    @classmethod
    def displaced(cls, inherited: Set[str], stated: Set[str]) -> set[str]:
        implied = {"j2"} - stated if "sun_synchronous" in stated else set()
        return super().displaced(inherited, stated) | implied

    @field_validator("tle", mode="before")
    @classmethod
    def _two_lines(cls, value: Any) -> Any:
        if value is None:
            return None
        lines = value if isinstance(value, list | tuple) else [value]
        return element_set("\n".join(map(str, lines)))

    @field_validator("oem")
    @classmethod
    def _readable(cls, text: str | None) -> str | None:
        if text is not None:
            read_oem(text)
        return text

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.check_one_form(required=self.must_be_stated)
        if self.tle or self.oem or not self.is_stated:
            return self
        by_state = any(map(self.gives, self.FORMS[1]))
        for key in self.FORMS[1] if by_state else ("altitude_km",):
            if not self.gives(key):
                raise KeyProblem(key, "is required")
        if self.sun_synchronous and not self.j2 and "j2" in self.model_fields_set:
            raise KeyProblem("j2", "must be true with sun_synchronous, since J2 moves the node")
        for key in filter(self.gives, ("ltan", "ltdn")):
            if not (self.sun_synchronous or self.gives("inclination_deg")):
                raise KeyProblem(key, "needs sun_synchronous: true, or inclination_deg")
        orbit = self._osculating(0)
        if vec.norm(orbit.position) < EARTH_RADIUS and by_state:
            raise KeyProblem("position_m", "lies inside the Earth; its unit is the metre")
        key = "velocity_m_s" if by_state else "eccentricity"
        if (depth := EARTH_RADIUS - orbit.perigee_radius) > 0:
            raise KeyProblem(key, f"puts the perigee {depth / 1000:.0f} km under the surface")
        if orbit.eccentricity >= 1:
            raise KeyProblem(key, "gives an orbit that escapes from the Earth")
        if self.sun_synchronous:
            self._restate(inclination_deg=self._synchronous_deg(), j2=True)
        self._restate("sun_synchronous")
        return self

    def _synchronous_deg(self) -> float:
        axis, eccentricity, _, _, perigee, latitude = self._elements
        if inclination := synchronous_inclination(axis, eccentricity, perigee, latitude):
            return math.degrees(inclination)
        raise KeyProblem(
            "altitude_km",
            "is too high to be Sun-synchronous: a circular orbit must be under 5970 km",
        )

    def dated(self, epoch_ns: int) -> Self:
        """Return it with `raan_deg` in place of a local time."""
        if not (time := self.ltan or self.ltdn):
            return self
        node = node_at(_hours(time) + (12 if self.ltdn else 0), epoch_ns)
        return self.restated("ltan", "ltdn", raan_deg=math.degrees(node))

    @property
    def must_be_stated(self) -> bool:
        return True

    @property
    def is_stated(self) -> bool:
        return any(self.gives(key) for form in self.FORMS for key in form)

    @property
    def is_two_body(self) -> bool:
        return not (self.j2 or self.tle or self.oem)

    @property
    def own_epoch_ns(self) -> int | None:
        """That of a TLE, or the start of an OEM."""
        if self.oem:
            return -(-read_oem(self.oem).arcs[0].first_ns // 1000) * 1000  # as a date can hold it
        return TleOrbit(self.tle).epoch_ns if self.tle else None

    def starting(self, epoch_ns: int) -> Trajectory:
        if self.oem:
            return read_oem(self.oem)
        if not self.is_stated:
            return UnknownOrbit()
        if self.tle:
            return TleOrbit(self.tle)
        orbit = self.dated(epoch_ns)._osculating(epoch_ns)
        return J2Orbit(orbit) if self.j2 else orbit

    def check_span(self, start_ns: int, end_ns: int, key: str = "orbit") -> None:
        """Raise `KeyProblem` unless a simulation can run from start to end."""
        try:
            if self.oem:
                read_oem(self.oem).check(start_ns, end_ns)
            elif self.tle:
                elements = TleOrbit(self.tle)
                if (days := abs(start_ns - elements.epoch_ns) / DAY_NS) > _STALEST_DAYS:
                    cure = "set epoch to null to start at the TLE's epoch"
                    raise KeyProblem("epoch", f"is {days:.0f} days from that of {key}.tle: {cure}")
                elements.states(np.array([end_ns]))
            elif self.j2 and end_ns - start_ns >= (REACH_DAYS - 1) * DAY_NS:
                raise KeyProblem("duration_s", f"must be under {REACH_DAYS - 1} days with {key}.j2")
        except InputError as error:
            form, _, problem = str(error).removeprefix("orbit.").partition(": ")
            is_early = (
                self.oem and start_ns + _HOUR_NS < (self.own_epoch_ns or 0) and key == "orbit"
            )
            cure = ". Set epoch to null to start where the file starts" if is_early else ""
            raise KeyProblem(f"{key}.{form}", problem + cure) from None

    def _osculating(self, epoch_ns: int) -> KeplerOrbit:
        if self.position_m and self.velocity_m_s:
            return KeplerOrbit(epoch_ns, self.position_m, self.velocity_m_s)
        return KeplerOrbit(epoch_ns, *state_from_elements(*self._elements))

    @property
    def _elements(self) -> tuple[float, ...]:
        angles = ((getattr(self, key) or 0.0) * DEGREE for key in _ANGLES)
        return EARTH_RADIUS + 1000 * (self.altitude_km or 0.0), self.eccentricity or 0.0, *angles


class Orbit(StatedOrbit):
    gnss: Gnss | None = None
    """A [satellite navigation (GNSS) receiver](world.md#an-orbit-from-gnss), from which the flight
    code takes the orbit. The other keys give the orbit until the first fixes arrive. With real data
    they may be left out."""

    @property
    def must_be_stated(self) -> bool:
        return not self.gnss
