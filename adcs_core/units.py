"""Time as integer nanoseconds of UTC since 1970, and the angle units that scenarios use."""

import math
from datetime import datetime, timedelta, timezone

NS_PER_S = 1_000_000_000
S_PER_NS = 1e-9
NEVER = -(2**61)  # a time before all others, whose distance to any stamp still fits 64 bits
FOREVER = 2**62  # later than any stamp, and longer than any such distance

DEGREE = math.pi / 180
ARCSEC = DEGREE / 3600
NANOTESLA = 1e-9
USUAL_FIELD_T = 3e-5  # in low orbit; converts a magnetometer's noise to an approximate angle

_UNIX_EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)


def to_ns(seconds: float) -> int:
    """Convert a duration. A float of Unix seconds is too coarse for a date."""
    return round(seconds * NS_PER_S)


def date_to_ns(date: datetime) -> int:
    return (date - _UNIX_EPOCH) // timedelta(microseconds=1) * 1000


def ns_to_date(time_ns: int) -> datetime:
    return _UNIX_EPOCH + timedelta(microseconds=time_ns // 1000)
