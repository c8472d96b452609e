"""What the two storage formats of rosbag2 have in common."""

from collections import Counter
from collections.abc import Collection, Iterator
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


class Damaged(Exception):
    """A storage file contradicts its format."""
