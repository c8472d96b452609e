"""Isolate the fault when a sensor and the estimate disagree. See docs/faults.md.

A sensor is at fault only if other sensors contradict it. It then gets less weight, or is isolated
if its error is large. Otherwise the model is at fault: the filter adds process noise and follows
the sensor, so that the innovation gate cannot reject the sensor permanently.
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
_READMITTED_AFTER = 8  # agreements in a row
_ESTABLISHED_AFTER = 8  # agreements in a row: a filter that has just started agrees with anything
_VISIBLE = 9.0  # the parity from which the others would have seen an error, at 3σ
_LINEAR_RAD = 0.5  # the largest error that a direction update can correct
_MISS_EVIDENCE = 6  # a run of rejections counts for this many batches that drift
_NIS_MEMORY = 32  # samples, like the next
_WEIGHT_MEMORY = 256
# These are multiples of the gate, so that a filter with a very wide gate does not adapt either.
_NOISY = 0.25  # a mean NIS of 9 by default
_DRIFTING = 1.25  # and a χ²₃ of 45, which chance gives once in 10⁹ batches
_CONTRADICTED = 4.0  # a parity that no other sensor inside its own gate can explain
_GROSS = 9.0


@component
class FaultIsolation:
    sources: list[Source]
    gate: float
    patience_ns: int
    batch_ns: int = NS_PER_S  # of the test for drift

    def is_benched(self, state: State, index: int, slot: Slot) -> bool:
        """Tell whether to test a sample without using it: its sensor is stuck, or isolated."""
        status = state.standings[index]
        return status.is_stuck() or status.probation > 0 or self._must_wait(state, index)

    def rule(self, state: State, index: int, slot: Slot, is_benched: bool) -> None:
        """Set the outcome of a sample that has been tested against the gate."""
        status, agrees = state.standings[index], slot.nis <= self.gate
        slot.outcome = Outcome.USED if agrees and not is_benched else Outcome.REJECTED
        if status.repeats > 0 and (is_benched or not agrees):  # a repeat is no new evidence
            if not agrees:
                refute_test_signal(status)
            return
        if agrees:
            self._on_agreement(state, index, slot, is_benched)
        else:
            self._on_rejection(state, index, slot)
            if not state.acquired:
                return

        quantity = self.sources[index].quantity
        if quantity == Quantity.ATTITUDE:
            _note_fix(state, index, slot, agrees)
        is_direction = quantity == Quantity.SUN or quantity == Quantity.NADIR
        if is_direction and state.appeal.tracker >= 0 and not self._must_wait(state, index):
            add_evidence(state, slot)

    def review(self, state: State) -> None:
        """End an instant, and at the end of a batch test the corrections for drift."""
        if state.time_ns - state.adaptation.batch_start_ns >= self.batch_ns:
            error = state.adaptation.end_batch(state.time_ns, max(45.0, _DRIFTING * self.gate))
            if vec.dot(error, error) > 0.0:
                self._add_process_noise(state, error, 0, 1)

    def _on_agreement(self, state: State, index: int, slot: Slot, is_isolated: bool) -> None:
        status = state.standings[index]
        if is_isolated:
            status.agree(NEVER)
            status.probation = max(0, status.probation - 1)
            return
        source = self.sources[index]
        is_steady = is_recent(state, source, status.trusted_ns(source.period_ns))
        if status.used_ns != NEVER and not is_steady:
            status.resumed_ns = state.time_ns
        status.agree(state.time_ns)
        status.residual = slot.residual
        self._adapt_noise(status, slot.nis)
        if status.is_suspect:  # until the others would see its offset, were it still there
            against = parity(state, self.sources, index, slot.sample, status.first_miss, NEVER)
            status.is_suspect = against <= _VISIBLE

    def _on_rejection(self, state: State, index: int, slot: Slot) -> None:
        """Attribute a rejection to the sensor or to the model, and act after several in a row."""
        status = state.standings[index]
        if status.misses == 0:
            status.first_miss = slot.residual
        status.miss(state.time_ns)
        if status.probation > 0:
            status.probation = _READMITTED_AFTER
        if status.misses <= MISSES_BY_CHANCE:
            return
        is_gross = slot.nis > _GROSS * self.gate
        is_steady = _is_near(slot.residual, status.first_miss)
        sources, sample, residual = self.sources, slot.sample, slot.residual
        against = parity(state, sources, index, sample, residual, status.first_miss_ns)
        if self._isolates_first_tracker(state, index):
            state.lose()
        elif self._is_confirmed_by_tracker(state, index):
            self._follow_sensor(state, index, slot, False)
        elif against > _VISIBLE and not is_gross and status.probation == 0:
            self._adapt_noise(status, slot.nis)
        elif against > _VISIBLE:
            is_clear = is_steady or against > _CONTRADICTED * self.gate
            if is_clear and status.misses >= _ISOLATED_AFTER:
                status.probation, status.is_suspect = _READMITTED_AFTER, True
        elif is_steady and status.is_suspect and status.probation > 0:
            return  # the offset for which it was isolated is still there
        elif parity(state, sources, index, sample, residual, NEVER) <= _VISIBLE:
            # No slower sensor can contradict it later.
            self._follow_sensor(state, index, slot, is_gross)

    def _follow_sensor(self, state: State, index: int, slot: Slot, may_be_fault: bool) -> None:
        """Follow a sensor that no other contradicts, or reacquire if an update cannot."""
        status, source = state.standings[index], self.sources[index]
        is_steady = _is_near(slot.residual, status.first_miss)
        if source.sees_direction:
            must_restart = vec.norm(slot.residual) > _LINEAR_RAD
        else:  # No torque causes an attitude step. The tracker may be wrong, so wait.
            is_sudden = status.first_miss_ns - status.used_ns <= 2 * source.period_ns
            must_restart = may_be_fault and is_steady and is_sudden
        if not must_restart:
            since_ns = max(status.used_ns, state.acquired_ns, state.adaptation.raised_ns)
            growth_ns = 0 if is_steady else max(state.time_ns - since_ns, source.period_ns)
            self._add_process_noise(
                state, vec.scale(slot.residual, 2.0), growth_ns, self._evidence(status, slot)
            )
            for other in state.standings:  # or the suspect sensor would pull the estimate back
                if other.is_suspect and not status.is_suspect:
                    other.probation = _READMITTED_AFTER
        elif state.time_ns - max(status.first_miss_ns, state.fix_ns) >= self.patience_ns:
            state.lose()

    def _evidence(self, status: SensorStatus, slot: Slot) -> int:
        """Rate a series of rejections as evidence of a gyro bias, which makes the residual a ramp.

        A slow ramp exceeds the gate only slightly. Gyro spikes cause steps, which are no evidence.
        """
        first, size = status.first_miss, vec.norm(status.first_miss)
        if vec.norm(vec.add_scaled(first, slot.residual, -1 / status.misses)) < 0.25 * size:
            return 2 * _MISS_EVIDENCE
        first_nis = slot.nis * size * size / vec.dot(slot.residual, slot.residual)
        return 0 if first_nis > _GROSS * self.gate else _MISS_EVIDENCE

    def _add_process_noise(self, state: State, error: Vec, growth_ns: int, evidence: int) -> None:
        has_gyro = state.is_gyro_aided and not state.gyro.is_isolated
        has_gyro |= state.has_measured_rate()
        if state.backup != NO_BACKUP:
            has_gyro &= self.sources[state.backup].quantity == Quantity.RATE
        state.adaptation.follow(
            state.time_ns, Misfit(error, growth_ns, evidence), self.batch_ns, has_gyro
        )
        for index, source in enumerate(self.sources):  # their residuals were caused by the model
            status = state.standings[index]
            status.mean_nis = min(status.mean_nis, EXPECTED_NIS)
            if status.probation == 0 and status.misses > 0:
                was_in_use = is_recent(state, source, status.trusted_ns(source.period_ns))
                status.agree(status.heard_ns if was_in_use else status.used_ns)

    def _adapt_noise(self, status: SensorStatus, nis: float) -> None:
        """Scale a sensor's noise variance to match its innovations, if they are much larger."""
        status.mean_nis += (nis - status.mean_nis) * (1 / _NIS_MEMORY)
        if status.mean_nis > max(9.0, _NOISY * self.gate):
            status.noise_factor *= status.mean_nis / EXPECTED_NIS
            status.mean_nis = EXPECTED_NIS
        elif status.noise_factor > 1.0 and status.mean_nis < 2 / 3 * EXPECTED_NIS:
            status.noise_factor = max(1.0, status.noise_factor * (1 - 1 / _WEIGHT_MEMORY))

    def _is_confirmed_by_tracker(self, state: State, index: int) -> bool:
        """Tell whether another tracker has the same residual, so that the estimate is wrong."""
        own = state.standings[index]
        for other, source in enumerate(self.sources):
            status = state.standings[other]
            are_trackers = source.quantity == self.sources[index].quantity == Quantity.ATTITUDE
            is_missing = status.misses > 0 and is_recent(state, source, status.changed_ns)
            if other != index and are_trackers and is_missing:
                return _is_near(status.first_miss, own.first_miss)
        return False

    def _isolates_first_tracker(self, state: State, index: int) -> bool:
        """Isolate the only tracker if two kinds of direction sensor agree, and never matched it."""
        tracker, partner, own = -1, -1, self.sources[index]
        if not own.sees_direction or state.standings[index].used_ns != NEVER:
            return False
        for other, source in enumerate(self.sources):
            status = state.standings[other]
            if status.used_ns != NEVER:
                if source.sees_direction or tracker >= 0:
                    return False
                tracker = other
            elif source.sees_direction and source.quantity != own.quantity:
                is_missing = status.misses > MISSES_BY_CHANCE
                if is_missing and is_recent(state, source, status.changed_ns):
                    partner = other
        if min(tracker, partner) < 0 or pair_cost(state, self.sources, index, partner) > _VISIBLE:
            return False
        for other, status in enumerate(state.standings):
            if other in (tracker, index, partner):
                status.is_suspect = other == tracker
                status.probation = _READMITTED_AFTER if other == tracker else 0
        return True

    def _must_wait(self, state: State, index: int) -> bool:
        """While trackers disagree at the start, use only one, or their offset becomes a rate."""
        if state.appeal.tracker < 0:
            return False
        for leader, source in enumerate(self.sources):
            status = state.standings[leader]
            is_used = status.misses == 0 and is_recent(state, source, status.used_ns)
            if source.quantity == Quantity.ATTITUDE and is_used:
                return leader != index and status.agreements < _ESTABLISHED_AFTER
        return False


