"""The one table of units. A key ends in its unit, and may end in any other of that dimension."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from functools import cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np

Units = dict[str, Fraction]  # sizes in SI. As fractions, they make 9 mN m exactly 0.009 N m.

_ONE, _PI = Fraction(1), Fraction(math.pi)
_PREFIXES = {"k": 3, "": 0, "c": -2, "m": -3, "u": -6, "n": -9}


def _metric(unit: str, *prefixes: str, size: Fraction = _ONE, power: int = 1) -> Units:
    return {name + unit: size * Fraction(10) ** (power * _PREFIXES[name]) for name in prefixes}


def _times(first: Units, second: Units) -> Units:
    return {f"{a} {b}": first[a] * second[b] for a, b in product(first, second)}


def _over(above: Units, below: Units) -> Units:
    return {f"{a}/{b}": above[a] / below[b] for a, b in product(above, below)}


_SECOND, _RADIAN, _PER_HERTZ = {"s": _ONE}, {"rad": _ONE}, {"rt_hz": _ONE}
_LONG_TIMES = _SECOND | {"min": 60 * _ONE, "h": 3600 * _ONE, "day": 86_400 * _ONE}
_ROOT_TIMES = {"rt_s": _ONE, "rt_h": 60 * _ONE}
_DEGREES = _metric("deg", "", "m", size=_PI / 180)
_ANGLES = (
    _metric("rad", "", "m", "u") | _DEGREES | {"arcmin": _PI / 10_800, "arcsec": _PI / 648_000}
)
_RPM = {"rpm": _PI / 30}
_DPS = _metric("dps", "", "m", size=_PI / 180)
_RATES = _over(_ANGLES, _SECOND) | _over({"deg": _PI / 180}, _LONG_TIMES) | _DPS
_RATES |= _over({"rad": _ONE, "arcsec": _PI / 648_000}, {"h": 3600 * _ONE})
_DRIFTS = {unit: _RATES[unit] for unit in ("rad/s", "urad/s", "deg/s", "deg/h", "arcsec/s")} | _DPS
_ACCELERATIONS = _over(_ANGLES, {"s2": _ONE})
_LENGTHS = _metric("m", "", "k", "c", "m", "u")
_AREAS = _metric("m2", "", "c", "m", power=2)
_MASSES = _metric("g", "k", "", "m", size=_ONE / 1000)
_INERTIAS = _times(_MASSES, _AREAS)
_FORCES = _metric("n", "", "m", "u")
_TORQUES = _metric("nm", "", "m", "u", "n")
_DIPOLES = _times(_metric("a", "", "m"), {"m2": _ONE})
_FIELDS = _metric("t", "", "m", "u", "n") | _metric("gauss", "", "m", size=_ONE / 10_000)
_SHARES = {"percent": _ONE / 100, "ppm": _ONE / 10**6}
_HERTZ = _metric("hz", "", "k")

# In a key, a space is written _ or left out, and / is written _ or _per_.
DIMENSIONS: dict[str, Units] = {
    "time": _metric("s", "", "m", "u", "n") | _LONG_TIMES,
    "frequency": _HERTZ,
    "decay rate": _over({"": _ONE}, _LONG_TIMES),
    "ratio": _SHARES,
    "angle": _ANGLES,
    "angular rate": _RATES | _RPM,
    "angular acceleration": _ACCELERATIONS,
    "angle random walk": _over(_ANGLES, _ROOT_TIMES) | _over(_DRIFTS, _PER_HERTZ),
    "rate random walk": _over(_DRIFTS, _ROOT_TIMES) | _over(_ACCELERATIONS, _PER_HERTZ),
    "length": _LENGTHS,
    "area": _AREAS,
    "speed": _over(_LENGTHS, _SECOND) | _over(_metric("m", "", "k"), _LONG_TIMES),
    "mass": _MASSES,
    "density": _over(_metric("g", "k", "", size=_ONE / 1000), _metric("m3", "", "c", power=3)),
    "static imbalance": _times(_MASSES, _metric("m", "", "c", "m")),
    "inertia or dynamic imbalance": _INERTIAS,
    "force": _FORCES,
    "impulse": _times(_FORCES, _SECOND),
    "torque": _TORQUES,
    "momentum or viscous friction": _times(_TORQUES, _SECOND) | _over(_TORQUES, _RPM),
    "magnetic field": _FIELDS,
    "magnetic dipole": _DIPOLES,
    "field per unit dipole": _over(_FIELDS, {"a m2": _ONE}),
    "stiffness": _over(_FORCES, _metric("m", "", "m")),
    "damping": _over(_times(_FORCES, _SECOND), _metric("m", "", "m")),
    "torsional stiffness": _over(_TORQUES, _RADIAN | {"deg": _PI / 180}),
    "torsional damping": _over(_times(_TORQUES, _SECOND), _RADIAN | {"deg": _PI / 180}),
    "torque noise": _over(_TORQUES, _PER_HERTZ),
    "torque random walk": _over(_TORQUES, _ROOT_TIMES),
    "torque random walk with rotation": _over(_TORQUES, {"rt_rad": _ONE}),
    "dipole random walk": _over(_DIPOLES, _ROOT_TIMES),
    "inertia random walk": _over(_INERTIAS, _ROOT_TIMES),
    "random walk of a ratio": _over(_SHARES, _ROOT_TIMES),
}
# Only in these keys is 1 Hz equal to 2π rad/s. A sensor's rate_hz is not an angular rate.
_CYCLES = "cyclic frequency"
CYCLIC_STEMS = ("bandwidth", "frequency", "low_pass")
CYCLIC = _HERTZ | {"rad/s": 1 / (2 * _PI)}
SYNONYMS = {"sec": "s", "hr": "h", "hours": "h", "d": "day", "days": "day", "sqrt": "rt"}


class Measure(NamedTuple):
    """A key, taken apart."""

    stem: str
    dimension: str
    unit: str

    @property
    def units(self) -> Units:
        return CYCLIC if self.dimension == _CYCLES else DIMENSIONS[self.dimension]

    def key(self, unit: str) -> str:
        """Spell the key in another unit."""
        unit = re.sub(r"^/|/(?=rt_)", "_per_", unit).replace("nm s", "nms")
        return f"{self.stem}_{re.sub('[ /]', '_', unit).lstrip('_')}"


def _spellings(unit: str) -> Iterable[str]:
    joints = {" ": ("_", ""), "/": ("_", "_per_")}
    parts = re.split("([ /])", re.sub("^/", "per_", unit))
    return map("".join, product(*(joints.get(part, (part,)) for part in parts)))


@cache
def _suffixes() -> dict[str, list[tuple[str, str]]]:
    """A suffix may have two meanings, and the key decides: `ns` is a time or an impulse."""
    found = defaultdict(list)
    for dimension, units in DIMENSIONS.items():
        for unit in units:
            for suffix in _spellings(unit):
                found[suffix].append((dimension, unit))
    return dict(found)


def _readings(key: str) -> list[Measure]:
    """Take the longest ending that is a unit: `rate_rad_s` is a rate, and not a time."""
    words = key.split("_")
    for count in range(1, len(words)):
        stem = "_".join(words[:count])
        if found := _suffixes().get("_".join(SYNONYMS.get(word, word) for word in words[count:])):
            return [
                Measure(stem, _CYCLES if stem in CYCLIC_STEMS and unit in CYCLIC else name, unit)
                for name, unit in found
            ]
    return []


def measure_of(key: str) -> Measure | None:
    return next(iter(_readings(key)), None)


def _factor(source: str, target: str) -> Fraction | None:
    """Return what converts one key's value to another's, if they differ only in their units."""
    for given, wanted in product(_readings(source), _readings(target)):
        if (given.stem, given.dimension) == (wanted.stem, wanted.dimension):
            return given.units[given.unit] / wanted.units[wanted.unit]
    return None


def key_meant(written: str, keys: Sequence[str]) -> str:
    """Return the one of `keys` that states the same in its own unit; or else what was written."""
    if written in keys or not (given := measure_of(str(written))):
        return written
    alike = (key for key in keys if key.startswith(given.stem) and _factor(written, key))
    return next(alike, written)


def converted(value: Any, source: str, target: str) -> Any:
    """Convert each number from one key's unit to another's. The schema refuses all else."""
    return _scaled(value, factor) if (factor := _factor(source, target)) else value


def _scaled(value: Any, factor: Fraction) -> Any:
    if isinstance(value, Mapping):
        return {name: _scaled(item, factor) for name, item in value.items()}
    if isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim):
        return [_scaled(item, factor) for item in value]
    try:
        return value if isinstance(value, bool) else float(Fraction(repr(float(value))) * factor)
    except (TypeError, ValueError, OverflowError):
        return value
