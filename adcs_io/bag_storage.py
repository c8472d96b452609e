"""What the storage formats of bags have in common."""

import heapq
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

Entry = tuple[str, int, bytes]  # topic, log time, data


class Channel(NamedTuple):
    topic: str
    type: str

    @classmethod
    def of(cls, topic: str, message_type: str, encoding: str) -> "Channel":
        """Mark a type that is not stored as CDR, so that nobody takes it for one they know."""
        return cls(topic, message_type if encoding == "cdr" else f"{message_type} ({encoding})")


@dataclass
class Contents:
    counts: Counter[Channel] = field(default_factory=Counter)
    span_ns: tuple[int, int] | None = None  # first and last log time
    cut_short: bool = False


class Storage(Protocol):
    def contents(self) -> Contents: ...

    def messages(self, channels: Collection[Channel]) -> Iterator[Entry]: ...

    def messages_by_time(self, channels: Collection[Channel]) -> Iterator[Entry]: ...


class Damaged(Exception):
    """A storage file contradicts its format."""


def merge_by_time(starts_ns: list[int], read: Callable[[int], Iterable[Entry]]) -> Iterator[Entry]:
    """Merge parts that are each in order of log time. Ties keep the order of the parts.

    A part is `read`, by its number, only once its start is due: just those that overlap are open.
    """
    heap: list[tuple[int, int, Entry | None]] = [(t, n, None) for n, t in enumerate(starts_ns)]
    heapq.heapify(heap)
    parts: dict[int, Iterator[Entry]] = {}
    while heap:
        _, number, entry = heap[0]
        if entry:
            yield entry
        else:
            parts[number] = iter(read(number))
        if entry := next(parts[number], None):
            heapq.heapreplace(heap, (entry[1], number, entry))
        else:
            heapq.heappop(heap)
            del parts[number]
