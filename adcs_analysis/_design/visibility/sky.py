"""Where the Sun, the Earth and the Moon lie in body axes, on each row of the mission."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from adcs_analysis._design.mission import History, Mission, interpolated
from adcs_core import _passes
from adcs_core._directions import angles_between, unit_vectors
from adcs_core.orbit import Floats
from adcs_core.sun import moon_directions
from adcs_core.units import DEGREE

_KNOT_S = 20.0  # the Sun and the Moon are interpolated over this
_MOST_TURN = 30 * DEGREE  # from one row to the next, if what lies between is to be known


class Sky(NamedTuple):
    """Directions are unit vectors, or zero where the scenario has none. Angles are in rad."""

    times_s: Floats
    is_known: NDArray[np.bool_]  # whether the attitude can be predicted
    rate: Floats
    sun: Floats
    nadir: Floats
    moon: Floats
    limb: Floats  # the Earth's angular radius
    sun_above_limb: Floats  # to its centre, like the next
    moon_above_limb: Floats

    def at(self, rows: NDArray[np.intp]) -> "Sky":
        return Sky(*(column[rows] for column in self))  # type: ignore[arg-type]


def sky_of(mission: Mission) -> Sky:
    history, is_known = _attitudes(mission)
    scenario, frames, count = mission.scenario, mission.run.frames, len(mission.times_s)
    world, nothing, high = scenario.world, np.zeros((count, 3)), np.full(count, np.pi)
    if world.orbit is None:
        sun = history.to_body(nothing + (world.fixed_sun or 0.0))
        return Sky(
            history.times_s, is_known, history.rates, sun, nothing, nothing, 0 * high, high, high
        )

    def smooth(directions: Callable[[NDArray[np.int64], Floats, Floats], Floats]) -> Floats:
        rows = np.append(np.arange(0, count - 1, max(1, int(_KNOT_S / mission.times_s[1]))), -1)
        knots = directions(*(frames[key][rows] for key in ("time_ns", "position", "velocity")))
        return unit_vectors(interpolated(mission.times_s, mission.times_s[rows], knots))

    sun, positions = smooth(lambda *state: _passes.suns(world, *state)), frames["position"]
    moon, limb = nothing, _passes.limb_angles(positions)
    if world.has_moon:
        moon = smooth(lambda t, places, _: moon_directions(t - world.clock_offset_ns, places))
    return Sky(
        history.times_s,
        is_known,
        history.rates,
        history.to_body(sun),
        history.to_body(unit_vectors(-positions)),
        history.to_body(moon),
        limb,
        _passes.sun_above_limb(positions, sun),
        angles_between(moon, -positions) - limb,
    )


def _attitudes(mission: Mission) -> tuple[History, NDArray[np.bool_]]:
    """Take the nominal run until it points, and the plan from there on.

    If it never points, only the plan is used, as a blind sensor may be the cause.
    """
    start = mission.pointing_row
    if mission.steers and start == len(mission.times_s):
        start = 0
    parts = zip(
        mission.simulated.at(slice(start)), mission.planned.at(slice(start, None)), strict=True
    )
    history = History(*map(np.concatenate, parts))
    is_known = (np.arange(len(mission.times_s)) >= start) | mission.is_start_known
    turns = np.linalg.norm(mission.simulated.rates, axis=1) * mission.times_s[1]
    is_slow = np.linalg.norm(history.rates, axis=1) * mission.times_s[1] < _MOST_TURN
    # Whole revolutions between rows look like rest, so also test the run's rate while it tracks.
    return history, is_known & is_slow & ((turns < _MOST_TURN) | (mission.errors > _MOST_TURN))
