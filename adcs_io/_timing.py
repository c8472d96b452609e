"""What a scenario expects of a recording's times, and what reading them finds."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Literal

from adcs_core._stamps import Times, to_utc
from adcs_core.units import NS_PER_S

DAY_NS = 86_400 * NS_PER_S
FIRST_DATE_NS = 730 * DAY_NS  # 1972: a smaller count is a time since some start, and no date
NEAR_NS = 30 * DAY_NS  # data this close to the epoch confirms that epoch


@dataclass
class Timing:
    """The caller sets the first four fields, and the file's reader the others."""

    rate_hz: float | None = None
    epoch_ns: int | None = None
    uses_arrival: bool = False  # where a file holds a header's stamp too
    held_ns: int | None = None  # leap seconds after this UTC time are not taken off

    reading: str = "dates"  # how the times were read, in words
    scale: str = "UTC"
    origin: Literal["known", "assumed", "none"] = "known"  # what is assumed is 1970
    notes: list[str] = field(default_factory=list)
    breaks_ns: list[int] = field(default_factory=list)  # where a segment ends
    left_out: Counter[str] = field(default_factory=Counter)  # rows, by cause

    def to_utc(self, times_ns: Times, scale: str) -> Times:
        if scale != "UTC":
            self.scale = scale
        return to_utc(times_ns, scale, self.held_ns)

    def is_near_epoch(self, time_ns: float) -> bool:
        return self.epoch_ns is not None and abs(time_ns - self.epoch_ns) < NEAR_NS
