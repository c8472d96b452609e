"""Find a table's time column, settle what it counts, and read it exactly."""

import re
from collections.abc import Sequence
from decimal import Decimal
from statistics import median_low

import numpy as np
from numpy.typing import NDArray

from adcs_core.errors import InputError
from adcs_core.units import NS_PER_S, date_to_ns
from adcs_io.stamps import LATEST_NS, NO_TIME, STAMP, Times, leading_numbers, parse_date, to_utc
from adcs_io.telemetry.kinds import unit_among
from adcs_io.telemetry.numbers import decimal_mark, split_number
from adcs_io.telemetry.sheets import Columns
from adcs_io.telemetry.table import Table

_UNIX_UNITS = {"s": NS_PER_S, "ms": 10**6, "us": 10**3, "ns": 1}
_UNITS = {**_UNIX_UNITS, "day": 86_400 * NS_PER_S}
_NAME = re.compile(
    r"(unix|posix|utc|gps|tai|local)?"
    r"(t|time|timestamp|stamp|date|datetime|epoch|epochtime|utc|unix)(unix|utc|gps|tai|tt|local)?"
)
# Numbers that fall from 1990 to 2100 in some unit are Unix time in that unit.
_UNIX_SPAN_NS = (631_152_000 * NS_PER_S, 4_102_444_800 * NS_PER_S)
_UNSET_CLOCK_NS = 10**8 * NS_PER_S  # among real dates, one before 1973 is from a clock not yet set


