"""Time columns that hold numbers, and what the file and the settings state about them."""

from decimal import Decimal
from statistics import median_high

from adcs_core.errors import InputError
from adcs_core.units import date_to_ns
from adcs_io._timing import Timing
from adcs_io.telemetry._claims import (
    DAY_COUNTS,
    SUFFIX_UNITS,
    Claims,
)
from adcs_io.telemetry.numbers import decimal_mark, split_number
from adcs_io.telemetry.table import Table


def _mark(table: Table, column: int) -> str | None:
    stated = table.request.format.decimal_mark
    return {"point": ".", "comma": ","}[stated] if stated else decimal_mark(table.cells(column))


def numbers_in(table: Table, column: int) -> list[Decimal]:
    """Return a column's first numbers. An ambiguous comma is refused later, during reading."""
    mark, found = _mark(table, column) or ".", map(split_number, table.cells(column))
    return [Decimal(text) for number in found if number and (text := number.plain(mark, ""))]


class CountColumns:
    """One column of counts; or whole weeks, days or seconds, and the rest in a second column.

    `named_ns` is the origin that the settings or the file name. `is_stated` is true if the
    settings do. `example` starts an error message.
    """

    def __init__(self, table: Table, columns: list[int], claims: Claims, timing: Timing) -> None:
        self.table, self.columns, self.claims, self.timing = table, columns, claims, timing
        self.format, self.key = table.request.format, table.request.key
        self.labels = [table.label(column, SUFFIX_UNITS) for column in columns]
        self.marks = [_mark(table, column) for column in columns]
        for column in columns:
            if not numbers_in(table, column):
                raise InputError(
                    f"column {column + 1} holds neither dates nor numbers, but "
                    f"{''.join(table.cells(column)[:1])!r:.40}; write times like "
                    f"2024-01-31T12:00:00, or name another column in {self.key}.time"
                )
        self.numbers = numbers_in(table, columns[0])
        self.typical = median_high(self.numbers)
        self.example = f"its times, such as {table.cells(columns[0])[0]!r:.40},"
        self.scale = self.format.time_scale or claims.scale
        stated = self.format.time_origin
        origin_ns = date_to_ns(stated) if stated else None
        origin_ns = DAY_COUNTS.get(self.format.time_unit or "", origin_ns)
        self.is_stated = origin_ns is not None
        self.named_ns = origin_ns if self.is_stated else claims.origin_ns
