"""The scenario section that says what a telemetry file does not say of itself."""

from datetime import datetime, timezone
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from adcs_core.scenario.fields import OneOrMore, Positive, Section


def _name_or_number(value: Any) -> int | str:
    if (type(value) is int and value >= 1) or (isinstance(value, str) and value.strip()):
        return value
    raise ValueError(f"must be a name, or a number counted from 1, not {value!r:.60}")


def _in_utc(date: datetime) -> datetime:
    return date if date.tzinfo else date.replace(tzinfo=timezone.utc)


Place = Annotated[int | str, BeforeValidator(_name_or_number)]
Places = Annotated[tuple[Place, ...], OneOrMore]


class FileFormat(Section):
    sheet: Place | None = None
    """The sheet of a workbook, by name or by number from 1. In an HDF5 or MATLAB file, the matrix
    to which column numbers refer. It is needed only if several could be meant."""
    time: Annotated[Places, Field(max_length=2)] = ()
    """The time column, by name or by number from 1. Or two columns: date and time of day, seconds
    and nanoseconds, or GPS week and seconds."""
    rate_hz: Positive | None = None
    """The sampling rate of an HDF5 or MATLAB file that has no times. The first sample is at
    `time_origin`."""
    time_unit: (
        Literal["s", "ms", "us", "ns", "min", "hour", "day", "jd", "mjd", "datenum"] | None
    ) = None
    """The unit of numeric times, or of the second of two time columns. `jd`, `mjd` and `datenum`
    are Julian, modified Julian and MATLAB dates, which have their own origins."""
    time_origin: Annotated[datetime, AfterValidator(_in_utc)] | None = None
    """The date from which numeric times count, on `time_scale`. See [times](telemetry.md#times) for
    the default."""
    time_scale: Literal["UTC", "TAI", "GPS", "TT"] | None = None
    """The time scale of the file. The default is the scale that the column's heading names, or else
    UTC."""
    time_zone: Annotated[str, Field(min_length=1, max_length=60)] | None = None
    """The time zone of local times that have no offset, such as `UTC+01:00` or `Europe/Berlin`."""
    date_order: Literal["day_first", "month_first"] | None = None
    """The order of day and month in a date such as 01/02/2024."""
    columns: Places = ()
    """The columns that hold the values, by name or by number from 1: three for a vector, four for a
    quaternion, or one for each wheel."""
    unit: str | None = None
    """The unit of the values, such as `deg/s`, `rad/s`, `rpm`, `nT`, `uT` or `mG`."""
    decimal_mark: Literal["point", "comma"] | None = None
    """The decimal mark. It is needed only if all numbers in the file are ambiguous, as 1,234 is."""
    quaternion_order: Literal["xyzw", "wxyz"] | None = None
    """The order of a quaternion's components in `columns`, or in columns named `q0` to `q3`. The
    scalar part is w."""
    rotation: Literal["sensor_to_inertial", "inertial_to_sensor"] | None = None
    """The direction in which the Hamilton product q v q* transforms the components of a vector."""
    drop: Annotated[tuple[Literal["identity", "unchanged"], ...], OneOrMore] = ()
    """The rows to discard because they are not measurements: `identity` (exactly the identity
    quaternion), `unchanged` (the same values as the previous row), or a list of both."""
