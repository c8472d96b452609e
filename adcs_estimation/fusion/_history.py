"""The recent past, in order of time stamp, from which late samples can be fused again."""

import math
from dataclasses import field

from adcs_core import vec
from adcs_core.compilable import component
from adcs_core.events import Happening
from adcs_core.signals import Outcome, Sample
from adcs_core.units import NEVER
from adcs_core.vec import Vec
from adcs_estimation.state import NO_SAMPLE, State, copy_of


@component
class Slot:
    """One source's sample at an instant, in body axes, and what came of it."""

    sample: Sample = NO_SAMPLE
    outcome: Outcome = Outcome.ABSENT
    residual: Vec = vec.ZERO
    nis: float = math.nan
    has_news: bool = False
    news: Happening = Happening.SENSOR_ISOLATED

    def conclude(self, outcome: Outcome) -> None:
        """Give an outcome that no comparison went into."""
        self.outcome, self.residual, self.nis, self.has_news = outcome, vec.ZERO, math.nan, False

    def announce(self, is_isolated: bool) -> None:
        """Make an event of the source's isolation, or of its end."""
        self.news = Happening.SENSOR_ISOLATED if is_isolated else Happening.SENSOR_READMITTED
        self.has_news = True


@component
class Instant:
    """All samples that share a stamp, and the state after them."""

    slots: list[Slot]
    state: State
    time_ns: int = NEVER


@component
class History:
    """A ring of instants. The oldest is final: it is the state that a rewind can reach."""

    ring: list[Instant]  # its length is a power of two
    first: int = 0
    count: int = 1
    last: Instant = field(init=False)  # the newest, which nearly every sample asks for

    def __post_init__(self) -> None:
        self.last = self.at(self.count - 1)

    def at(self, index: int) -> Instant:
        return self.ring[(self.first + index) & (len(self.ring) - 1)]

    def newest(self) -> Instant:
        return self.last

    def is_full(self) -> bool:
        return self.count == len(self.ring)

    def find(self, time_ns: int) -> int:
        """Return the index of the last instant at or before a time, or 0."""
        index, instant = self.count - 1, self.last
        while index > 0 and instant.time_ns > time_ns:
            index -= 1
            instant = self.at(index)
        return index

    def insert(self, index: int, time_ns: int) -> None:
        """Open an empty instant. The ring must not be full."""
        mask, spare = len(self.ring) - 1, self.at(self.count)
        if index == self.count:
            self.last = spare
        for place in range(self.count, index, -1):
            self.ring[(self.first + place) & mask] = self.at(place - 1)
            self.ring[(self.first + place - 1) & mask] = spare
        self.count += 1
        spare.time_ns = time_ns
        for slot in spare.slots:
            slot.outcome = Outcome.ABSENT

    def drop_oldest(self) -> None:
        self.first += 1
        self.count -= 1


def empty_history(instants: int, blank: State) -> History:
    return History(
        [
            Instant([Slot() for _ in blank.standings], copy_of(blank))
            for _ in range(1 << (instants + 1).bit_length())
        ]
    )
