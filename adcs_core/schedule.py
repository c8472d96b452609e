"""The ticks of a simulated run, and those on which each sensor samples."""

import math
from typing import NamedTuple

from adcs_core.compilable import compilable
from adcs_core.units import S_PER_NS


class Timeline(NamedTuple):
    """Ticks 0 to `last_tick`, both included."""

    start_ns: int
    tick_ns: int
    last_tick: int

    @property
    def duration_s(self) -> float:
        return round(self.last_tick * self.tick_ns * S_PER_NS, 9)


@compilable
def time_of(timeline: Timeline, tick: int) -> int:
    return timeline.start_ns + tick * timeline.tick_ns


def tick_at(timeline: Timeline, time_ns: int) -> int:
    return (time_ns - timeline.start_ns + timeline.tick_ns // 2) // timeline.tick_ns


@compilable
def samples_until(tick: int, samples_per_tick: float) -> int:
    """Count a sensor's samples through this tick. Each waits for the first tick at its time."""
    return math.floor(tick * samples_per_tick + 1e-6) + 1


@compilable
def is_due(tick: int, samples_per_tick: float) -> bool:
    return samples_until(tick, samples_per_tick) > samples_until(tick - 1, samples_per_tick)
