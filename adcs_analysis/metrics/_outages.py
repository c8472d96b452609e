"""The share of a run in which each simulated sensor had no solution, by cause."""

from collections import Counter

import numpy as np

from adcs_core._parts import kinds
from adcs_core.scenario import Scenario
from adcs_core.signals import Quantity
from adcs_core.tables import Records
from adcs_io.batch import Batch
from adcs_sim.sensors._blindness import can_be_blind, causes

# Of a long run only some samples are examined. The golden ratio spreads them evenly, and never
# falls into step with a spin.
_MOST_EXAMINED, _GOLDEN = 20_000, (5**0.5 - 1) / 2
_UNEXPLAINED = 0.01  # a smaller share is the start of the run, or messages under way at its end


class Outages:
    """Truth tells the causes. The samples that really came tell whether there was any to find."""

    def __init__(self, scenario: Scenario, duration_s: float) -> None:
        self._scenario, self._duration_s = scenario, duration_s
        self._due = np.zeros(len(scenario.sensors))  # samples, like the next three
        self._examined = np.zeros(len(scenario.sensors))
        self._solved = np.zeros(len(scenario.sensors))
        self._last_tick = np.nan
        self._blind: dict[str, Counter[str]] = {name: Counter() for name in scenario.sensors}
        self._is_rate = np.array([s.quantity == Quantity.RATE for s in scenario.sensors.values()])

    def add(self, batch: Batch) -> None:
        scenario, frames, sources = self._scenario, batch.frames, batch.readings["source"]
        sizes = np.einsum("ij,ij->i", batch.readings["value"], batch.readings["value"])
        is_solved = (sizes > 0) | (self._is_rate[sources] & (sizes == 0))
        self._solved += np.bincount(sources, is_solved, len(self._solved))
        rows = np.flatnonzero(~np.isnan(frames["true_attitude"][:, 0]))
        timeline = scenario.timeline
        ticks = np.rint((frames["time_ns"][rows] - timeline.start_ns) / timeline.tick_ns)
        # A driver's stamps can put several frames on one tick.
        is_new = np.diff(ticks, prepend=self._last_tick) != 0
        rows, ticks = rows[is_new], ticks[is_new]
        self._last_tick = ticks[-1] if len(ticks) else self._last_tick
        for index, (name, sensor) in enumerate(scenario.sensors.items()):
            pace = scenario.samples_per_tick(name)  # as in `schedule.is_due`
            numbers = np.floor(ticks * pace + 1e-6)
            is_due = numbers > np.floor((ticks - 1) * pace + 1e-6)
            self._due[index] += np.count_nonzero(is_due)
            if can_be_blind(scenario, name):
                draws, samples = numbers * _GOLDEN, self._duration_s * sensor.rate_hz
                is_drawn = (draws - np.floor(draws)) * samples < _MOST_EXAMINED
                self._examine(index, name, frames.take(rows[is_due & is_drawn]))

    def _examine(self, index: int, name: str, truth: Records) -> None:
        if not len(truth):
            return
        self._examined[index] += len(truth)
        seeing = np.ones(len(truth), bool)
        for cause, holds in causes(self._scenario, name, truth):
            self._blind[name][cause] += int(np.count_nonzero(holds & seeing))
            seeing &= ~holds

    def pool(self, other: "Outages") -> None:
        self._due += other._due
        self._examined += other._examined
        self._solved += other._solved
        for name, counts in self._blind.items():
            counts.update(other._blind[name])

    def shares(self) -> dict[str, dict[str, float]]:
        """Leave out the sensors that always had a solution, or that truth says nothing of."""
        found = {}
        for index, (name, sensor) in enumerate(self._scenario.sensors.items()):
            if not (due := float(self._due[index])):
                continue
            missing = 1 - float(self._solved[index]) / due
            counts, examined = (+self._blind[name]).most_common(), float(self._examined[index])
            shares = {cause: count / examined for cause, count in counts}
            if sum(shares.values()) > missing + _UNEXPLAINED:  # a real driver took its place
                shares = {}
            if (rest := missing - sum(shares.values())) > _UNEXPLAINED:
                shares[kinds.sensor.traits_of(sensor.type).last_cause] = rest
            if shares:
                found[name] = shares
        return found
