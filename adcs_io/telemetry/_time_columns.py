"""Find the column, or the two columns, that hold a table's times."""

import re
from itertools import pairwise
from statistics import median

from adcs_core._stamps import STAMP
from adcs_core.errors import InputError
from adcs_core.units import NS_PER_S
from adcs_io.telemetry._claims import SUFFIX_UNITS, UNIX_UNITS, words_of
from adcs_io.telemetry._count_columns import numbers_in
from adcs_io.telemetry._count_units import fraction_unit, unix_unit
from adcs_io.telemetry.table import Table

_NAME = re.compile(
    r"(unix|posix|utc|gps|tai|local)?"
    r"(t|time|timestamp|stamp|date|datetime|epoch|epochtime|utc|unix)(unix|utc|gps|tai|tt|local)?"
)
_RARER_NAME = re.compile(
    r"\b(mjd|jd|julian|datenum|since|uptime|elapsed|met|tai|gps (s|secs?|seconds))\b"
    r"|^(t|time|timestamp) (j 2000|boot|utc|gmt)\b|^j 2000( s| secs?| seconds)?$"
)
_SECONDS = re.compile(r"(|t |tv |.*(?:time|stamp) )(?:s|secs?|seconds?)")
_WEEK = re.compile(r"(gps ?)?(week|wn)( number| num| no)?")
_OF_WEEK = re.compile(r"(gps ?)?(i ?)?(tow|sow|\w+ of week|week \w+|seconds|secs?|ms)( \w+)?")


def are_dates(cells: list[str]) -> bool:
    return 2 * sum(bool(STAMP.fullmatch(cell)) for cell in cells) > len(cells)


def find_time(table: Table, *, uses_arrival: bool = False) -> list[int]:
    _, _, file_format, key = table.request
    if file_format.time:
        return [table.locate(place, "time", SUFFIX_UNITS) for place in file_format.time]
    labels = [table.label(column, SUFFIX_UNITS) for column in range(table.width)]
    names, words = [label.name for label in labels], [words_of(label.text) for label in labels]
    split = _split_seconds(table, words)
    stamps = [c for c, name in enumerate(names) if name.endswith("headerstamp") and c not in split]
    stamp = split or (stamps if len(stamps) == 1 else [])
    is_filled = any(any(numbers_in(table, c)) or are_dates(table.cells(c)) for c in stamp)
    others = [column for column in range(table.width) if column not in stamp]
    if names.count("t") == 1 and names.index("t") in others and not _is_header(stamp, words):
        return _with_fraction(table, names.index("t"), words)
    found = [column for column in others if _NAME.fullmatch(names[column])]
    if stamp and (not found or (is_filled and not uses_arrival)):
        return stamp
    if len(found) == 2:
        day, time = sorted(found, key=lambda column: not are_dates(table.cells(column)))
        if re.fullmatch(r"\d\d?:\d\d.*", "".join(table.cells(time)[:1])):
            return [day, time]
    weeks, of_week = ([c for c in others if form.fullmatch(words[c])] for form in (_WEEK, _OF_WEEK))
    of_week = [column for column in of_week if column not in weeks]
    is_week = len(weeks) == len(of_week) == 1
    found = found or [column for column in others if are_dates(table.cells(column))]
    if not found and is_week:
        return weeks + of_week
    if not found and (first := numbers_in(table, 0)) and unix_unit(sorted(first)[len(first) // 2]):
        return [0]
    found = found or [column for column in others if _RARER_NAME.search(words[column])]
    if len(found) != 1:
        raise InputError(
            f"has {'several columns that may be' if found else 'no column that is clearly'} "
            f"the time ({table.describe()}); name or number it in {key}.time"
        )
    return _with_fraction(table, found[0], words)


def _with_fraction(table: Table, column: int, words: list[str]) -> list[int]:
    """Whole seconds that repeat may be told apart by a column such as `ms`."""
    cells = table.cells(column)
    for part, text in enumerate(words):
        unit = fraction_unit(text) if " " not in text and part != column else None
        if unit and (counts := _whole(table, part)):
            rows = pairwise(zip(cells, counts, strict=False))
            rises = [after > before for (time, before), (later, after) in rows if time == later]
            if 2 * sum(rises) > len(rises) and median(counts) * UNIX_UNITS[unit] < NS_PER_S:
                return [column, part]
    return [column]


def _is_header(columns: list[int], words: list[str]) -> bool:
    return any("stamp" in words[column] for column in columns)


def _split_seconds(table: Table, words: list[str]) -> list[int]:
    """Find whole seconds beside their fraction, as in a ROS stamp. A header's come first."""
    if not table.header:
        return [0, 1] if _is_echo(table) else []
    if {"min", "minute", "minutes"} & {*words}:  # the seconds are those of a calendar date
        return []
    pairs = [
        [whole, part]
        for whole, text in enumerate(words)
        if (match := _SECONDS.fullmatch(text))
        for part, other in enumerate(words)
        if other.startswith(match[1]) and " " not in other.removeprefix(match[1])
        if (unit := fraction_unit(other)) and _whole(table, whole)
        if max(_whole(table, part), default=NS_PER_S) * UNIX_UNITS[unit] < NS_PER_S
    ]
    pairs = [pair for pair in pairs if "header" in words[pair[0]]] or pairs
    return pairs[0] if len(pairs) == 1 else []


def _is_echo(table: Table) -> bool:
    """`ros2 topic echo --csv` writes no header, and starts with seconds, nanoseconds and frame."""
    seconds, parts = _whole(table, 0), _whole(table, 1)
    if 2 in table.request.format.columns or not seconds or len(seconds) != len(parts):
        return False
    is_shared = len({*seconds}) < len(seconds) or not numbers_in(table, 2)
    rising = sum(a < b for a, b in pairwise(zip(seconds, parts, strict=True)))
    is_fraction = 10**6 <= max(parts) < NS_PER_S or (not any(parts) and not numbers_in(table, 2))
    return is_shared and is_fraction and 2 * rising >= len(seconds) - 1


def _whole(table: Table, column: int) -> list[int]:
    """Return a column's first numbers, if all are whole."""
    numbers = numbers_in(table, column)
    return [int(n) for n in numbers] if all(n >= 0 and n == int(n) for n in numbers) else []
