"""Decide whom to believe when a sensor and the estimate disagree. See docs/faults.md.

A sensor is at fault only if other sensors contradict it. It then gets less weight, or is isolated
if it is far off. Otherwise the model is at fault: the filter raises its uncertainty and follows
the sensor, so that the gate can never lock it out for good.
"""

from adcs_core import vec
from adcs_core.compilable import compilable, component
from adcs_core.signals import Outcome, Quantity
from adcs_core.units import NEVER, NS_PER_S
from adcs_core.vec import Vec
from adcs_estimation.fdir._adaptation import Misfit
from adcs_estimation.fdir._arbitration import add_evidence, arbitrate
from adcs_estimation.fdir._parity import is_recent, pair_cost, parity
from adcs_estimation.fdir._status import EXPECTED_NIS, MISSES_BY_CHANCE, SensorStatus
from adcs_estimation.fdir._stuck import refute_test_signal
from adcs_estimation.fusion._history import Slot
from adcs_estimation.measurements._source import Source
from adcs_estimation.state import NO_BACKUP, State

_ISOLATED_AFTER = 5  # rejections in a row
_PROBATION = 8
_ESTABLISHED_AFTER = 8  # agreements in a row: a filter that has just started agrees with anything
_VISIBLE = 9.0  # the parity from which the others would have seen an error, at 3σ
_LINEAR_RAD = 0.5  # the largest error that a direction's update can mend
_MISS_EVIDENCE = 6  # a run of rejections counts for this many batches that drift
_NIS_MEMORY = 32  # samples, like the next
_WEIGHT_MEMORY = 256
# In gates, so that a filter with its gate wide open does not adapt either.
_NOISY = 0.25  # a mean NIS of 9 by default
_DRIFTING = 1.25  # and a χ²₃ of 45, which chance gives once in 10⁹ batches
_CONTRADICTED = 4.0  # a parity that no witness inside its own gate can share
_GROSS = 9.0


