"""Decide when the live estimator has received enough to publish."""

from adcs_core.scenario import Scenario
from adcs_core.units import NEVER, to_ns
from adcs_ros._ticks import is_due_at


class Pacer:
    """A round opens with the first stamp of a new tick, and closes when no source is awaited.

    In lockstep the schedule says which sources are due, and the `commands` that answered the tick
    before are awaited too. In real time a source is awaited only if its last stamp lies one period
    back: one that is late, silent or out of step delays nothing.
    """

    def __init__(self, scenario: Scenario, commands: list[int], *, lockstep: bool) -> None:
        self._lockstep = lockstep
        self._timeline = scenario.timeline
        self._shares = [*map(scenario.samples_per_tick, scenario.sensors), 1.0]  # and the wheels
        self._periods = [to_ns(1 / (share * scenario.tick_rate_hz)) for share in self._shares]
        self._stamps = [NEVER] * len(self._shares)
        before_start_ns = self._timeline.start_ns - self._timeline.tick_ns
        is_answered = lockstep and scenario.is_controlled
        self._commanded = dict.fromkeys(commands if is_answered else [], before_start_ns)
        self._round_ns = self._next_round_ns = NEVER
        self._awaited: set[int] = set()
        self.is_open = False

    def starts_round(self, time_ns: int) -> bool:
        return time_ns >= self._next_round_ns

    def hear(self, source: int, time_ns: int) -> None:
        if self.starts_round(time_ns):
            self._round_ns, self.is_open = time_ns, True
            self._next_round_ns = time_ns + self._timeline.tick_ns * 3 // 4
            self._awaited = self._due_sources()
        self._stamps[source] = time_ns
        if time_ns > self._round_ns - self._timeline.tick_ns // 4:
            self._awaited.discard(source)

    def hear_command(self, source: int, time_ns: int) -> None:
        if source in self._commanded:
            self._commanded[source] = time_ns

    @property
    def is_complete(self) -> bool:
        if self._awaited or not self.is_open:
            return False
        before_ns = self._round_ns - self._timeline.tick_ns
        return not self._commanded or min(self._commanded.values()) >= before_ns

    def close(self) -> None:
        self.is_open = False

    def _due_sources(self) -> set[int]:
        if self._lockstep:
            return {
                index
                for index, share in enumerate(self._shares)
                if is_due_at(self._timeline, self._round_ns, share)
            }
        return {
            index
            for index, period_ns in enumerate(self._periods)
            if abs(self._stamps[index] + period_ns - self._round_ns) < self._timeline.tick_ns // 4
        }
