"""The share of a run in which each simulated sensor had no solution, by cause."""

from collections import Counter

import numpy as np

from adcs_analysis.metrics._kernels import count_due, count_solutions
from adcs_core._parts import kinds
from adcs_core.scenario import Scenario
from adcs_core.signals import Quantity
from adcs_core.tables import Records
from adcs_core.units import NEVER
from adcs_io.batch import Batch
from adcs_sim.sensors._blindness import can_be_blind, causes

# In a long run only some samples are examined. The golden ratio spreads them evenly, and does not
# alias with a spin.
_MOST_EXAMINED, _GOLDEN = 20_000, (5**0.5 - 1) / 2
_UNEXPLAINED = 0.01  # a smaller share is the start of the run, or messages in transit at its end


class Outages:
    """Counts the missing solutions from the samples, and finds their causes from truth."""

    def __init__(self, scenario: Scenario, duration_s: float) -> None:
        self._scenario, self._duration_s = scenario, duration_s
        sensors, self._timeline, self._last_tick = scenario.sensors, scenario.timeline, NEVER
        self._due, self._examined, self._solved = np.zeros((3, len(sensors)), np.int64)  # samples
        self._samples_per_tick = np.array(list(map(scenario.samples_per_tick, sensors)))
        self._may_be_blind = [
            item for item in enumerate(sensors) if can_be_blind(scenario, item[1])
        ]
        self._blind: dict[str, Counter[str]] = {name: Counter() for name in scenario.sensors}
        self._is_rate = np.array([s.quantity == Quantity.RATE for s in sensors.values()])

    def add(self, batch: Batch) -> None:
        scenario, frames = self._scenario, batch.frames
        count_solutions(batch.readings, self._is_rate, self._solved)
        ticks = np.empty(len(frames), np.int64)
        self._last_tick = count_due(
            frames, self._timeline, self._last_tick, self._samples_per_tick, self._due, ticks
        )
        for index, name in self._may_be_blind:
            rows, pace = np.flatnonzero(ticks != NEVER), self._samples_per_tick[index]
            numbers = np.floor(ticks[rows] * pace + 1e-6)  # as in `schedule.is_due`
            is_due = numbers > np.floor((ticks[rows] - 1) * pace + 1e-6)
            draws, samples = numbers * _GOLDEN, self._duration_s * scenario.sensors[name].rate_hz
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
        """Leave out the sensors that always had a solution, or whose samples have no truth."""
        found = {}
        for index, (name, sensor) in enumerate(self._scenario.sensors.items()):
            if not (due := float(self._due[index])):
                continue
            missing = 1 - float(self._solved[index]) / due
            counts, examined = (+self._blind[name]).most_common(), float(self._examined[index])
            shares = {cause: count / examined for cause, count in counts}
            if sum(shares.values()) > missing + _UNEXPLAINED:  # a real driver replaced the model
                shares = {}
            if (rest := missing - sum(shares.values())) > _UNEXPLAINED:
                shares[kinds.sensor.traits_of(sensor.type).last_cause] = rest
            if shares:
                found[name] = shares
        return found
