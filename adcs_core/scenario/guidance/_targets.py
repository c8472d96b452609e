"""What guidance points at: sites, and the directions of two-axis guidance."""

import math
from typing import Annotated

from pydantic import Field, model_validator
from typing_extensions import Self

from adcs_core import vec
from adcs_core.scenario.fields import (
    Axis,
    KeyProblem,
    Real,
    Section,
)
from adcs_core.units import DEGREE
from adcs_core.vec import Vec

DIRECTIONS = ("sun", "nadir", "velocity", "orbit_normal")
_LEAST_SINE = math.sin(DEGREE)  # of the angle between two axes or stars that fix an attitude

Latitude = Annotated[Real, Field(ge=-90, le=90)]
Longitude = Annotated[Real, Field(ge=-360, le=360)]


class Site(Section):
    latitude_deg: Latitude
    """The site's geodetic latitude on the WGS 84 ellipsoid."""
    longitude_deg: Longitude
    """The site's longitude, east of Greenwich."""
    altitude_m: Annotated[Real, Field(ge=-1e3, le=1e5)] = 0.0
    """The site's height above the ellipsoid."""
    min_elevation_deg: Annotated[Real, Field(ge=0, lt=90)] = 0.0
    """A pass lasts while the spacecraft's elevation above the site's horizon exceeds this angle."""


class Alignment(Section):
    FORMS = (("target",), ("right_ascension_deg", "declination_deg"), ("direction",))

    axis: Axis
    """The body axis to point, as a vector in body axes."""
    target: str | None = None
    """What the axis points at: `sun`, `nadir`, `velocity`, `orbit_normal`, or the name of a
    site."""
    right_ascension_deg: Longitude | None = None
    """The right ascension, in GCRS, of a star to point at. With `declination_deg`, it replaces
    `target`."""
    declination_deg: Latitude | None = None
    """The declination, in GCRS, of a star to point at."""
    direction: Axis | None = None
    """A fixed direction in GCRS to point at. It replaces `target`."""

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


def check_alignments(primary: Alignment, secondary: Alignment) -> None:
    if _are_in_line(primary.axis, secondary.axis):
        raise KeyProblem("secondary.axis", "must not be parallel to primary.axis")
    if _are_in_line(primary.aim, secondary.aim):
        raise KeyProblem(
            "secondary", "must not have a target that is parallel to the primary target"
        )


def _are_in_line(first: str | Vec, second: str | Vec) -> bool:
    if isinstance(first, str) or isinstance(second, str):
        return first == second
    return vec.norm(vec.cross(first, second)) < _LEAST_SINE
