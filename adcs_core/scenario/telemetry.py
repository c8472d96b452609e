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
    """The sheet of a workbook, by name or number from 1, or the matrix whose columns are numbered
    in an HDF5 or MATLAB file. Needed only where several would do."""
    time: Annotated[Places, Field(max_length=2)] = ()
    """The time column, by name or number from 1; or two: the date and the time of day, seconds
    and nanoseconds, or the GPS week and its seconds."""
    rate_hz: Positive | None = None
    """The sampling rate of an HDF5 or MATLAB file with no times. It starts at `time_origin`."""
    time_unit: (
        Literal["s", "ms", "us", "ns", "min", "hour", "day", "jd", "mjd", "datenum"] | None
    ) = None
    """The unit of times that are numbers; of two columns, the second's. The last three are days
    with their own origin: Julian, modified Julian and MATLAB's."""
    time_origin: Annotated[datetime, AfterValidator(_in_utc)] | None = None
    """The date that those numbers count from, on `time_scale`. See
    [times](telemetry.md#times) for the default."""
    time_scale: Literal["UTC", "TAI", "GPS", "TT"] | None = None
    """The scale of the file's times. By default what its heading says, or UTC."""
    time_zone: Annotated[str, Field(min_length=1, max_length=60)] | None = None
    """The zone of local times that carry no offset, such as `UTC+01:00` or `Europe/Berlin`."""
    date_order: Literal["day_first", "month_first"] | None = None
    """How to read a date such as 01/02/2024."""
    columns: Places = ()
    """The value columns, by name or number from 1: x, y, z, a quaternion's four, or one a wheel."""
    unit: str | None = None
    """The unit of the values, such as `deg/s`, `rad/s`, `rpm`, `nT`, `uT` or `mG`."""
    decimal_mark: Literal["point", "comma"] | None = None
    """How to read a number such as 1,234 where no other number in the file settles it."""
    quaternion_order: Literal["xyzw", "wxyz"] | None = None
    """Whether the scalar is the last or the first of `columns`, or of `q0` to `q3`."""
    rotation: Literal["sensor_to_inertial", "inertial_to_sensor"] | None = None
    """Which way the Hamilton product q v q* carries a vector's components."""
    drop: Annotated[tuple[Literal["identity", "unchanged"], ...], OneOrMore] = ()
    """Rows that are not measurements: an exact `identity`, or values `unchanged` from the last."""
