"""A table's times, as dates or as counts, on any scale and in any zone, read as UTC."""

import re
from collections.abc import Sequence
from datetime import tzinfo
from statistics import median_low

import numpy as np

from adcs_core._stamps import LATEST_NS, NO_TIME, Times, leading_numbers, names_zone, parse_date
from adcs_core.errors import InputError
from adcs_core.units import NS_PER_S
from adcs_io._timing import Timing
from adcs_io._zones import find_zone, from_local
from adcs_io.telemetry._claims import SUFFIX_UNITS, UNIX_UNITS, read_claims, words_of
from adcs_io.telemetry._count_units import UNIX_SPAN_NS, fraction_unit
from adcs_io.telemetry._counts import Counts
from adcs_io.telemetry._time_columns import are_dates, find_time
from adcs_io.telemetry.sheets import Columns
from adcs_io.telemetry.table import Table

_UNSET_CLOCK_NS = 10**8 * NS_PER_S  # among real dates, one before 1973 is from a clock not yet set


class Clock:
    def __init__(self, table: Table, timing: Timing | None = None) -> None:
        self._format, self._key = table.request.format, table.request.key
        self._timing = timing = timing or Timing()
        self.columns = find_time(table, uses_arrival=timing.uses_arrival)
        labels = [table.label(column, SUFFIX_UNITS) for column in self.columns]
        self._heading = " and ".join(repr(label.text) for label in labels)
        claims, cells = read_claims(labels[0], table.preamble), table.cells(self.columns[0])
        self._counts: Counts | None = None
        self._fraction_ns = 0  # the unit of a second column that adds to a whole date
        if are_dates(cells):
            if len(labels) == 2:
                is_count = ":" not in "".join(table.cells(self.columns[1])[:1])
                part = is_count and fraction_unit(words_of(labels[1].text))
                self._fraction_ns = UNIX_UNITS.get(part or "", 0)
            of_day = read_claims(labels[-1])
            claims = claims._replace(
                scale=of_day.scale or claims.scale, zone=of_day.zone or claims.zone
            )
            self._day_first = self._settle_date_order(cells)
            typical_ns = median_low(parse_date(cell, self._day_first) for cell in cells)
            scale, origin_ns = self._format.time_scale or claims.scale, 0
            first = table.cells(self.columns[0 if self._fraction_ns else -1])[:1]
            is_zoned = all(map(names_zone, first))
            if is_zoned and not self._format.time_scale and scale not in (None, "UTC"):
                scale = "another"
        else:
            self._counts = counts = Counts(table, self.columns, claims, timing)
            scale, origin_ns, typical_ns = counts.scale, counts.origin_ns, counts.typical_ns
            is_zoned = timing.origin == "none" or claims.origin_ns == 0
        is_dated = typical_ns >= UNIX_SPAN_NS[0] and not origin_ns
        self._earliest_ns = _UNSET_CLOCK_NS if is_dated else NO_TIME
        self._scale = self._settle_scale(scale, claims.scale)
        self._zone = self._settle_zone(None if is_zoned else claims.zone, typical_ns)
        is_settled = scale or claims.zone or self._format.time_zone or is_zoned
        if claims.unclear and not is_settled:
            timing.notes.append(
                f"the file says {claims.unclear!r:.60}, and its times were read as UTC; "
                "set time_scale or time_zone to change or confirm that."
            )
        if labels[0].text:
            timing.reading = f"{' + '.join(label.text for label in labels):.60}: {timing.reading}"

    def read(self, columns: Columns) -> Times:
        """Return UTC times, with NO_TIME where there is none."""
        cells: Sequence[str] = columns[self.columns[0]]
        if self._counts:
            times = self._counts.read(columns)
        else:
            if len(self.columns) == 2 and not self._fraction_ns:
                pairs = zip(cells, columns[self.columns[1]], strict=True)
                cells = [f"{d.strip().removesuffix('T00:00:00')}T{at.strip()}" for d, at in pairs]
            times = np.array([parse_date(c.strip(), self._day_first) for c in cells], np.int64)
            if self._fraction_ns:
                times = _add_fractions(times, columns[self.columns[1]], self._fraction_ns)
        times[times < self._earliest_ns] = NO_TIME
        if self._zone:
            zoned = False if self._counts else list(map(names_zone, cells))
            times = np.where(zoned, times, from_local(times, self._zone))
        return self._timing.to_utc(times, self._scale)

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

    def _settle_scale(self, scale: str | None, claimed: str | None) -> str:
        if scale == "another":
            raise InputError(
                f"its time column {self._heading} may not be in UTC; "
                f"state {self._key}.time_scale: UTC, TAI, GPS or TT"
            )
        if (stated := self._format.time_scale) and claimed not in (None, "another", stated):
            self._timing.notes.append(
                f"the file mentions {claimed}, but was read as {stated}, as time_scale says."
            )
        return scale or "UTC"

    def _settle_zone(self, claimed: str | None, typical_ns: int) -> tzinfo | None:
        name = self._format.time_zone or claimed
        if not name:
            return None
        zone = find_zone(name, min(max(typical_ns, 0), LATEST_NS))
        if not self._format.time_zone:
            if self._timing.origin == "assumed":  # true Unix time has no zone
                zone = None
            if not zone and self._format.time_scale:
                return None
        if not zone:
            raise InputError(
                f"its times are in the zone {name!r:.40}, which does not determine their offset; "
                f"state {self._key}.time_zone, such as UTC, UTC+01:00 or Europe/Berlin"
            )
        self._timing.reading += f" in {name}"
        return zone


def _add_fractions(times: Times, cells: Sequence[str], unit_ns: int) -> Times:
    found = (re.fullmatch(r"\s*(\d{1,9})([.,]0+)?\s*", cell) for cell in cells)
    rest = np.array([int(count[1]) if count else -1 for count in found], np.int64) * unit_ns
    return np.where((times != NO_TIME) & (rest >= 0) & (rest < NS_PER_S), times + rest, NO_TIME)
