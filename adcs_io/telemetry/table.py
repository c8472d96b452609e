"""Find the table in a sheet: its header, its first row, and the columns that are wanted."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from adcs_core._stamps import STAMP
from adcs_core.errors import InputError
from adcs_core.scenario.telemetry import FileFormat
from adcs_core.text import suggest
from adcs_io.telemetry.kinds import TRAITS, Kind, unit_among
from adcs_io.telemetry.numbers import is_blank
from adcs_io.telemetry.sheets import Row, Sheet, is_comment, is_data, is_value

_HEAD_ROWS = (120, 3000, 60_000)  # the longer ones are for files whose values start late
_SAMPLE_ROWS = 200
_TIME_NAME = re.compile(r"t|m?jd|utc|sec|\w*(time|stamp|date|epoch)\w*")
_BRACKETS = re.compile(r"[\[({]([^\[\](){}]*)[\])}]")


class Request(NamedTuple):
    kind: Kind
    width: int
    format: FileFormat
    key: str  # of `format` in the scenario


class NoTable(InputError):
    """A sheet holds no rows of numbers at all."""


class Label(NamedTuple):
    """A column's heading."""

    text: str
    name: str  # its letters and digits, in lower case, less the unit
    unit: str  # as written; it may be any remark in brackets

    @classmethod
    def read(cls, cell: str, units: Mapping[str, object]) -> "Label":
        text = cell[:200].strip().lstrip("#%/\ufeff ")
        if remarks := _BRACKETS.findall(text):
            indices = "".join(remark for remark in remarks if remark.isdigit())  # as in q[0]
            unit = next((remark for remark in reversed(remarks) if not remark.isdigit()), "")
            return cls(text, _squeeze(_BRACKETS.sub("", text) + indices), unit.strip())
        for gap in re.finditer(r"(?: in |[\s_,/])+", text):
            if unit_among(text[gap.end() :], units):
                return cls(text, _squeeze(text[: gap.start()]), text[gap.end() :])
        return cls(text, _squeeze(text), "")


def _squeeze(text: str) -> str:
    return re.sub(r"[\W_]", "", text.casefold().replace("ω", "omega"))


class Table:
    """The top of a sheet. Columns are counted from 0 here, and from 1 by users."""

    def __init__(self, sheet: Sheet, request: Request) -> None:
        self.request = request
        for count in _HEAD_ROWS:
            rows = sheet.head(count)
            data = [index for index, row in enumerate(rows) if is_data(row)]
            if len(rows) < count or len(data) >= 40:
                break
        if not data:
            raise NoTable("holds no rows of a time and numbers")
        # Title lines may hold numbers too, but not in the pattern that most rows share.
        shapes = {index: tuple(map(_shape, rows[index])) for index in data}
        usual = Counter(reversed(shapes.values())).most_common(1)[0][0]
        first = next(index for index in data if shapes[index] == usual)
        at = self._find_header(rows[:first], usual)

        self.header: Row = rows[at] if at >= 0 else []
        self.title = " ".join(cell for row in rows[: max(at, 0)] for cell in row)
        self.start = next(
            index
            for index in range(at + 1, first + 1)
            if any(map(is_value, rows[index])) and not is_comment(rows[index])
        )
        self.preamble = [  # the lines above the values, less the header
            " ".join(row)[:200]
            for n, row in enumerate(rows[:first])
            if n != at and not is_data(row)
        ][:_SAMPLE_ROWS]
        self._below = [
            row
            for row in rows[at + 1 : self.start]
            if at >= 0 and len(row) >= _filled(self.header)
            if not is_comment(row) or self._is_units(row)
        ]
        self.width = max(len(usual), _filled(self.header))
        self._sample = [rows[index] for index in data if index >= first][:_SAMPLE_ROWS]
        if self.header and any(usual[_filled(self.header) :]):
            self._discard_header()

    def cells(self, column: int) -> list[str]:
        """Return some of the first cells of a column that are not blank."""
        cells = (row[column].strip() for row in self._sample if column < len(row))
        return [cell for cell in cells if not is_blank(cell)]

    def label(self, column: int, units: Mapping[str, object]) -> Label:
        """Return a column's heading, with the unit from a row of units if it has none."""
        label = Label.read("".join(self.header[column : column + 1]), units)
        below = (cell for row in self._below for cell in row[column : column + 1])
        unit = next((cell for cell in below if re.search(r"\w", cell) and not is_blank(cell)), "")
        return label._replace(unit=label.unit or unit.strip(" #[]()"))

    def locate(self, place: int | str, field: str, units: Mapping[str, object]) -> int:
        """Find a column that the scenario names or numbers."""
        key = f"{self.request.key}.{field}"
        if isinstance(place, int):
            if place > self.width:
                raise InputError(f"has {self.width} columns, but {key} asks for column {place}")
            return place - 1
        found = _matches(place, self.header, units)
        if len(found) == 1:
            return found[0]
        if found or not self.header:
            problem = f"{len(found)} columns named {place!r}" if found else "no header"
            raise InputError(f"has {problem}; give numbers, counted from 1, in {key}")
        names = [Label.read(cell, {}).text.lower() for cell in self.header[:60] if cell.strip()]
        raise InputError(f"has no column {place!r}, which {key} names; {suggest(place, names)}")

    def value_columns(self) -> list[int]:
        """Return the stated columns, or those with usual names in the order of their axes."""
        kind, width, file_format, key = self.request
        if not file_format.columns:
            found = _usual_columns(self.header, self.request)
            if len(found) == 1:
                return found[0]
            raise InputError(
                f"has {'several sets of' if found else 'no set of'} {width} columns with usual "
                f"names for the {kind.value} ({self.describe()}); name or number them in "
                f"{key}.columns"
            )
        columns = [self.locate(at, "columns", TRAITS[kind].units) for at in file_format.columns]
        if not len(columns) == len(set(columns)) == width:
            raise InputError(f"needs {width} different columns in {key}.columns")
        return columns

    def describe(self) -> str:
        names = ", ".join(cell.strip() for cell in self.header if cell.strip())
        return f"its header is {names!r:.300}" if names else "it has no header"

    def _discard_header(self) -> None:
        _, _, file_format, key = self.request
        if not file_format.columns or str in map(type, file_format.columns + file_format.time):
            raise InputError(
                "its rows have more cells than its header, so the names may be above the wrong "
                f"columns; complete the header, or give numbers, counted from 1, in {key}.columns"
            )
        self.header, self._below = [], []

    def _is_units(self, row: Row) -> bool:
        units = {**TRAITS[self.request.kind].units, "s": 1, "ms": 1, "us": 1, "ns": 1}
        cells = [cell.strip(" #%") for cell in row if not is_blank(cell)]
        known = sum(bool(unit_among(cell, units) or _BRACKETS.fullmatch(cell)) for cell in cells)
        return known >= min(self.request.width, len(cells) / 2)

    def _find_header(self, above: list[Row], usual: tuple[int, ...]) -> int:
        """Take the nearest row that names the wanted columns, or else that could be a header.

        A comment can only be one if it fits the rows of values, and reads like headings.
        """
        kind, _, file_format, _ = self.request
        names = [at for at in (*file_format.columns, *file_format.time) if isinstance(at, str)]
        units, values = TRAITS[kind].units, sum(map(bool, usual))

        def fits(row: Row) -> bool:
            return not any(usual[_filled(row) :]) and _filled(row) <= len(usual)

        candidates = [
            index
            for index, row in reversed(list(enumerate(above)))
            if not is_data(row) and sum(not is_blank(cell) for cell in row) >= 2
            if fits(row) or not is_comment(row)
        ]
        candidates.sort(key=lambda index: (not fits(above[index]), is_comment(above[index])))
        for index in candidates[:100]:
            named = names and all(_matches(name, above[index], units) for name in names)
            if named or _usual_columns(above[index], self.request):
                return index
        for index in candidates[:100]:
            words = [c for c in above[index] if re.search(r"\w", c) and not is_value(c)]
            labels = [Label.read(word, units) for word in words]
            if is_comment(above[index]) and not (
                any(label.unit for label in labels)
                or any(_TIME_NAME.fullmatch(label.name) for label in labels[:1])
            ):
                continue
            if len(words) >= max(2, values - 1) and not any(unit_among(c, units) for c in words):
                return index
        return -1


