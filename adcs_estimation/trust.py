"""Decide whom to believe when a sensor and the estimate disagree. See docs/faults.md.

A sensor is at fault if the others bear the estimate out: a tracker, or two kinds of direction.
It is then isolated until it has agreed several times in a row. Otherwise the estimate is at
fault, and is given up, so that the gate can never lock a filter out for good.
"""

import math

from adcs_core import quat, vec
from adcs_core.compilable import compilable, component
from adcs_core.quat import Quat
from adcs_core.signals import Outcome, Quantity
from adcs_core.units import NEVER
from adcs_estimation import appeal
from adcs_estimation.history import Slot
from adcs_estimation.source import Source
from adcs_estimation.state import State

_LOST_AFTER = 3  # rejections in a row, at the least
_ISOLATED_AFTER = 5
_PROBATION = 8
_TELLING_SIGMAS = 3.0
_ESTABLISHED_AFTER = 8  # agreements in a row: a filter that has just started agrees with anything


@component
class Judge:
    sources: list[Source]
    gate: float
    patience_ns: int

    def is_benched(self, state: State, index: int, slot: Slot) -> bool:
        """Tell whether to test a sample without using it: its sensor is stuck, or isolated."""
        repeats = self._repeats(state, index, slot)
        if self._must_wait(state, index) or (repeats and self._has_live_tracker(state, index)):
            return True
        is_suspect = repeats or state.standings[index].probation > 0
        return is_suspect and self._is_borne_out(state, index, math.inf)

    def rule(self, state: State, index: int, slot: Slot, is_benched: bool) -> None:
        """Give the outcome of a sample that has been tested."""
        standing, repeats = state.standings[index], self._repeats(state, index, slot)
        was_isolated, is_stuck = standing.probation > 0, is_benched and repeats
        agrees = slot.nis <= self.gate and not is_stuck
        slot.outcome = Outcome.USED if agrees and not is_benched else Outcome.REJECTED
        if agrees:
            standing.agree(NEVER if is_benched or repeats else state.time_ns)
            standing.probation = max(0, standing.probation - 1) if is_benched else 0
        else:
            self._blame(state, index, slot, is_stuck)
            if not state.acquired:
                return

        quantity = self.sources[index].quantity
        if quantity == Quantity.ATTITUDE and not repeats:
            _note_fresh_fix(state, index, slot, agrees)
        is_witness = quantity == Quantity.SUN or quantity == Quantity.NADIR
        if is_witness and state.appeal.tracker >= 0 and not self._must_wait(state, index):
            appeal.testify(state, slot)
        if was_isolated != (standing.probation > 0):
            slot.announce(not was_isolated)

    def _blame(self, state: State, index: int, slot: Slot, is_stuck: bool) -> None:
        """Lay a miss on the sensor or on the estimate, and act once there have been enough."""
        standing = state.standings[index]
        standing.miss(state.time_ns)
        if is_stuck or self._is_borne_out(state, index, self._telling_variance(state, index, slot)):
            if standing.misses >= _ISOLATED_AFTER or standing.probation > 0:
                standing.probation = _PROBATION
        elif standing.misses >= _LOST_AFTER:
            waited_ns = state.time_ns - max(standing.first_miss_ns, state.fix_ns)
            if waited_ns >= self.patience_ns:
                state.lose()

    def _must_wait(self, state: State, index: int) -> bool:
        """While trackers differ, one starts the filter alone, or the rate takes up the offset."""
        if state.appeal.tracker < 0:
            return False
        for leader, source in enumerate(self.sources):
            standing = state.standings[leader]
            is_used = standing.misses == 0 and _is_recent(state, source, standing.used_ns)
            if source.quantity == Quantity.ATTITUDE and is_used:
                return leader != index and standing.agreements < _ESTABLISHED_AFTER
        return False

    def _repeats(self, state: State, index: int, slot: Slot) -> bool:
        is_tracker = self.sources[index].quantity == Quantity.ATTITUDE
        return is_tracker and _fingerprint(slot.sample.value) == state.standings[index].fingerprint

    def _has_live_tracker(self, state: State, suspect: int) -> bool:
        """Whether it agrees is no matter: the estimate may have followed the stuck one."""
        for index, source in enumerate(self.sources):
            if index != suspect and _is_recent(state, source, state.standings[index].changed_ns):
                return True
        return False

    def _telling_variance(self, state: State, suspect: int, slot: Slot) -> float:
        """Return the variance that a direction must be within to speak against this sensor."""
        if self.sources[suspect].quantity != Quantity.ATTITUDE:
            return math.inf
        for index, source in enumerate(self.sources):  # Two live trackers are not both wrong.
            standing = state.standings[index]
            is_live = _is_recent(state, source, standing.changed_ns)
            if index != suspect and is_live and standing.misses > 0:
                return 0.0
        return vec.dot(slot.residual, slot.residual) / _TELLING_SIGMAS**2

    def _is_borne_out(self, state: State, suspect: int, telling_variance: float) -> bool:
        """Directions count only if one of them is fine enough to have seen the disagreement."""
        witness, has_two, is_telling = -1, False, False
        for index, source in enumerate(self.sources):
            standing = state.standings[index]
            # One or two misses are chance: the sensor was in use until the first.
            used_ns = standing.first_miss_ns if standing.misses else standing.used_ns
            is_recent = _is_recent(state, source, used_ns + source.duty_cycle.on_ns)
            if index == suspect or standing.misses >= _LOST_AFTER or not is_recent:
                continue
            if source.quantity == Quantity.ATTITUDE:
                return True
            has_two |= witness >= 0 and self.sources[witness].quantity != source.quantity
            is_telling |= source.angle_variance < telling_variance
            witness = index
        return has_two and is_telling


@compilable
def admits(state: State, index: int, slot: Slot) -> bool:
    """Tell whether to acquire from a tracker's sample. An isolated one lets the others go first."""
    standing, fingerprint = state.standings[index], _fingerprint(slot.sample.value)
    if fingerprint != standing.fingerprint:
        standing.fingerprint, standing.changed_ns = fingerprint, state.time_ns
    if standing.probation > 1:
        standing.probation -= 1
        return False
    standing.agree(state.time_ns)
    slot.conclude(Outcome.USED)
    if standing.probation > 0:
        standing.probation = 0
        slot.announce(False)
    return True


@compilable
def _note_fresh_fix(state: State, index: int, slot: Slot, agrees: bool) -> None:
    """Until a tracker is established, it may appeal."""
    standing = state.standings[index]
    standing.fingerprint, standing.changed_ns = _fingerprint(slot.sample.value), state.time_ns
    if standing.agreements < _ESTABLISHED_AFTER:
        standing.agreements = standing.agreements + 1 if agrees else 0
        if appeal.plead(state, index, slot, agrees):
            standing.agreements = _ESTABLISHED_AFTER  # only once, or it could hide a wrong rate


@compilable
def _is_recent(state: State, source: Source, time_ns: int) -> bool:
    return state.time_ns - time_ns <= 2 * source.period_ns


@compilable
def _fingerprint(value: Quat) -> float:
    """Return a number that changes whenever an attitude does, but not with its sign."""
    return abs(quat.dot(value, (1.0, 0.7071, 0.5774, 0.4472)))
