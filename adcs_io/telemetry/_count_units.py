"""Determine the units of time columns that hold numbers."""

from decimal import Decimal
from itertools import pairwise
from statistics import median_high

from adcs_core.errors import InputError
from adcs_core.units import NS_PER_S
from adcs_io._timing import FIRST_DATE_NS
from adcs_io.telemetry._claims import (
    DAY_COUNTS,
    J2000_NS,
    UNITS,
    UNIX_UNITS,
    words_of,
)
from adcs_io.telemetry._count_columns import CountColumns, numbers_in
from adcs_io.telemetry.kinds import unit_among
from adcs_io.telemetry.numbers import split_number

# Numbers that fall from 1990 to 2100 in some unit are Unix time in that unit.
UNIX_SPAN_NS = (631_152_000 * NS_PER_S, 4_102_444_800 * NS_PER_S)
_DAY_CURES = (
    (range(30_000, 50_000), " (a spreadsheet's: day and 1899-12-30)"),
    (range(50_000, 80_000), " (time_unit: mjd for a modified Julian date)"),
    (range(710_000, 770_000), " (time_unit: datenum for MATLAB's)"),
    (range(2_430_000, 2_490_000), " (time_unit: jd for a Julian date)"),
)


def unix_unit(number: Decimal) -> str | None:
    earliest, latest = UNIX_SPAN_NS
    return next((u for u, ns in UNIX_UNITS.items() if earliest <= number * ns < latest), None)


def fraction_unit(words: str) -> str | None:
    """Return the part of a second that a heading ends in, as in `stamp nanosec`."""
    last = words.replace("nano s", "nanos").rpartition(" ")[2]
    unit = unit_among({"nanos": "ns", "micros": "us", "millis": "ms"}.get(last, last), UNIX_UNITS)
    return None if unit == "s" else unit


def units_of(source: CountColumns) -> list[str]:
    """Return the unit of each column."""
    return _two_units(source) if len(source.columns) == 2 else [_unit(source)]


def _stated_unit(source: CountColumns, written: str | None) -> str | None:
    setting = source.format.time_unit or ""
    stated = "day" if setting in DAY_COUNTS else unit_among(setting, UNITS)
    if stated and written and stated != written:
        raise InputError(f"its times are in {written}, but {source.key}.time_unit is {stated}")
    return stated or written


def _unit(source: CountColumns) -> str:
    label, cells = source.labels[0], source.table.cells(source.columns[0])
    in_cell = next(filter(None, map(split_number, cells))).unit
    if unit := _stated_unit(source, unit_among(label.unit or in_cell, UNITS)) or source.claims.unit:
        return unit
    names = {source.table.label(column, {}).name for column in range(source.table.width)}
    if label.name in ("timestamp", "timestampsample") and "timestampsample" in names:  # PX4
        return "us"
    # A count from decades ago has the size of Unix time.
    is_long = (
        not source.claims.is_elapsed if source.named_ns is None else source.named_ns <= J2000_NS
    )
    by_size = unix_unit(source.typical) if is_long else None
    if unit := by_size or "s" * (label.name == "t" and not label.unit):
        _check_rate(source, unit)
        return unit
    unit = _unit_by_rate(source, 1.2) or ""
    if unit and (source.named_ns is not None or source.typical * UNITS[unit] < FIRST_DATE_NS):
        return unit
    if source.named_ns is not None:
        raise InputError(f"{source.example} have no unit; state {source.key}.time_unit")
    raise InputError(
        f"{source.example} are not Unix time; state {source.key}.time_unit, and time_origin for "
        f"the date that they count from{_day_cure(source)}"
    )


def _day_cure(source: CountColumns) -> str:
    return next((cure for span, cure in _DAY_CURES if int(source.typical) in span), "")


def _periods_a_step(source: CountColumns, unit: str) -> float:
    """Return the usual step in the sensor's periods, or 0 where either is unknown."""
    steps = [after - before for before, after in pairwise(sorted({*source.numbers}))]
    step = float(median_high(steps or [Decimal()]))
    return step * UNITS[unit] / NS_PER_S * (source.timing.rate_hz or 0)


def _unit_by_rate(source: CountColumns, factor: float) -> str | None:
    return next((u for u in UNIX_UNITS if 1 / factor < _periods_a_step(source, u) < factor), None)


def _check_rate(source: CountColumns, unit: str) -> None:
    """A file may hold only some of the samples, so only a gross mismatch counts."""
    periods, fitting = _periods_a_step(source, unit), _unit_by_rate(source, 3)
    time_ns = (source.named_ns or 0) + int(source.typical * UNITS[unit])
    days = _day_cure(source) if unit == "s" and 0 < periods < 1e-3 else ""
    is_off = days or periods > (100 if fitting else 1e5)
    if is_off and not source.timing.is_near_epoch(time_ns):
        rate_hz = source.timing.rate_hz or 1
        raise InputError(
            f"{source.example} would be {periods / rate_hz:g} s apart if they are in {unit}, "
            f"but the sensor's rate_hz is {rate_hz:g}; state {source.key}.time_unit"
            + (f": {fitting} would fit" if fitting else days)
        )


def _two_units(source: CountColumns) -> list[str]:
    """`time_unit` is that of the second column, unless it can only be the first's."""
    first, second = (words_of(f"{label.text} {label.unit}") for label in source.labels)
    largest, stated = max(numbers_in(source.table, source.columns[1])), source.format.time_unit
    is_week = bool({"week", "gpsweek", "wn"} & {*first.split()}) or (
        not first and source.scale == "GPS" and not source.is_stated and source.typical < 10**4
    )
    is_day = stated == "day" or stated in DAY_COUNTS or source.claims.unit == "day"
    whole = "week" if is_week else "day" if is_day else "s"
    if source.typical != int(source.typical):
        raise InputError(
            f"{source.example} are not whole, so no second column can add to them; name one "
            f"column in {source.key}.time, or state decimal_mark if that mark is for thousands"
        )
    part = fraction_unit(second)
    if stated in UNIX_UNITS and stated != whole:
        part = _stated_unit(source, part)
    part = part or ("s" if whole != "s" else "ns" if largest >= 10**6 or not largest else None)
    usual = median_high(numbers_in(source.table, source.columns[1]))
    if not part or usual * UNITS[part] > UNITS[whole] or (whole == "day" and 0 < largest < 1):
        raise InputError(
            f"does not say which part of a {'second' if whole == 's' else whole} column "
            f"{source.columns[1] + 1} counts; state {source.key}.time_unit for that column"
            + ", or time_scale: GPS for a week and its seconds"
            * (source.typical < 10**4)
        )
    return [whole, part]
