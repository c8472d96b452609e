"""Times that are numbers: determine their origin, and read them exactly."""

import time
from collections.abc import Sequence
from decimal import Decimal

import numpy as np
from numpy.typing import NDArray

from adcs_core._stamps import LATEST_NS, NO_TIME, Times, format_date, parse_date, to_utc
from adcs_core.errors import InputError
from adcs_core.units import NS_PER_S
from adcs_io._timing import FIRST_DATE_NS, Timing
from adcs_io.telemetry._claims import (
    DAY_COUNTS,
    GPS_NS,
    J2000_NS,
    UNITS,
    Claims,
)
from adcs_io.telemetry._count_columns import CountColumns
from adcs_io.telemetry._count_units import UNIX_SPAN_NS, units_of
from adcs_io.telemetry.kinds import unit_among
from adcs_io.telemetry.numbers import split_number
from adcs_io.telemetry.sheets import Columns
from adcs_io.telemetry.table import Table

_SPACE_AGE_NS = parse_date("1957-01-01")
_OWN_ORIGINS = {"GPS": GPS_NS, "TAI": parse_date("1958-01-01")}
# The usual origins other than 1970. The last is that of NTP.
_OTHER_ORIGINS = (*_OWN_ORIGINS.values(), J2000_NS, parse_date("1900-01-01"))
_WEEKS_A_ROLLOVER = 1024


