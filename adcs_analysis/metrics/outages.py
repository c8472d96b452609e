"""The share of a run in which each simulated sensor had no solution, by cause."""

from collections import Counter

import numpy as np

from adcs_core.scenario import Scenario
from adcs_core.signals import Quantity
from adcs_io.batch import Batch
from adcs_sim.sensors import blindness

_TRUTH = ("time_ns", "true_attitude", "true_rate", "position", "velocity")
_UNEXPLAINED = 0.01  # a smaller share is the start of the run, or messages under way at its end
# What is left to a type once the causes that truth shows are ruled out.
_LAST_CAUSE = {"coarse_sun_sensor": "field_of_view", "gps": "satellites"}


class Outages:
    """Truth tells the causes. The samples that really came tell whether there was any to find."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._due = np.zeros(len(scenario.sensors))  # samples, like the next two
        self._solved = np.zeros(len(scenario.sensors))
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
        for index, (name, sensor) in enumerate(scenario.sensors.items()):
            pace = scenario.samples_per_tick(name)  # as in `schedule.is_due`
            due = rows[np.floor(ticks * pace + 1e-6) > np.floor((ticks - 1) * pace + 1e-6)]
            self._due[index] += len(due)
            if len(due) and blindness.can_be_blind(sensor):
                truth, seeing = frames[list(_TRUTH)].take(due), np.ones(len(due), bool)
                for cause, holds in blindness.causes(scenario, name, truth):
                    self._blind[name][cause] += int(np.count_nonzero(holds & seeing))
                    seeing &= ~holds

    def pool(self, other: "Outages") -> None:
        self._due += other._due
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
            shares = {
                cause: count / due for cause, count in self._blind[name].most_common() if count
            }
            if sum(shares.values()) > missing + _UNEXPLAINED:  # a real driver took its place
                shares = {}
            if (rest := missing - sum(shares.values())) > _UNEXPLAINED:
                shares[_LAST_CAUSE.get(sensor.type, "other")] = rest
            if shares:
                found[name] = shares
        return found
