"""Decide whom to believe when a sensor and the estimate disagree. See docs/faults.md.

A sensor is at fault if the others bear the estimate out: a tracker, or two kinds of direction.
It is then isolated until it has agreed several times in a row. Otherwise the estimate is at
fault, and is given up, so that the gate can never lock a filter out for good.
"""

import math

from adcs_core import mat, quat, vec
from adcs_core.compilable import compilable, component
from adcs_core.events import Happening
from adcs_core.quat import Quat
from adcs_core.signals import Outcome, Quantity, unpack
from adcs_core.units import NEVER
from adcs_estimation.history import Slot
from adcs_estimation.source import Source
from adcs_estimation.state import NO_APPEAL, Appeal, Standing, State

_LOST_AFTER = 3  # rejections in a row, at the least
_ISOLATED_AFTER = 5
_PROBATION = 8
_TELLING_SIGMAS = 3.0
_ESTABLISHED_AFTER = 8  # agreements in a row: a filter that has just started agrees with anything
_WINNING_ODDS = 40.0
_MOST_ODDS = 2.0  # from one sample, so that no spike decides an appeal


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
        misses, since_ns, probation, fingerprint, fresh_ns, agreements = state.standings[index]
        repeats, was_isolated = self._repeats(state, index, slot), probation > 0
        is_stuck = is_benched and repeats
        agrees = slot.nis <= self.gate and not is_stuck
        slot.outcome = Outcome.USED if agrees and not is_benched else Outcome.REJECTED
        if agrees:
            probation = max(0, probation - 1) if is_benched else 0
            misses, since_ns = 0, NEVER if is_benched or repeats else state.time_ns
        else:
            misses, since_ns = misses + 1, since_ns if misses else state.time_ns
            telling_variance = self._telling_variance(state, index, slot)
            if not (is_stuck or self._is_borne_out(state, index, telling_variance)):
                waited_ns = state.time_ns - max(since_ns, state.fix_ns)
                if misses >= _LOST_AFTER and waited_ns >= self.patience_ns:
                    state.lose()
                    return
            elif misses >= _ISOLATED_AFTER or was_isolated:
                probation = _PROBATION
        quantity = self.sources[index].quantity
        if quantity == Quantity.ATTITUDE and not repeats:
            fingerprint, fresh_ns = _fingerprint(slot.sample.value), state.time_ns
            if agreements < _ESTABLISHED_AFTER:
                agreements = agreements + 1 if agrees else 0
                if _pleads_and_wins(state, index, slot, agrees):
                    agreements = _ESTABLISHED_AFTER  # only once, or it could hide a wrong rate
        elif state.appeal.tracker >= 0 and not self._must_wait(state, index):
            _testify(state, slot, quantity)
        state.standings[index] = Standing(
            misses, since_ns, probation, fingerprint, fresh_ns, agreements
        )
        if was_isolated != (probation > 0):
            slot.news = Happening.SENSOR_READMITTED if was_isolated else Happening.SENSOR_ISOLATED
            slot.has_news = True

    def _must_wait(self, state: State, index: int) -> bool:
        """While trackers differ, one starts the filter alone, or the rate takes up the offset."""
        if state.appeal.tracker < 0:
            return False
        for leader, source in enumerate(self.sources):
            misses, used_ns, _, _, _, agreements = state.standings[leader]
            is_used = misses == 0 and state.time_ns - used_ns <= 2 * source.period_ns
            if source.quantity == Quantity.ATTITUDE and is_used:
                return leader != index and agreements < _ESTABLISHED_AFTER
        return False

    def _repeats(self, state: State, index: int, slot: Slot) -> bool:
        is_tracker = self.sources[index].quantity == Quantity.ATTITUDE
        return is_tracker and _fingerprint(slot.sample.value) == state.standings[index].fingerprint

    def _has_live_tracker(self, state: State, suspect: int) -> bool:
        """Whether it agrees is no matter: the estimate may have followed the stuck one."""
        for index, source in enumerate(self.sources):
            fresh_ns = state.standings[index].fresh_ns
            if index != suspect and state.time_ns - fresh_ns <= 2 * source.period_ns:
                return True
        return False

    def _telling_variance(self, state: State, index: int, slot: Slot) -> float:
        """Return the variance that a direction must be within to speak against this sensor."""
        if self.sources[index].quantity != Quantity.ATTITUDE:
            return math.inf
        for other, source in enumerate(self.sources):  # Two live trackers are not both wrong.
            standing = state.standings[other]
            is_live = state.time_ns - standing.fresh_ns <= 2 * source.period_ns
            if other != index and is_live and standing.misses > 0:
                return 0.0
        return vec.dot(slot.residual, slot.residual) / _TELLING_SIGMAS**2

    def _is_borne_out(self, state: State, suspect: int, telling_variance: float) -> bool:
        """Directions count only if one of them is fine enough to have seen the disagreement."""
        witness, has_two, is_telling = -1, False, False
        for index, source in enumerate(self.sources):
            misses, used_ns = state.standings[index].misses, state.standings[index].since_ns
            is_recent = state.time_ns - used_ns <= 2 * source.period_ns + source.duty_cycle.on_ns
            # One or two misses are chance, and their time stands for that of its last use.
            if index == suspect or misses >= _LOST_AFTER or not is_recent:
                continue
            if source.quantity == Quantity.ATTITUDE:
                return True
            has_two |= witness >= 0 and self.sources[witness].quantity != source.quantity
            is_telling |= source.angle_variance < telling_variance
            witness = index
        return has_two and is_telling