@compilable
def isolate_if_stuck(status: SensorStatus) -> None:
    if status.is_stuck():
        status.misses, status.used_ns = 0, NEVER
        if status.repeats >= status.plausible_repeats + _ISOLATED_AFTER or status.probation:
            status.probation = _READMITTED_AFTER


@compilable
def admits(state: State, index: int, slot: Slot) -> bool:
    """Tell whether to acquire from a sample. Other sensors have priority over an isolated one."""
    status = state.standings[index]
    if status.is_stuck():
        slot.conclude(Outcome.REJECTED)
        return False
    if status.probation > 1:
        status.probation -= 1
        return False
    status.probation = 0
    return True


@compilable
def _note_fix(state: State, index: int, slot: Slot, agrees: bool) -> None:
    """Until a tracker is established, it takes part in the arbitration."""
    status = state.standings[index]
    if status.agreements < _ESTABLISHED_AFTER:
        status.agreements = status.agreements + 1 if agrees else 0
        if arbitrate(state, index, slot, agrees):
            status.agreements = _ESTABLISHED_AFTER  # only once, or it could hide a rate error
            status.misses, status.probation, status.is_suspect = 0, 0, False


@compilable
def _is_near(residual: Vec, earlier: Vec) -> bool:
    return vec.norm(vec.subtract(residual, earlier)) < 0.5 * vec.norm(earlier)
