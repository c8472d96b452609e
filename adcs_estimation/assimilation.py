"""Bring a state through one instant: predict, acquire, gate, correct, and give up when lost."""

import math

from adcs_core import mat, quat, vec
from adcs_core.compilable import component
from adcs_core.mat import Mat
from adcs_core.quat import Quat
from adcs_core.signals import Outcome, Quantity, Sample, unpack
from adcs_core.units import NEVER, S_PER_NS
from adcs_estimation import wahba
from adcs_estimation.estimator import Estimator
from adcs_estimation.history import Instant, Slot
from adcs_estimation.measurement import Source, attitude_innovation
from adcs_estimation.state import NO_SAMPLE, NO_STREAK, State, Streak

_LOST_AFTER = 3  # rejections in a row, at the least
_FASTEST_RAD_S = 1000.0  # an estimate beyond this has diverged


@component
class Assimilator:
    estimator: Estimator
    sources: list[Source]
    drive: int  # the source that propagation runs on
    uses_directions: bool
    merges_directions: bool  # into one attitude, before the estimator sees them
    gate: float
    patience_ns: int
    longest_gap_ns: int
    tracker_period_ns: int  # of the slowest
    initial_rate_variance: float
    merged: list[Sample]  # work space

    def advance(self, instant: Instant, ahead: Sample) -> None:
        """Start from the previous instant's state, which the caller has copied in."""
        state = instant.state
        if state.acquired and instant.time_ns - state.time_ns > self.longest_gap_ns:
            state.lose()
        if state.acquired:
            self.estimator.predict(state, instant.time_ns, ahead)
            if not vec.norm(state.rate) < _FASTEST_RAD_S:
                state.rate = vec.ZERO
                state.attitude = quat.IDENTITY
                state.lose()
        state.time_ns = instant.time_ns

        for index, slot in enumerate(instant.slots):
            if slot.outcome == Outcome.ABSENT:
                continue
            slot.outcome, slot.residual, slot.nis = Outcome.UNUSED, vec.ZERO, math.nan
            if index == self.drive:
                state.drive, state.drive_ns = unpack(slot.sample.value), instant.time_ns
                slot.outcome = Outcome.USED
            elif self.sources[index].quantity == Quantity.ATTITUDE:
                self._take_fix(state, index, slot)
        if self.uses_directions:
            self._take_directions(instant)

    def _take_fix(self, state: State, index: int, slot: Slot) -> None:
        if state.acquired:
            self._correct(state, index, slot)
        if not state.acquired:
            self._start(state, slot.sample.value, slot.sample.covariance)
            slot.outcome, slot.residual, slot.nis = Outcome.USED, vec.ZERO, math.nan
        if slot.outcome == Outcome.USED and state.fix_ns != state.time_ns:
            state.earlier_fix_ns, state.fix_ns = state.fix_ns, state.time_ns

    def _take_directions(self, instant: Instant) -> None:
        state = instant.state
        if state.acquired and self.merges_directions:
            self._merge_directions(instant)
        elif state.acquired:
            for index, slot in enumerate(instant.slots):
                if state.acquired and self._holds_direction(instant, index):
                    self._correct(state, index, slot)
        if not state.acquired:
            self._acquire_from_directions(instant)

    def _holds_direction(self, instant: Instant, index: int) -> bool:
        present = instant.slots[index].outcome != Outcome.ABSENT
        return present and self.sources[index].sees_direction()

    def _correct(self, state: State, index: int, slot: Slot) -> None:
        innovation = self.sources[index].innovation(slot.sample, state.attitude)
        slot.residual = innovation.residual
        slot.nis = self.estimator.correct(state, innovation, self.gate)
        self._judge(state, index, slot)

    def _judge(self, state: State, index: int, slot: Slot) -> None:
        """Count rejections. A sensor is at fault if a tracker agrees with us; otherwise we are."""
        if slot.nis <= self.gate:
            slot.outcome, state.streaks[index] = Outcome.USED, NO_STREAK
            return
        slot.outcome = Outcome.REJECTED
        length, since_ns = state.streaks[index]
        since_ns = since_ns if length else state.time_ns
        state.streaks[index] = Streak(length + 1, since_ns)
        unconfirmed_ns = state.time_ns - max(since_ns, state.fix_ns)
        if (
            length + 1 >= _LOST_AFTER
            and unconfirmed_ns >= self.patience_ns
            and state.time_ns - state.fix_ns > 2 * self.tracker_period_ns
        ):
            state.lose()

    def _merge_directions(self, instant: Instant) -> None:
        state = instant.state
        for index, slot in enumerate(instant.slots):
            self.merged[index] = slot.sample if self._holds_direction(instant, index) else NO_SAMPLE
        found, attitude, covariance = wahba.solve(self.sources, self.merged)
        if not found:
            return
        prior = state.attitude
        innovation = attitude_innovation(attitude, covariance, prior)
        nis = self.estimator.correct(state, innovation, self.gate)
        for index, slot in enumerate(instant.slots):
            if self._holds_direction(instant, index):
                slot.residual = self.sources[index].innovation(slot.sample, prior).residual
                slot.nis = nis
                self._judge(state, index, slot)

    def _acquire_from_directions(self, instant: Instant) -> None:
        """Sensors need not be in step: a direction serves until its next sample is due."""
        state, fresh = instant.state, False
        for index, source in enumerate(self.sources):
            if self._holds_direction(instant, index):
                state.directions[index], fresh = instant.slots[index].sample, True
            elif state.time_ns - state.directions[index].time_ns > source.period_ns:
                state.directions[index] = NO_SAMPLE
            time_ns, value, noise = state.directions[index]
            age_s = 0.0 if time_ns == NEVER else (state.time_ns - time_ns) * S_PER_NS
            smear = mat.isotropic(self.initial_rate_variance * age_s * age_s)
            self.merged[index] = Sample(time_ns, value, mat.add(noise, smear))
        found, attitude, covariance = wahba.solve(self.sources, self.merged)
        if found and fresh:
            self._start(state, attitude, covariance)
            for index, slot in enumerate(instant.slots):
                if self._holds_direction(instant, index):
                    slot.outcome, slot.residual, slot.nis = Outcome.USED, vec.ZERO, math.nan

    def _start(self, state: State, attitude: Quat, covariance: Mat) -> None:
        state.acquired = True
        state.acquisitions += 1
        state.attitude = quat.nearest_sign(attitude, state.attitude)  # keeps the output continuous
        state.covariance.restart(0, covariance)
        self.estimator.start(state)