class Clock:
    def __init__(self, table: Table) -> None:
        self._format, self._key = table.request.format, table.request.key
        self.columns = _find(table)
        self._label = table.label(self.columns[0], _UNITS)
        cells = table.cells(self.columns[0])
        self._dates = _are_dates(cells)
        self._origin_ns, self._earliest_ns = 0, NO_TIME
        typical_ns: float
        if self._dates:
            self._day_first = self._settle_date_order(cells)
            typical_ns = median_low(parse_date(cell, self._day_first) for cell in cells)
        else:
            marks = {"point": ".", "comma": ",", None: decimal_mark(cells)}
            self._mark = marks[self._format.decimal_mark]
            typical_ns = self._settle_unit(cells)
        if typical_ns >= _UNIX_SPAN_NS[0] and not self._origin_ns:
            self._earliest_ns = _UNSET_CLOCK_NS
        self._check_scale()

    def read(self, columns: Columns) -> Times:
        """Return UTC times, with NO_TIME where there is none."""
        cells: Sequence[str] = columns[self.columns[0]]
        if len(self.columns) == 2:
            pairs = zip(cells, columns[self.columns[1]], strict=True)
            cells = [f"{day.strip().removesuffix('T00:00:00')}T{at.strip()}" for day, at in pairs]
        if self._dates:
            times = np.array(
                [parse_date(cell.strip(), self._day_first) for cell in cells], np.int64
            )
        else:
            times, done = _plain_decimals(cells, self._unit_ns, self._mark or ".")
            times[~done] = [self._read_cell(cells[row]) for row in np.flatnonzero(~done).tolist()]
            fits = (times != NO_TIME) & (times <= LATEST_NS - max(self._origin_ns, 0))
            times = np.where(fits, times + self._origin_ns, NO_TIME)
        times[times < self._earliest_ns] = NO_TIME
        return to_utc(times, self._format.time_scale or "UTC")

    def _read_cell(self, cell: str) -> int:
        number = split_number(cell)
        if not number or not (plain := number.plain(self._mark, self._key)):
            return NO_TIME
        unit_ns = (
            _UNITS.get(unit_among(number.unit, _UNITS) or "") if number.unit else self._unit_ns
        )
        time_ns = int(Decimal(plain) * unit_ns) if unit_ns else NO_TIME
        return time_ns if NO_TIME < time_ns <= LATEST_NS else NO_TIME

    def _settle_date_order(self, cells: list[str]) -> bool | None:
        if self._format.date_order:
            return self._format.date_order == "day_first"
        pairs = list(filter(None, map(leading_numbers, cells)))
        proofs = {first > 12 for first, second in pairs if max(first, second) > 12}
        if pairs and len(proofs) != 1:
            raise InputError(
                f"its dates, such as {cells[0]!r:.40}, may have the day or the month first; "
                f"state {self._key}.date_order: day_first or month_first"
            )
        return proofs.pop() if pairs else None

    def _settle_unit(self, cells: list[str]) -> float:
        """Set unit and origin, and return a typical time since the origin."""
        numbers = list(filter(None, map(split_number, cells)))
        if not (typical := _typical(cells, self._mark, self._key)) and not numbers:
            raise InputError(
                f"column {self.columns[0] + 1} holds neither dates nor numbers, but "
                f"{''.join(cells[:1])!r:.40}; write times like 2024-01-31T12:00:00, or name "
                f"another column in {self._key}.time"
            )
        written = unit_among(self._label.unit or numbers[0].unit, _UNITS)
        stated, origin = self._format.time_unit, self._format.time_origin
        if stated and written and stated != written:
            raise InputError(f"its times are in {written}, but {self._key}.time_unit is {stated}")
        ours = self._label.name == "t" and not self._label.unit
        unit = stated or written or (None if origin else _unix_unit(typical)) or "s" * ours
        if not unit:
            raise InputError(
                f"its times, such as {cells[0]!r:.40}, are not Unix time; state "
                f"{self._key}.time_unit, and time_origin for the date that they count from"
                + " (a spreadsheet's: day and 1899-12-30)"
                * (typical // 10_000 in (3, 4, 5))
            )
        self._unit_ns = _UNITS[unit]
        self._origin_ns = date_to_ns(origin) if origin else 0
        if not NO_TIME < self._origin_ns < LATEST_NS:
            raise InputError(f"cannot count from {self._key}.time_origin: it must be after 1897")
        return typical * self._unit_ns

    def _check_scale(self) -> None:
        words = self._label.text.lower().replace("_", " ")
        hint = re.search(r"gps|\b(tai|tt|tdb|local)\b|(utc|gmt) ?[-+]0?[1-9]", words) or (
            re.fullmatch(r"(?!GMT)[A-Z]{2,3}T|TAI|GPS|TT", self._label.unit)
        )
        if hint and not self._format.time_scale:
            raise InputError(
                f"its time column {self._label.text!r} may not be in UTC; state "
                f"{self._key}.time_scale (UTC, TAI, GPS or TT), or save local times "
                "with their offset, like 2024-01-31T12:00:00+01:00"
            )


def _find(table: Table) -> list[int]:
    _, _, file_format, key = table.request
    if file_format.time:
        return [table.locate(place, "time", _UNITS) for place in file_format.time]
    names = [table.label(column, _UNITS).name for column in range(table.width)]
    if names.count("t") == 1:
        return [names.index("t")]
    found = [column for column, name in enumerate(names) if _NAME.fullmatch(name)]
    if len(found) == 2:
        day, time = sorted(found, key=lambda column: not _are_dates(table.cells(column)))
        if re.fullmatch(r"\d\d?:\d\d.*", "".join(table.cells(time)[:1])):
            return [day, time]
    found = found or [column for column in range(table.width) if _are_dates(table.cells(column))]
    if not found and _unix_unit(_typical(table.cells(0), ".", key)):
        return [0]
    if len(found) != 1:
        raise InputError(
            f"has {'several columns that may be' if found else 'no column that is plainly'} "
            f"the time ({table.describe()}); name or number it in {key}.time"
        )
    return found


def _are_dates(cells: list[str]) -> bool:
    return 2 * sum(bool(STAMP.fullmatch(cell)) for cell in cells) > len(cells)


def _typical(cells: list[str], mark: str | None, key: str) -> float:
    texts = (number.plain(mark, key) for number in map(split_number, cells) if number)
    sizes = sorted(float(text) for text in texts if text)
    return sizes[len(sizes) // 2] if sizes else 0.0


def _unix_unit(number: float) -> str | None:
    earliest, latest = _UNIX_SPAN_NS
    return next((u for u, ns in _UNIX_UNITS.items() if earliest <= number * ns < latest), None)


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
