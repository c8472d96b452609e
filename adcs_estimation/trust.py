"""Decide whom to believe when a sensor and the estimate disagree.

A sensor is at fault if the others bear the estimate out: a tracker, or two kinds of direction.
It is then isolated until it has agreed several times in a row. Otherwise the estimate is at
fault, and is given up, so that the gate can never lock a filter out for good.
"""

from adcs_core import quat
from adcs_core.compilable import compilable, component
from adcs_core.events import Happening
from adcs_core.quat import Quat
from adcs_core.signals import Outcome, Quantity
from adcs_core.units import NEVER
from adcs_estimation.history import Slot
from adcs_estimation.source import Source
from adcs_estimation.state import Standing, State

_LOST_AFTER = 3  # rejections in a row, at the least
_ISOLATED_AFTER = 5
_PROBATION = 8


@component
class Judge:
    sources: list[Source]
    gate: float
    patience_ns: int

    def is_benched(self, state: State, index: int, slot: Slot) -> bool:
        """Tell whether to test a sample without using it: its sensor is isolated, or stuck."""
        is_suspect = state.standings[index].probation > 0 or self._repeats(state, index, slot)
        return is_suspect and self._is_borne_out(state, index)

    def rule(self, state: State, index: int, slot: Slot, is_benched: bool) -> None:
        """Give the outcome of a sample that has been tested."""
        misses, since_ns, probation, _ = state.standings[index]
        repeats, was_isolated = self._repeats(state, index, slot), probation > 0
        agrees = slot.nis <= self.gate and not (is_benched and repeats)
        slot.outcome = Outcome.USED if agrees and not is_benched else Outcome.REJECTED
        if agrees:
            probation = max(0, probation - 1) if is_benched else 0
            misses, since_ns = 0, NEVER if is_benched or repeats else state.time_ns
        else:
            misses, since_ns = misses + 1, since_ns if misses else state.time_ns
            if not self._is_borne_out(state, index):
                waited_ns = state.time_ns - max(since_ns, state.fix_ns)
                if misses >= _LOST_AFTER and waited_ns >= self.patience_ns:
                    state.lose()
                    return
            elif misses >= _ISOLATED_AFTER or was_isolated:
                probation = _PROBATION
        state.standings[index] = Standing(
            misses, since_ns, probation, _fingerprint(slot.sample.value)
        )
        if was_isolated != (probation > 0):
            slot.news = Happening.SENSOR_READMITTED if was_isolated else Happening.SENSOR_ISOLATED
            slot.has_news = True

    def _repeats(self, state: State, index: int, slot: Slot) -> bool:
        is_tracker = self.sources[index].quantity == Quantity.ATTITUDE
        return is_tracker and _fingerprint(slot.sample.value) == state.standings[index].fingerprint

    def _is_borne_out(self, state: State, suspect: int) -> bool:
        witness = -1
        for index, source in enumerate(self.sources):
            misses, used_ns, _, _ = state.standings[index]
            is_recent = state.time_ns - used_ns <= 2 * source.period_ns + source.duty_cycle.on_ns
            # One or two misses are chance, and their time stands for that of its last use.
            if index == suspect or misses >= _LOST_AFTER or not is_recent:
                continue
            if source.quantity == Quantity.ATTITUDE:
                return True
            if witness >= 0 and self.sources[witness].quantity != source.quantity:
                return True
            witness = index
        return False


@compilable
def _fingerprint(value: Quat) -> float:
    return abs(quat.dot(value, (1.0, 0.7071, 0.5774, 0.4472)))