@compilable
def rule_on_drive(state: State, index: int, slot: Slot) -> None:
    """Pass on what `GyroHealth` has decided. Wheels are always used."""
    isolated, told = state.standings[index].probation, state.standings[index].agreements
    slot.outcome = Outcome.REJECTED if isolated else Outcome.USED
    if isolated != told:
        state.standings[index] = Standing(0, NEVER, isolated, 0.0, NEVER, isolated)
        slot.news = Happening.SENSOR_ISOLATED if isolated else Happening.SENSOR_READMITTED
        slot.has_news = True


@compilable
def admits(state: State, index: int, slot: Slot) -> bool:
    """Tell whether to acquire from a tracker's sample. An isolated one lets the others go first."""
    _, _, probation, earlier, fresh_ns, agreements = state.standings[index]
    fingerprint = _fingerprint(slot.sample.value)
    fresh_ns = fresh_ns if fingerprint == earlier else state.time_ns
    if probation > 1:
        state.standings[index] = Standing(
            0, NEVER, probation - 1, fingerprint, fresh_ns, agreements
        )
        return False
    state.standings[index] = Standing(0, state.time_ns, 0, fingerprint, fresh_ns, agreements)
    slot.conclude(Outcome.USED)
    slot.news, slot.has_news = Happening.SENSOR_READMITTED, probation > 0
    return True


@compilable
def _pleads_and_wins(state: State, index: int, slot: Slot, agrees: bool) -> bool:
    """Of two trackers that always differed, the estimate follows one only because it came first.

    Once the directions side with the other, move the estimate over. The usual rules then isolate
    the first.
    """
    tracker, _, odds = state.appeal
    if tracker >= 0 and tracker != index:
        return False
    wins = odds >= _WINNING_ODDS and not agrees
    if wins:
        state.attitude = quat.normalize(quat.turned(state.attitude, slot.residual))
        state.covariance.widen(0, slot.sample.covariance)
    state.appeal = NO_APPEAL if agrees or wins else Appeal(index, slot.residual, odds)
    return wins


@compilable
def _testify(state: State, slot: Slot, quantity: Quantity) -> None:
    """Weigh a direction's residual as the appellant's turn against no turn: Page's CUSUM test."""
    if quantity != Quantity.SUN and quantity != Quantity.NADIR:
        return
    tracker, turn, odds = state.appeal
    direction = unpack(slot.sample.value)
    seen = vec.add_scaled(turn, direction, -vec.dot(turn, direction))
    variance = mat.trace(slot.sample.covariance) / 3
    weight = vec.dot(seen, vec.add_scaled(slot.residual, seen, -0.5)) / variance
    odds += max(-_MOST_ODDS, min(_MOST_ODDS, weight))
    state.appeal = Appeal(tracker, turn, max(0.0, odds))


@compilable
def _fingerprint(value: Quat) -> float:
    return abs(quat.dot(value, (1.0, 0.7071, 0.5774, 0.4472)))