@component
class FaultIsolation:
    sources: list[Source]
    gate: float
    patience_ns: int
    batch_ns: int = NS_PER_S  # of the test for drift

    def is_benched(self, state: State, index: int, slot: Slot) -> bool:
        """Tell whether to test a sample without using it: its sensor is stuck, or isolated."""
        standing = state.standings[index]
        return standing.is_stuck() or standing.probation > 0 or self._must_wait(state, index)

    def rule(self, state: State, index: int, slot: Slot, is_benched: bool) -> None:
        """Give the outcome of a sample that has been tested."""
        standing, agrees = state.standings[index], slot.nis <= self.gate
        slot.outcome = Outcome.USED if agrees and not is_benched else Outcome.REJECTED
        if standing.repeats > 0 and (is_benched or not agrees):  # it says nothing new
            if not agrees:
                refute_test_signal(standing)
            return
        if agrees:
            self._credit(state, index, slot, is_benched)
        else:
            self._blame(state, index, slot)
            if not state.acquired:
                return

        quantity = self.sources[index].quantity
        if quantity == Quantity.ATTITUDE:
            _note_fix(state, index, slot, agrees)
        is_witness = quantity == Quantity.SUN or quantity == Quantity.NADIR
        if is_witness and state.appeal.tracker >= 0 and not self._must_wait(state, index):
            add_evidence(state, slot)

    def review(self, state: State) -> None:
        """End an instant, and at the end of a batch test the corrections for drift."""
        if state.time_ns - state.adaptation.batch_start_ns >= self.batch_ns:
            error = state.adaptation.end_batch(state.time_ns, max(45.0, _DRIFTING * self.gate))
            if vec.dot(error, error) > 0.0:
                self._follow(state, error, 0, 1)

    def _credit(self, state: State, index: int, slot: Slot, is_benched: bool) -> None:
        standing = state.standings[index]
        if is_benched:
            standing.agree(NEVER)
            standing.probation = max(0, standing.probation - 1)
            return
        source = self.sources[index]
        is_steady = is_recent(state, source, standing.trusted_ns(source.period_ns))
        if standing.used_ns != NEVER and not is_steady:
            standing.resumed_ns = state.time_ns
        standing.agree(state.time_ns)
        standing.residual = slot.residual
        self._weigh(standing, slot.nis)
        if standing.is_suspect:  # until the others would see its offset, were it still there
            against = parity(state, self.sources, index, slot.sample, standing.first_miss, NEVER)
            standing.is_suspect = against <= _VISIBLE

    def _blame(self, state: State, index: int, slot: Slot) -> None:
        """Lay a miss on the sensor or on the model, and act once there have been enough."""
        standing = state.standings[index]
        if standing.misses == 0:
            standing.first_miss = slot.residual
        standing.miss(state.time_ns)
        if standing.probation > 0:
            standing.probation = _PROBATION
        if standing.misses <= MISSES_BY_CHANCE:
            return
        is_gross = slot.nis > _GROSS * self.gate
        is_steady = _is_near(slot.residual, standing.first_miss)
        sources, sample, residual = self.sources, slot.sample, slot.residual
        against = parity(state, sources, index, sample, residual, standing.first_miss_ns)
        if self._outvotes_first_fix(state, index):
            state.lose()
        elif self._is_seconded(state, index):
            self._give_way(state, index, slot, False)
        elif against > _VISIBLE and not is_gross and standing.probation == 0:
            self._weigh(standing, slot.nis)
        elif against > _VISIBLE:
            is_clear = is_steady or against > _CONTRADICTED * self.gate
            if is_clear and standing.misses >= _ISOLATED_AFTER:
                standing.probation, standing.is_suspect = _PROBATION, True
        elif is_steady and standing.is_suspect and standing.probation > 0:
            return  # the offset for which it was isolated is still there
        elif parity(state, sources, index, sample, residual, NEVER) <= _VISIBLE:
            self._give_way(state, index, slot, is_gross)  # no slower witness is due

    def _give_way(self, state: State, index: int, slot: Slot, may_be_fault: bool) -> None:
        """Follow a sensor that nothing contradicts, or start afresh if no update could."""
        standing, source = state.standings[index], self.sources[index]
        is_steady = _is_near(slot.residual, standing.first_miss)
        if source.sees_direction:
            must_restart = vec.norm(slot.residual) > _LINEAR_RAD
        else:  # No torque makes a step. It may be the tracker's, so give it time to pass.
            is_sudden = standing.first_miss_ns - standing.used_ns <= 2 * source.period_ns
            must_restart = may_be_fault and is_steady and is_sudden
        if not must_restart:
            since_ns = max(standing.used_ns, state.acquired_ns, state.adaptation.raised_ns)
            growth_ns = 0 if is_steady else max(state.time_ns - since_ns, source.period_ns)
            self._follow(
                state, vec.scale(slot.residual, 2.0), growth_ns, self._evidence(standing, slot)
            )
            for other in state.standings:  # or it would take the estimate back
                if other.is_suspect and not standing.is_suspect:
                    other.probation = _PROBATION
        elif state.time_ns - max(standing.first_miss_ns, state.fix_ns) >= self.patience_ns:
            state.lose()

    def _evidence(self, standing: SensorStatus, slot: Slot) -> int:
        """Weigh a run of rejections as the sign of a gyro's bias, which gives a ramp.

        A slow one creeps over the gate. A gyro's spikes give steps, which say nothing.
        """
        first, size = standing.first_miss, vec.norm(standing.first_miss)
        if vec.norm(vec.add_scaled(first, slot.residual, -1 / standing.misses)) < 0.25 * size:
            return 2 * _MISS_EVIDENCE
        first_nis = slot.nis * size * size / vec.dot(slot.residual, slot.residual)
        return 0 if first_nis > _GROSS * self.gate else _MISS_EVIDENCE

    def _follow(self, state: State, error: Vec, growth_ns: int, evidence: int) -> None:
        has_gyro = state.is_gyro_aided and not state.gyro.is_isolated
        if state.backup != NO_BACKUP:
            has_gyro &= self.sources[state.backup].quantity == Quantity.RATE
        state.adaptation.follow(
            state.time_ns, Misfit(error, growth_ns, evidence), self.batch_ns, has_gyro
        )
        for index, source in enumerate(self.sources):  # what they showed was the model's fault
            standing = state.standings[index]
            standing.mean_nis = min(standing.mean_nis, EXPECTED_NIS)
            if standing.probation == 0 and standing.misses > 0:
                was_in_use = is_recent(state, source, standing.trusted_ns(source.period_ns))
                standing.agree(standing.heard_ns if was_in_use else standing.used_ns)

    def _weigh(self, standing: SensorStatus, nis: float) -> None:
        """Match a sensor's variance to its innovations, while they are well beyond it."""
        standing.mean_nis += (nis - standing.mean_nis) * (1 / _NIS_MEMORY)
        if standing.mean_nis > max(9.0, _NOISY * self.gate):
            standing.noise_factor *= standing.mean_nis / EXPECTED_NIS
            standing.mean_nis = EXPECTED_NIS
        elif standing.noise_factor > 1.0 and standing.mean_nis < 2 / 3 * EXPECTED_NIS:
            standing.noise_factor = max(1.0, standing.noise_factor * (1 - 1 / _WEIGHT_MEMORY))

    def _is_seconded(self, state: State, index: int) -> bool:
        """Tell whether another tracker has the same residual: the two are not both wrong."""
        own = state.standings[index]
        for other, source in enumerate(self.sources):
            standing = state.standings[other]
            are_trackers = source.quantity == self.sources[index].quantity == Quantity.ATTITUDE
            is_missing = standing.misses > 0 and is_recent(state, source, standing.changed_ns)
            if other != index and are_trackers and is_missing:
                return _is_near(standing.first_miss, own.first_miss)
        return False

    def _outvotes_first_fix(self, state: State, index: int) -> bool:
        """Isolate a lone tracker that two kinds of direction, in agreement, have always denied."""
        tracker, partner, own = -1, -1, self.sources[index]
        if not own.sees_direction or state.standings[index].used_ns != NEVER:
            return False
        for other, source in enumerate(self.sources):
            standing = state.standings[other]
            if standing.used_ns != NEVER:
                if source.sees_direction or tracker >= 0:
                    return False
                tracker = other
            elif source.sees_direction and source.quantity != own.quantity:
                is_missing = standing.misses > MISSES_BY_CHANCE
                if is_missing and is_recent(state, source, standing.changed_ns):
                    partner = other
        if min(tracker, partner) < 0 or pair_cost(state, self.sources, index, partner) > _VISIBLE:
            return False
        for other, standing in enumerate(state.standings):
            if other in (tracker, index, partner):
                standing.is_suspect = other == tracker
                standing.probation = _PROBATION if other == tracker else 0
        return True

    def _must_wait(self, state: State, index: int) -> bool:
        """While trackers differ, one starts the filter alone, or the rate takes up the offset."""
        if state.appeal.tracker < 0:
            return False
        for leader, source in enumerate(self.sources):
            standing = state.standings[leader]
            is_used = standing.misses == 0 and is_recent(state, source, standing.used_ns)
            if source.quantity == Quantity.ATTITUDE and is_used:
                return leader != index and standing.agreements < _ESTABLISHED_AFTER
        return False


