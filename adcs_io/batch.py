"""A part of a run as arrays: what the loop, a bag or a replay hands to metrics and exports."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, NamedTuple

import numpy as np

from adcs_core._navigation import Fix
from adcs_core.events import Event
from adcs_core.mat import Mat
from adcs_core.orbit import Floats
from adcs_core.quat import Quat
from adcs_core.tables import Records, empty_table, record_type
from adcs_core.vec import Vec


class Frame(NamedTuple):
    """One tick, in SI units. What is not known is NaN."""

    time_ns: int
    true_attitude: Quat
    true_rate: Vec
    position: Vec
    velocity: Vec
    attitude: Quat  # estimated, like the next three
    rate: Vec
    attitude_covariance: Mat
    rate_covariance: Mat
    knowledge_error: Vec  # the rotation from truth to the estimate, body axes
    pointing_error: Vec  # the rotation from the target to truth, body axes
    is_unfit: int = 0  # 1 where the estimate has an attitude that must not be steered on


class Reading(NamedTuple):
    """A sample as its sensor sent it."""

    time_ns: int
    source: int  # the sensor's place in the scenario
    value: Quat


def _nothing() -> Floats:
    return np.zeros((0, 0))


@dataclass(frozen=True)
class Batch:
    frames: Records  # of `Frame`
    wheel_speeds: Floats  # rad/s: a row for each frame, a column for each wheel
    motor_torques: Floats  # N m, likewise
    readings: Records  # of `Reading`
    verdicts: Records  # of `InnovationRecord`; they may lag the frames
    events: Records = field(default_factory=lambda: empty_table(Event, 0))  # of `Event`, likewise
    # A row for each frame, where the scenario has such things and they are known.
    dipoles: Floats = field(default_factory=_nothing)  # A m²: the magnetorquers' command
    thrusts: Floats = field(default_factory=_nothing)  # N
    parameters: Floats = field(default_factory=_nothing)  # as in `blocks.parameter_names`
    parameter_sigmas: Floats = field(default_factory=_nothing)
    others: tuple[tuple[str, Floats], ...] = ()  # the remaining channels, with their names
    fixes: Records = field(default_factory=lambda: empty_table(Fix, 0))  # of a GNSS receiver

    def channel(self, name: str) -> Floats:
        """Return a channel's rows, which are none if they are not known."""
        if name in _TABLES:
            return getattr(self, name)  # type: ignore[no-any-return]
        return dict(self.others).get(name, _nothing())


_TABLES = [item.name for item in fields(Batch) if item.name != "others"]


def make_batch(
    frames: Records,
    readings: Records,
    verdicts: Records,
    events: Records,
    channels: Mapping[str, Floats],
) -> Batch:
    named = {name: rows for name, rows in channels.items() if name in _TABLES}
    others = tuple(item for item in channels.items() if item[0] not in named and item[1].shape[1])
    return Batch(
        frames, readings=readings, verdicts=verdicts, events=events, others=others, **named
    )


def contiguous(rows: Floats) -> Floats:
    """Copy some columns out of a wider table, so that NumPy can reduce them many times faster."""
    if not rows.size or rows.strides[1] != rows.itemsize:
        return rows
    items = rows.view(f"V{rows.itemsize * rows.shape[1]}")  # NumPy copies an item in one step
    return items.copy().view(rows.dtype)


def with_navigation(batch: Batch, fixes: Records, events: list[Event]) -> Batch:
    """Add what a GNSS receiver sent, and the navigator's events."""
    both = np.concatenate([batch.events, np.array(events, record_type(Event))])
    return replace(batch, fixes=fixes, events=both[np.argsort(both["time_ns"], kind="stable")])


def join(batches: list[Batch]) -> Batch:
    def joined(name: str) -> Any:
        return np.concatenate([batch.channel(name) for batch in batches])

    others = tuple((name, joined(name)) for name, _ in batches[0].others)
    return Batch(**{name: joined(name) for name in _TABLES}, others=others)


def copied(batch: Batch) -> Batch:
    """Return a batch that stays valid when its source overwrites its buffers."""
    return join([batch])
