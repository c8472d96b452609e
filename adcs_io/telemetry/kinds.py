"""The kinds of series that a file can hold, with their usual column names and their units."""

import math
import re
import unicodedata
from collections.abc import Mapping
from enum import Enum
from functools import lru_cache
from typing import NamedTuple

from adcs_core.units import ARCSEC, DEGREE


class Kind(Enum):
    ATTITUDE = "attitude"  # x, y, z, w, sensor to inertial
    DIRECTION = "direction"  # of any length
    RATE = "rate"  # rad/s
    MAGNETIC_FIELD = "magnetic field"  # T
    WHEEL_SPEEDS = "wheel speeds"  # rad/s
    POSITION = "position"  # m
    VELOCITY = "velocity"  # m/s
    NUMBERS = "numbers"  # as they stand
    ANGLES = "angles"  # rad, that a gyro has accumulated about its axes


class Traits(NamedTuple):
    width: int | None  # None where the caller says
    stems: tuple[str, ...]  # of column names; the first is ours, and carries our conventions
    units: Mapping[str, float]  # empty where a unit makes no difference


_RATES = {
    "rad/s": 1.0,
    "mrad/s": 1e-3,
    "urad/s": 1e-6,
    "deg/s": DEGREE,
    "mdeg/s": DEGREE / 1000,
    "deg/h": DEGREE / 3600,
    "arcsec/s": ARCSEC,
    "rpm": math.tau / 60,
}
_ANGLES = {"rad": 1.0, "mrad": 1e-3, "urad": 1e-6, "nrad": 1e-9, "deg": DEGREE, "arcsec": ARCSEC}
_FIELDS = {"T": 1.0, "mT": 1e-3, "uT": 1e-6, "nT": 1e-9, "G": 1e-4, "mG": 1e-7}
_NOT_OURS = "-"  # no column's name has this in it
_LENGTHS = {"m": 1.0, "km": 1e3, "cm": 1e-2, "mm": 1e-3}
_SPEEDS = {f"{unit}/s": size for unit, size in _LENGTHS.items()}

TRAITS = {
    Kind.ATTITUDE: Traits(4, ("q", "quat", "quaternion", "orientation", ""), {}),
    Kind.DIRECTION: Traits(3, ("", "sun", "nadir", "vector"), {}),
    Kind.RATE: Traits(3, ("w", "omega", "gyro", "gyr", "rate", "angularvelocity", ""), _RATES),
    Kind.MAGNETIC_FIELD: Traits(3, ("", "b", "m", "mag", "magneticfield"), _FIELDS),
    Kind.WHEEL_SPEEDS: Traits(None, ("speed", "wheel", "wheelspeed", "rw"), _RATES),
    # With no names of ours, since km are as usual as m: the unit must be stated.
    Kind.POSITION: Traits(3, (_NOT_OURS, "", "r", "p", "pos", "position", "ecef"), _LENGTHS),
    Kind.VELOCITY: Traits(3, (_NOT_OURS, "v", "vel", "velocity", "ecefv"), _SPEEDS),
    Kind.ANGLES: Traits(3, (_NOT_OURS, "", "angle", "theta", "gyro"), _ANGLES),
    Kind.NUMBERS: Traits(None, (), {}),
}

_SPELLINGS = (
    (r"^[\s\[(]+|[\s\])]+$", ""),
    (r"μ|micro", "u"),
    (r"milli", "m"),
    (r"nano", "n"),
    (r"°|degrees?", "deg"),
    (r"radians?", "rad"),
    (r"(?<!arc)sec(ond)?s?", "s"),
    (r"hours?|hr", "h"),
    (r"days|^d$", "day"),
    (r"minutes?|mins", "min"),
    (r"kilo", "k"),
    (r"met(er|re)s?", "m"),
    (r"teslas?", "t"),
    (r"gauss", "g"),
    (r"dps", "deg/s"),
    (r"(?:rev|r|1)/min", "rpm"),
    (r"[ .*·]?s\^?[-−]1$", "/s"),
    (r"[ _]per[ _]|\s*/\s*|[ _]", "/"),
)


@lru_cache(maxsize=256)
def _plain(unit: str) -> str:
    unit = unicodedata.normalize("NFKC", unit[:40].replace("º", "°")).casefold()
    for pattern, plain in _SPELLINGS:
        unit = re.sub(pattern, plain, unit)
    return unit


def unit_among(text: str, units: Mapping[str, object]) -> str | None:
    """Return the one of `units` that `text` spells, in any of the usual ways."""
    plain = _plain(text)
    return next((unit for unit in units if unit.lower() == plain), None)