@compilable
def isolate_if_stuck(standing: SensorStatus) -> None:
    if standing.is_stuck():
        standing.misses, standing.used_ns = 0, NEVER
        if standing.repeats >= standing.plausible_repeats + _ISOLATED_AFTER or standing.probation:
            standing.probation = _PROBATION


@compilable
def admits(state: State, index: int, slot: Slot) -> bool:
    """Tell whether to acquire from a sample. An isolated sensor lets the others go first."""
    standing = state.standings[index]
    if standing.is_stuck():
        slot.conclude(Outcome.REJECTED)
        return False
    if standing.probation > 1:
        standing.probation -= 1
        return False
    standing.probation = 0
    return True


@compilable
def _note_fix(state: State, index: int, slot: Slot, agrees: bool) -> None:
    """Until a tracker is established, it may appeal."""
    standing = state.standings[index]
    if standing.agreements < _ESTABLISHED_AFTER:
        standing.agreements = standing.agreements + 1 if agrees else 0
        if arbitrate(state, index, slot, agrees):
            standing.agreements = _ESTABLISHED_AFTER  # only once, or it could hide a wrong rate
            standing.misses, standing.probation, standing.is_suspect = 0, 0, False


@compilable
def _is_near(residual: Vec, earlier: Vec) -> bool:
    return vec.norm(vec.subtract(residual, earlier)) < 0.5 * vec.norm(earlier)
