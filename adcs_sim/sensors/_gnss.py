"""The GNSS receiver that gives the orbit. Its fixes do not depend on the attitude."""

import numpy as np

from adcs_core._navigation import Fix
from adcs_core.earth import to_earth_fixed
from adcs_core.ephemeris import BLOCK, KNOT_NS
from adcs_core.scenario import Scenario
from adcs_core.schedule import Timeline, is_due
from adcs_core.tables import Records, empty_table
from adcs_core.units import to_ns
from adcs_sim.noise import stream

_MOST_BLOCK_TICKS = 16_384


class SimulatedReceiver:
    """Works in fixed blocks of ticks, so that a node and the loop get the very same fixes."""

    def __init__(self, scenario: Scenario, timeline: Timeline | None = None) -> None:
        assert scenario.gnss
        self._scenario, self._settings, self._world = scenario, scenario.gnss, scenario.world
        self._timeline = timeline or scenario.timeline
        self._size = min(_MOST_BLOCK_TICKS, 1 + BLOCK * KNOT_NS // 2 // self._timeline.tick_ns)
        self._number, self._held = -1, empty_table(Fix, 0)

    def fixes(self, first_tick: int, ticks: int) -> Records:
        """Return the fixes of these ticks."""
        start_ns, tick_ns, _ = self._timeline
        span_ns = start_ns + first_tick * tick_ns, start_ns + (first_tick + ticks) * tick_ns
        parts = [empty_table(Fix, 0)]
        for number in range(first_tick // self._size, (first_tick + ticks - 1) // self._size + 1):
            if number != self._number:
                self._number, self._held = number, self._block(number)
            parts.append(self._held[slice(*np.searchsorted(self._held["time_ns"], span_ns))])
        return np.concatenate(parts)

    def _block(self, number: int) -> Records:
        settings, (start_ns, tick_ns, _) = self._settings, self._timeline
        share = min(1.0, settings.rate_hz / self._scenario.tick_rate_hz)
        ticks = range(number * self._size, (number + 1) * self._size)
        due = np.array([tick for tick in ticks if is_due(tick, share)], np.int64)
        fixes = empty_table(Fix, len(due))
        if not len(due):
            return fixes
        fixes["time_ns"] = start_ns + due * tick_ns
        utc_ns = fixes["time_ns"] - to_ns(settings.latency_s) - self._world.clock_offset_ns
        assert self._world.orbit
        position, velocity = self._world.orbit.states(utc_ns)
        if settings.frame == "earth":
            position, velocity = to_earth_fixed(utc_ns, position, velocity)
        noise = stream(self._scenario.seed, f"orbit/gnss/{number}").standard_normal(
            (2, len(due), 3)
        )
        fixes["position"] = position + settings.errors.bias_m + settings.noise_m * noise[0]
        fixes["velocity"] = velocity + settings.noise_m_s * noise[1]
        for start_s, end_s in settings.errors.outages_s:
            elapsed_ns = fixes["time_ns"] - start_ns
            fixes = fixes[(elapsed_ns < to_ns(start_s)) | (elapsed_ns >= to_ns(end_s))]
        return fixes
