"""A run's events and the final values of its estimated parameters, as its summary gives them."""

from collections import Counter, defaultdict
from functools import cached_property
from typing import NamedTuple

import numpy as np

from adcs_core.blocks import blocks_of
from adcs_core.events import ChangeWords, Event, Happening, describe
from adcs_core.orbit import Floats
from adcs_core.scenario import Scenario
from adcs_core.units import NS_PER_S
from adcs_io.batch import Batch
from adcs_io.run_folder import Summary

# Keep the first and last few of each kind and subject, so that frequent events hide no others.
# Changes differ from each other, so all are kept.
_KEPT_AT_EACH_END = 10
_MOST_UNFOLDED = 4


class Series(NamedTuple):
    """All the events of one kind and subject."""

    happening: int
    subject: int
    times: int
    first_s: float
    last_s: float


class EventSummary:
    """Takes a run batch by batch. Pooling adds to the counts; the rest stays the first run's."""

    def __init__(self, scenario: Scenario, start_ns: int) -> None:
        self._scenario, self._start_ns = scenario, start_ns
        self.counts: Counter[str] = Counter()
        self._kept: defaultdict[tuple[int, int], list[Event]] = defaultdict(list)
        self._omitted: Counter[tuple[int, int]] = Counter()
        self._final: Floats | None = None  # values and σ, by block

    def add(self, batch: Batch) -> None:
        for event in map(Event._make, batch.events.tolist()):
            self.counts[_kind(event)] += 1
            kept = self._kept[event.happening, event.subject]
            kept.append(event)
            if len(kept) > 2 * _KEPT_AT_EACH_END and event.happening != Happening.CHANGED:
                del kept[_KEPT_AT_EACH_END]
                self._omitted[event.happening, event.subject] += 1
        if batch.parameters.size:
            known = np.isfinite(batch.parameters[:, 0])
            if len(rows := np.flatnonzero(known)):
                last = [batch.parameters[rows[-1]], batch.parameter_sigmas[rows[-1]]]
                self._final = np.reshape(last, (2, -1, 3))

    def events(self) -> Summary:
        events = sorted((e for kept in self._kept.values() for e in kept), key=_order)
        return {
            "counts": dict(self.counts),
            "list": [{"time_s": self._time_s(event)} | self._words(event) for event in events],
            "omitted": self._omitted.total(),
            "repeats": [
                self._words(self._kept[item.happening, item.subject][0])
                | {"count": item.times, "first_s": item.first_s, "last_s": item.last_s}
                for item in self.series()
                if item.times > _MOST_UNFOLDED and item.happening != Happening.CHANGED
            ],
        }

    def series(self) -> list[Series]:
        return [
            Series(*key, len(kept) + self._omitted[key], min(times_s), max(times_s))
            for key, kept in self._kept.items()
            for times_s in [list(map(self._time_s, kept))]
        ]

    def _time_s(self, event: Event) -> float:
        return max(0, event.time_ns - self._start_ns) / NS_PER_S

    @cached_property
    def _names(self) -> tuple[list[str], list[str], ChangeWords]:
        return self._scenario.event_names

    def _words(self, event: Event) -> Summary:
        who, what = describe(event, *self._names)
        return {"kind": _kind(event), "who": who, "what": what}

    def parameters(self) -> Summary:
        if self._final is None:
            return {}
        return {
            block.name: {"unit": block.unit, "value": value.tolist(), "sigma": sigma.tolist()}
            for block, value, sigma in zip(blocks_of(self._scenario), *self._final, strict=True)
            if not block.is_internal and np.isfinite([value, sigma]).all()
        }


def _kind(event: Event) -> str:
    return Happening(event.happening).name.lower()


def _order(event: Event) -> tuple[int, bool]:
    """An attitude that is lost and found at one instant is lost first."""
    return event.time_ns, event.happening == Happening.ACQUIRED