def _shape(cell: str) -> int:
    return 2 if STAMP.fullmatch(cell.strip()) else int(is_value(cell))


def _filled(row: Row) -> int:
    return max((index + 1 for index, cell in enumerate(row) if cell.strip()), default=0)


def _matches(name: str, header: Row, units: Mapping[str, object]) -> list[int]:
    """Match a whole heading, or failing that its name without the unit, or its first word."""
    labels = [Label.read(cell, units) for cell in header]
    forms = (
        (name.strip(), [label.text for label in labels]),
        (_squeeze(name), [_squeeze(label.text) for label in labels]),
        (_squeeze(name), [label.name for label in labels]),
        (_squeeze(name), [_squeeze(label.text.partition(" ")[0]) for label in labels]),
    )
    for wanted, texts in forms:
        if wanted and wanted in texts:
            return [index for index, text in enumerate(texts) if text == wanted]
    return []


def endings(kind: Kind, width: int) -> list[Sequence[str]]:
    """Return the ways to end the names of a set of columns. The first is ours."""
    numbers = [str(number) for number in range(width + 1)]
    if kind == Kind.WHEEL_SPEEDS:
        return [numbers[1:], numbers[:-1]]
    return ["xyzw", numbers[:-1], numbers[1:]] if kind == Kind.ATTITUDE else ["xyz"]


def _usual_columns(header: Row, request: Request) -> list[list[int]]:
    kind, width, _, _ = request
    names = [Label.read(cell, TRAITS[kind].units).name for cell in header]
    if kind == Kind.NUMBERS and names[:1] == ["t"] and len(names) == width + 1:  # as we write them
        return [list(range(1, width + 1))]
    found = []
    for stem in TRAITS[kind].stems:
        for ends in endings(kind, width):
            wanted = [stem + end for end in ends]
            # One more of the kind, such as a fourth wheel or a w, makes it another set.
            beyond = {stem + end for end in ("w", "0", str(width), str(width + 1))} - {*wanted}
            if all(names.count(name) == 1 for name in wanted) and not (
                beyond & {*names} and (ends[0] != "x" or not stem)
            ):
                found.append([names.index(name) for name in wanted])
        if found and stem == TRAITS[kind].stems[0]:
            break
    return found
