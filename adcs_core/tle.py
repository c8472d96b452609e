"""Orbits from two-line element sets, by SGP4."""

import re
from dataclasses import dataclass
from typing import Any

import erfa
import numpy as np
from numpy.typing import NDArray

from adcs_core.earth import DAY_NS, julian_dates, teme_axes
from adcs_core.errors import InputError
from adcs_core.orbit import Floats
from adcs_core.units import ns_to_date

_LINE_LENGTH = 69
_PROBES = 256
_LINE_START = r"[12] [ \dA-Z][ \d]{3}\d[A-Z ] ?[ \d]"  # its number, and the satellite's
_FOLD = re.compile(rf" (?=(?={_LINE_START}).{{{_LINE_LENGTH}}}(?: |$))")
_EXPONENTIALS = (slice(44, 52), slice(53, 61))  # of line 1: the motion's second derivative, B*
_LONG_EXPONENT = re.compile(r"([-+ \d]\d{4})-(\d\d)")


def pasted_lines(text: str) -> list[str]:
    """Return the lines that are not blank, and split those that YAML has folded into one."""
    lines = (part for line in text.splitlines() for part in _FOLD.split(line.strip()))
    return [line.strip() for line in lines if line.strip()]


def element_set(text: str) -> tuple[str, str]:
    """Return the two lines, without a name line. Raise `ValueError` if they are not valid."""
    lines = pasted_lines(text)
    if (sets := sum(bool(re.match(f"(?=2){_LINE_START}", line)) for line in lines)) > 1:
        raise ValueError(f"contains {sets} element sets; keep only one")
    if len(lines) not in (2, 3):
        raise ValueError("must be the two lines of an element set, optionally after a name line")
    TleOrbit((lines[-2], lines[-1])).check()
    return lines[-2], lines[-1]


@dataclass(frozen=True)
class TleOrbit:
    lines: tuple[str, str]

    def check(self) -> None:
        """Raise `ValueError` unless the lines are valid. The fast parser accepts anything."""
        from sgp4 import api, earth_gravity, io

        for number, line in enumerate(self.lines, 1):
            if len(line) != _LINE_LENGTH or not line.isascii() or not line.startswith(f"{number} "):
                raise ValueError(
                    f"line {number} must start with '{number} ' and have {_LINE_LENGTH} "
                    f"characters; it starts with {line[:2]!r} and has {len(line)}"
                )
            if line[-1] != str(checksum := io.compute_checksum(line)):
                raise ValueError(
                    f"line {number} ends in the checksum {line[-1]}, but its digits give "
                    f"{checksum}; copy the line again from its source"
                )
        if self.lines[0][2:7] != self.lines[1][2:7]:
            raise ValueError("contains the lines of two different satellites")
        try:
            io.twoline2rv(*self._standard_lines(), earth_gravity.wgs72)
        except (ValueError, ArithmeticError, TypeError):
            raise ValueError(
                "has a field in the wrong columns, or with an impossible value"
            ) from None
        if error := self._satellite().error:
            raise ValueError(f"is not a valid orbit: {api.SGP4_ERRORS[error]}")

    @property
    def epoch_ns(self) -> int:
        satellite = self._satellite()
        days = satellite.jdsatepoch - julian_dates(np.zeros(1, np.int64))[0][0]
        return int(round(days) * DAY_NS + round(satellite.jdsatepochF * DAY_NS, -3))

    def states(self, times_ns: NDArray[np.int64]) -> tuple[Floats, Floats]:
        """Return positions and velocities in GCRS. Raises `InputError` once it has decayed."""
        satellite = self._satellite()
        # Long after a decay, SGP4 stops reporting an error. So also test the times in between.
        way_ns = np.linspace(self.epoch_ns, times_ns[0], _PROBES).astype(np.int64)
        asked_ns = np.concatenate([way_ns, times_ns])
        errors, *states_km = satellite.sgp4_array(*julian_dates(asked_ns))
        if errors.any():
            failure, epoch = map(ns_to_date, (int(asked_ns[errors > 0][0]), self.epoch_ns))
            raise InputError(
                f"orbit.tle: the orbit has decayed, or SGP4 fails, by {failure:%Y-%m-%d %H:%M} "
                f"UTC. The TLE's epoch is {epoch:%Y-%m-%d}; use a TLE dated nearer to the run"
            )
        to_teme = teme_axes(times_ns)
        positions, velocities = (1000 * erfa.trxp(to_teme, part[_PROBES:]) for part in states_km)
        return positions, velocities

    def _satellite(self) -> Any:
        from sgp4.api import Satrec

        return Satrec.twoline2rv(*self._standard_lines())

    def _standard_lines(self) -> tuple[str, str]:
        """Write 42000-10 as 04200-9: sgp4 misreads an exponent of two digits."""
        first, second = self.lines
        for columns in _EXPONENTIALS:
            if found := _LONG_EXPONENT.fullmatch(first[columns]):
                sign, digits = "-" if found[1][0] == "-" else " ", found[1].lstrip("+- ")
                exponent = min(int(found[2]), 9)
                mantissa = round(float(f"0.{digits}e{5 + exponent - int(found[2])}"))
                field = f"{sign}{mantissa:05d}-{exponent}"
                first = first[: columns.start] + field + first[columns.stop :]
        return first, second
