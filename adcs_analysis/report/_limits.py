"""Rows of a plot with their limits drawn: those of requirements, and of actuators."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from adcs_analysis.report.curves import Curves
from adcs_analysis.report.plotting import Row, plain
from adcs_core.scenario import Scenario
from adcs_io._channels import DIPOLES, MOTOR_TORQUES, THRUSTS, WHEEL_SPEEDS, Channel

# A limit that is this many times the signal would flatten it: in a close-up, and in the whole run.
_IN_SIGHT, _IN_SIGHT_OF_RUN = 8.0, 40.0
_HEADROOM = 1.45  # for a limit's label


class Limit(NamedTuple):
    label: str
    size: float  # in the row's unit


def limited(
    row: Row,
    curves: Sequence[Curves],
    limits: Sequence[Limit],
    *,
    is_signed: bool = True,
    in_sight: float = _IN_SIGHT,
) -> Row:
    """Scale a row to its curves and limits. A limit far beyond the curves is only named."""
    values = np.concatenate([[0.0], *(np.ravel((each.low, each.high)) for each in curves)])
    low, high = (float(extreme(values[np.isfinite(values)])) for extreme in (np.min, np.max))
    peak = max(-low, high)
    near = sorted(
        (item for item in limits if item.size <= in_sight * peak),
        key=lambda item: -item.size,
    )
    if beyond := [item.label for item in limits if item not in near and item.label]:
        room = (low - 0.05 * (high - low), high + 0.3 * (high - low)) if peak else None
        row = row._replace(remark=f"off the scale: {', '.join(beyond)}", view=room)
    if not near:
        return row
    # The outermost is named at the top and the next at the bottom, where the labels cannot meet.
    levels = [
        (label if not is_signed or sign == (-1) ** place else "", sign * size)
        for place, (label, size) in enumerate(near)
        for sign in (1, -1)[: 1 + is_signed]
    ]
    top = max(1.05 * peak, _HEADROOM * near[0].size)
    return row._replace(levels=levels, view=(-top if is_signed else 0.0, top))


def channel_row(
    scenario: Scenario, channel: Channel, curves: Curves, *, is_close_up: bool = False
) -> Row:
    names = list(map(plain, channel.names(scenario)))
    if channel in (WHEEL_SPEEDS, MOTOR_TORQUES):
        names = [name.removeprefix("wheel_") for name in names]
    sizes = sorted(set(filter(None, _greatest(scenario, channel))), reverse=True)
    limits = [Limit("" if n else f"limit {size:.3g}", size) for n, size in enumerate(sizes)]
    if channel == WHEEL_SPEEDS and (required := scenario.requirements.wheel_speed_rad_s):
        limits.append(Limit(f"requirement {required:.3g}", required))
    row = Row(channel.label, channel.unit, curves.bands(names), height_px=167)
    in_sight = _IN_SIGHT if is_close_up else _IN_SIGHT_OF_RUN
    return limited(row, [curves], limits, is_signed=channel != THRUSTS, in_sight=in_sight)


def _greatest(scenario: Scenario, channel: Channel) -> Sequence[float]:
    """Return what the actuators behind a channel can give."""
    if not (craft := scenario.spacecraft):
        return ()
    return {
        WHEEL_SPEEDS: craft.wheels and craft.wheels.max_speed_rad_s,
        MOTOR_TORQUES: craft.wheels and craft.wheels.max_torque_nm,
        DIPOLES: craft.magnetorquers and craft.magnetorquers.max_dipole_a_m2,
        THRUSTS: tuple(item.thrust_n for item in craft.thrusters.values()),
    }.get(channel) or ()
