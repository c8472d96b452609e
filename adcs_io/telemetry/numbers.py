"""Read numbers with either decimal mark, thousands marks, and a unit behind them."""

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import fastnumbers
import numpy as np

from adcs_core.errors import InputError
from adcs_core.orbit import Floats
from adcs_io.telemetry.kinds import unit_among

# How a series marks its bad cells.
BLANK, UNREADABLE = math.nan, math.inf

_BLANKS = {"", "x", "-", "--", "—", "?", "na", "n/a", "#n/a", "nan", "-nan", "null", "none"}
_NUMBER = re.compile(
    r"([-+]?)([0-9]+(?:[.,' ][0-9]+)*\.?|[.,][0-9]+)([eEdD][-+]?[0-9]{1,3})?"
    r"\s*((?:[^\W\d_]|[°\[(%]).{0,24})?"
)
_GROUPED = re.compile(r"[1-9][0-9]{0,2}([.,' ])[0-9]{3}(?:\1[0-9]{3})*")
_EITHER_MARK = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
_LONGEST_CELL = 100


class Number(NamedTuple):
    sign: str
    digits: str  # with their marks
    exponent: str
    unit: str

    @property
    def decimal_mark(self) -> str | None:
        """The mark that this number proves its file to use."""
        if _EITHER_MARK.fullmatch(self.digits) and not self.exponent:
            return None
        last = max(".,", key=self.digits.rfind)
        if last not in self.digits:
            return None
        return last if self.digits.count(last) == 1 else ".,".replace(last, "")

    def plain(self, file_mark: str | None, key: str) -> str | None:
        """Return the number as Python writes it, or None if its marks make no sense."""
        mark = self.decimal_mark or file_mark
        if not mark and "," in self.digits:
            raise InputError(
                f"the comma in {self.digits} could mark decimals or thousands; "
                f"state {key}.decimal_mark: comma or point"
            )
        whole, _, fraction = self.digits.partition(mark or ".")
        if grouped := _GROUPED.fullmatch(whole):
            whole = whole.replace(grouped[1], "")
        if not (whole + fraction).isdigit():
            return None
        return f"{self.sign}{whole}.{fraction}e{self.exponent[1:] or 0}"


def is_blank(cell: str) -> bool:
    return cell.strip().lower() in _BLANKS


def split_number(cell: str) -> Number | None:
    cell = cell.strip()
    if len(cell) > _LONGEST_CELL:
        return None
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell.replace("º", "°"))
        cell = cell.replace("−", "-").replace("–", "-").replace("’", "'")
    if cell.startswith("(") and cell.endswith(")"):  # as accountants write negatives
        cell = f"-{cell[1:-1]}"
    elif cell.endswith("-"):
        cell = f"-{cell[:-1]}"
    match = _NUMBER.fullmatch(cell)
    return Number(*match.groups("")) if match else None


def decimal_mark(cells: Iterable[str]) -> str | None:
    """Return the mark that most of the telling cells use."""
    marks = [number.decimal_mark for number in map(split_number, cells) if number]
    return max(".,", key=marks.count) if any(marks) else None


class NumberColumn(NamedTuple):
    mark: str | None
    scale: float  # to SI, for cells that name no unit
    units: Mapping[str, float]
    key: str

    def read(self, cells: Sequence[str]) -> Floats:
        try:
            return self._read_plain(cells) * self.scale
        except ValueError:
            return np.fromiter(map(self._read_cell, cells), float, len(cells))

    def _read_plain(self, cells: Sequence[str]) -> Floats:
        """Read bare numbers all at once, exactly as `float` would but several times as fast."""
        text = "\n".join(cells)
        if not text.isascii() or "(" in text:  # fastnumbers would take ², ½ and nan(1)
            raise ValueError
        if self.mark == ",":
            if "." in text or text.count("\n") >= len(cells):
                raise ValueError
            cells = text.replace(",", ".").split("\n")
        return np.asarray(fastnumbers.try_array(cells), float)

    def _read_cell(self, cell: str) -> float:
        if self.mark != ",":
            try:
                return float(cell) * self.scale
            except ValueError:
                pass
        if not (number := split_number(cell)):
            return BLANK if is_blank(cell) else UNREADABLE
        scale = self.scale
        if number.unit and self.units:
            if not (unit := unit_among(number.unit, self.units)):
                return UNREADABLE
            scale = self.units[unit]
        elif any(map(str.isdigit, number.unit)):  # such as 0x1F
            return UNREADABLE
        plain = number.plain(self.mark, self.key)
        return float(plain) * scale if plain else UNREADABLE
