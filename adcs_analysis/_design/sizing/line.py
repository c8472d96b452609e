"""One line of the sizing table: a need, its capacity, and their text."""

import math
from typing import NamedTuple

from adcs_analysis._numbers import finite
from adcs_analysis.report.tables import number
from adcs_io.run_folder import Summary

MOMENTUM, TORQUE = "N m s", "N m"

_PREFIXES = (("", 1.0), ("m", 1e-3), ("µ", 1e-6), ("n", 1e-9))


class Line(NamedTuple):
    group: str  # Of the lines that fall short, the worst of each group gives a finding.
    name: str
    need: float
    capacity: float  # infinite if no limit is stated
    unit: str
    remedy: str
    counts: bool = True  # towards the verdict

    @property
    def margin(self) -> float | None:
        return margin_of(self.need, self.capacity)

    @property
    def is_short(self) -> bool:
        return self.need > self.capacity

    @property
    def finding(self) -> str:
        need, capacity = (amount(value, self.unit) for value in (self.need, self.capacity))
        return f"{self.name}: the need is {need}, but the capacity is {capacity}. {self.remedy}"

    def summary(self) -> Summary:
        return {
            "name": self.name,
            "need": finite(self.need),
            "capacity": finite(self.capacity),
            "unit": self.unit,
            "margin": self.margin,
            "met": not self.is_short if self.counts and math.isfinite(self.capacity) else None,
        }


def margin_of(need: float, capacity: float) -> float | None:
    """Return capacity / need − 1, or None if the need is negligible."""
    return finite(capacity / need - 1) if need > 1e-9 * capacity else None


def prefix_for(value: float) -> tuple[str, float]:
    return next((pair for pair in _PREFIXES if abs(value) >= pair[1]), _PREFIXES[-1])


def amount(value: float | None, unit: str) -> str:
    if value is None or unit not in (MOMENTUM, TORQUE):
        return number(value, f" {unit}")
    prefix, scale = prefix_for(value)
    return number(value / scale, f" {prefix}{unit}") if value > 1e-12 else "0"
