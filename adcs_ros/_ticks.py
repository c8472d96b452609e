"""The sampling schedule by time stamp, which is how a node knows its tick."""

from adcs_core.schedule import Timeline, is_due, tick_at


def is_due_at(timeline: Timeline, time_ns: int, samples_per_tick: float) -> bool:
    return samples_per_tick >= 1 or is_due(tick_at(timeline, time_ns), samples_per_tick)
