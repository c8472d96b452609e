"""Find the messages of one stamp among topics that arrive apart, and with gaps."""

from collections.abc import Hashable
from typing import Generic, TypeVar

from adcs_core.units import NEVER, NS_PER_S

Key = TypeVar("Key", bound=Hashable)

_PATIENCE_S = 0.5  # of wall time, for a topic that lags or has stopped
_LARGEST_LAG_NS = 2 * NS_PER_S  # a topic that goes back by more has started again


class Pairing(Generic[Key]):
    def __init__(self) -> None:
        self._waiting: dict[int, tuple[float, dict[Key, bytes]]] = {}  # and when first heard
        self._newest_ns: dict[Key, int] = {}
        self._taken_ns = NEVER

    def has_gone_back(self, key: Key, stamp_ns: int) -> bool:
        return stamp_ns < self._newest_ns.get(key, NEVER) - _LARGEST_LAG_NS

    def hear(self, key: Key, stamp_ns: int, data: bytes, now_s: float) -> None:
        self._newest_ns[key] = stamp_ns
        if stamp_ns > self._taken_ns:
            self._waiting.setdefault(stamp_ns, (now_s, {}))[1][key] = data

    def take(self, now_s: float) -> tuple[int, dict[Key, bytes]] | None:
        """Of the stamps that wait for nothing more, return the fullest, and then the newest."""
        slowest_ns = min(self._newest_ns.values(), default=NEVER)
        ready = [
            (len(found), stamp_ns)
            for stamp_ns, (heard_s, found) in self._waiting.items()
            if stamp_ns <= slowest_ns or now_s - heard_s > _PATIENCE_S
        ]
        if not ready:
            return None
        _, self._taken_ns = max(ready)
        found = self._waiting[self._taken_ns][1]
        self._waiting = {ns: item for ns, item in self._waiting.items() if ns > self._taken_ns}
        return self._taken_ns, found
