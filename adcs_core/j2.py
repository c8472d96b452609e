"""Orbits about an oblate Earth, integrated numerically."""

from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from adcs_core.earth import DAY_NS
from adcs_core.errors import InputError
from adcs_core.orbit import EARTH_MU, EARTH_RADIUS, Floats, KeplerOrbit
from adcs_core.units import NS_PER_S, S_PER_NS, ns_to_date

EARTH_J2 = 1.08262668e-3  # EGM96

_LEG_S = 7200
REACH_DAYS = 366  # which takes about a minute to integrate


def gravity(x: Any, y: Any, z: Any) -> tuple[Any, Any, Any]:
    """Return the acceleration at a position in GCRS, for numbers or for arrays."""
    squared = x * x + y * y + z * z
    pull, bulge = -EARTH_MU / squared**1.5, 1.5 * EARTH_J2 * EARTH_RADIUS**2 / squared
    across = pull * (1 + bulge * (1 - 5 * z * z / squared))
    return across * x, across * y, (across + 2 * pull * bulge) * z


def _slope(_: float, state: Floats) -> list[float]:
    x, y, z, *velocity = state.tolist()
    return [*velocity, *gravity(x, y, z)]


def _integrate_leg(state: Floats, direction: int, *, dense: bool) -> Any:
    from scipy.integrate import solve_ivp  # slow to import, and most scenarios have no use for it

    span = (0, direction * _LEG_S)
    return solve_ivp(_slope, span, state, "DOP853", dense_output=dense, rtol=1e-12, atol=1e-8)


@lru_cache(maxsize=1024)  # a search for passes asks for the same legs many times
def _dense_leg(state: tuple[float, ...], direction: int) -> Any:
    return _integrate_leg(np.array(state), direction, dense=True)


@lru_cache(maxsize=4096)  # the runs of a Monte Carlo need the same waypoints
def _leg_end(state: tuple[float, ...], direction: int) -> Floats:
    return np.array(_integrate_leg(np.array(state), direction, dense=False).y[:, -1])


@dataclass(frozen=True)
class J2Orbit:
    """Integrated in fixed legs from the epoch, so a state does not depend on earlier calls."""

    osculating: KeplerOrbit
    _waypoints: dict[int, Floats] = field(default_factory=dict, compare=False, repr=False)

    def states(self, times_ns: NDArray[np.int64]) -> tuple[Floats, Floats]:
        """Return positions and velocities in GCRS."""
        elapsed_ns = times_ns - self.osculating.epoch_ns
        if (days := np.abs(elapsed_ns).max() / DAY_NS) > REACH_DAYS:
            raise InputError(
                f"orbit.j2: is limited to {REACH_DAYS} days from the epoch, but "
                f"{ns_to_date(int(times_ns[0])):%Y-%m-%d} is {days:.0f} days from it; "
                "state the orbit at a nearer epoch, or give a tle"
            )
        legs, states = elapsed_ns // (_LEG_S * NS_PER_S), np.empty((len(times_ns), 6))
        for leg in np.unique(legs).tolist():
            start, direction = (leg, 1) if leg >= 0 else (leg + 1, -1)
            path = _dense_leg(tuple(self._waypoint(start)), direction)
            self._waypoints[start + direction] = path.y[:, -1].copy()
            into_ns = elapsed_ns[legs == leg] - start * _LEG_S * NS_PER_S
            states[legs == leg] = path.sol(into_ns * S_PER_NS).T
        return states[:, :3], states[:, 3:]

    def _waypoint(self, number: int) -> Floats:
        """Return the state a whole number of legs from the epoch."""
        known, direction = self._waypoints, 1 if number > 0 else -1
        known.setdefault(0, np.array([*self.osculating.position, *self.osculating.velocity]))
        for at in range(0, number, direction):
            if at + direction not in known:
                known[at + direction] = _leg_end(tuple(known[at]), direction)
        return known[number]