class Counts:
    """For the unit and the origin, the settings have priority over the text in the file.

    If neither states them, the choice that fits the scenario's epoch and rates is taken.
    """

    def __init__(self, table: Table, columns: list[int], claims: Claims, timing: Timing) -> None:
        self._source = source = CountColumns(table, columns, claims, timing)
        self.scale = source.scale
        units = units_of(source)
        self._units_ns = [UNITS[unit] for unit in units]
        count_ns = int(source.typical * self._units_ns[0])
        self.origin_ns = self._week_origin() if units[0] == "week" else self._origin(count_ns)
        self.typical_ns = self.origin_ns + count_ns
        if self.origin_ns and not source.is_stated:
            self._check_claimed_origin()
        since = {ns: name for name, ns in DAY_COUNTS.items()}.get(self.origin_ns)
        timing.reading = since.upper() if since else " and ".join(units)
        if not since and timing.origin != "none":
            timing.reading += f" since {format_date(self.origin_ns).removesuffix(' 00:00:00')}"

    def read(self, columns: Columns) -> Times:
        """Return times on the file's scale, with NO_TIME where there is none."""
        source = self._source
        times = self._read_column(columns, 0, self.origin_ns)
        if len(source.columns) == 2:
            rest = self._read_column(columns, 1, 0)
            sound = (times != NO_TIME) & (rest >= 0) & (rest <= self._units_ns[0])
            times = np.where(sound, times + np.where(sound, rest, 0), NO_TIME)
        return times

    def _read_column(self, columns: Columns, part: int, origin_ns: int) -> Times:
        source, unit_ns = self._source, self._units_ns[part]
        cells, mark = columns[source.columns[part]], source.marks[part]
        times, done = _plain_decimals(cells, unit_ns, mark or ".")
        if NO_TIME < origin_ns < LATEST_NS:
            done &= times <= LATEST_NS - max(origin_ns, 0)
            times += origin_ns
        else:
            done[:] = False

        def read_cell(cell: str) -> int:
            number = split_number(cell)
            if not number or not (plain := number.plain(mark, source.key)):
                return NO_TIME
            own_ns = UNITS.get(unit_among(number.unit, UNITS) or "") if number.unit else unit_ns
            time_ns = origin_ns + int(Decimal(plain) * own_ns) if own_ns else NO_TIME
            return time_ns if NO_TIME < time_ns <= LATEST_NS else NO_TIME

        times[~done] = [read_cell(cells[row]) for row in np.flatnonzero(~done).tolist()]
        return times

    def _week_origin(self) -> int:
        source = self._source
        self.scale = self.scale or "GPS"
        if source.named_ns is not None:
            return source.named_ns
        week_ns = int(source.typical * UNITS["week"])
        if source.typical >= _WEEKS_A_ROLLOVER:
            return GPS_NS
        for rollovers in range(4):
            origin_ns = GPS_NS + rollovers * _WEEKS_A_ROLLOVER * UNITS["week"]
            if source.timing.is_near_epoch(origin_ns + week_ns):
                return origin_ns
        raise InputError(
            f"its GPS week, {int(source.typical)}, may have rolled over; state "
            f"{source.key}.time_origin: 1980-01-06, 1999-08-22 or 2019-04-07"
        )

    def _origin(self, count_ns: int) -> int:
        source = self._source
        timing, claims = source.timing, source.claims
        if source.named_ns is not None and (source.named_ns or source.is_stated):
            return source.named_ns
        if count_ns < FIRST_DATE_NS:
            if claims.start_ns is not None and min(source.numbers) * self._units_ns[0] <= NS_PER_S:
                self.scale = self.scale or claims.start_scale
                return claims.start_ns
            timing.origin, self.scale = "none", "UTC"
            return 0
        if source.named_ns == 0:
            return 0
        if claims.is_elapsed:
            raise InputError(
                f"{source.example} count from a date that it does not give; "
                f"state {source.key}.time_origin"
            )
        own = [_OWN_ORIGINS[self.scale]] if self.scale in _OWN_ORIGINS else []
        near = [ns for ns in (0, *own, *_OTHER_ORIGINS) if timing.is_near_epoch(ns + count_ns)][:1]
        past = [ns for ns in (0, *own) if ns + count_ns < time.time_ns()]
        fitting = near or (past if own and past else [0, *own])
        if near and near[0] not in (0, *own):
            raise InputError(
                f"{source.example} are of {format_date(count_ns):.4} as Unix time, but fit the "
                f"scenario's epoch if they count from {format_date(near[0])}; state "
                f"{source.key}.time_origin, and time_scale unless it is UTC"
            )
        if len(fitting) > 1 or (fitting[0] and not near and not claims.scale):
            ambiguity = (
                f"may count from 1970-01-01 (to {format_date(count_ns):.10}) or from "
                f"{format_date(own[0]):.10} (to {format_date(own[0] + count_ns):.10}); "
                f"state {source.key}.time_origin"
            )
            if claims.scale in _OWN_ORIGINS:
                raise InputError(f"{source.example} {ambiguity}")
            timing.notes.append(f"its times {ambiguity}, since 1970 was assumed.")
            fitting = [0]
        if not fitting[0]:
            timing.origin = "assumed"
            if self.scale == "GPS" and not source.format.time_scale:
                self.scale = "another"  # a receiver's Unix time is often UTC
        return fitting[0]

    def _check_claimed_origin(self) -> None:
        source = self._source
        if not _SPACE_AGE_NS < self.typical_ns < UNIX_SPAN_NS[1]:
            raise InputError(
                f"{source.example} give no likely date if they count as the file says; "
                f"state {source.key}.time_unit and time_origin"
            )
        if self.origin_ns == GPS_NS:
            self.scale = self.scale or "GPS"
        if self.origin_ns == J2000_NS and not self.scale:
            # J2000 is noon of TT, but many count from noon of UTC, in days of 86,400 s.
            first = np.array([self.origin_ns + int(min(source.numbers) * self._units_ns[0])])
            epoch_ns = source.timing.epoch_ns or NO_TIME
            starts = {scale: int(to_utc(first, scale)[0]) for scale in ("UTC", "TT")}
            fitting = [scale for scale in starts if abs(starts[scale] - epoch_ns) <= NS_PER_S]
            if not fitting:
                raise InputError(
                    f"its times since J2000 start at {format_date(starts['TT'])} UTC if they are "
                    f"TT, and at {format_date(starts['UTC'])} if they leave out leap seconds; "
                    f"state {source.key}.time_scale: TT or UTC"
                )
            self.scale = fitting[0]


def _plain_decimals(
    cells: Sequence[str], unit_ns: int, mark: str
) -> tuple[Times, NDArray[np.bool_]]:
    """Read, digit for digit and all at once, the cells that are laid out like the middle one."""
    point = len(cells[len(cells) // 2].partition(mark)[0])
    places = len(str(unit_ns)) - 1
    if unit_ns != 10**places or not 0 < point + places <= 19 or not point:
        return np.zeros(len(cells), np.int64), np.zeros(len(cells), bool)
    size = point + places + 2  # the last place must stay empty, or the cell is too long
    codes = np.array(cells, f"U{size}").view(np.uint32).reshape(-1, size)
    digits = np.delete(codes[:, :-1], point, axis=1)
    digits[:, point:][digits[:, point:] == 0] = ord("0")
    digits -= ord("0")  # unsigned, so all else ends up above 9
    times = digits.astype(np.uint64) @ 10 ** np.arange(point + places, dtype=np.uint64)[::-1]
    done = (
        (digits <= 9).all(axis=1) & np.isin(codes[:, point], (0, ord(mark))) & (codes[:, -1] == 0)
    )
    return times.astype(np.int64), done & (times <= np.uint64(LATEST_NS))
