"""Bring a state through one instant: predict, then acquire or correct with each sample."""

from dataclasses import field

from adcs_core import mat, quat, vec
from adcs_core.compilable import component, inlined
from adcs_core.quat import Quat
from adcs_core.signals import Outcome, Quantity, Sample, unpack
from adcs_core.units import NEVER
from adcs_estimation.fdir._gyro_health import rule_on_drive
from adcs_estimation.fdir._isolation import FaultIsolation, isolate_if_stuck
from adcs_estimation.fdir._stuck import hear
from adcs_estimation.filters._interfaces import Estimator, Listener
from adcs_estimation.fusion._history import Instant, Slot
from adcs_estimation.initialization._acquisition import Acquirer
from adcs_estimation.measurements._gyro import RateUpdate
from adcs_estimation.measurements._models import (
    Innovation,
    attitude_innovation,
    direction_innovation,
)
from adcs_estimation.measurements._source import Source
from adcs_estimation.state import NO_BACKUP, NO_OBSERVATION, NO_SAMPLE, State, VectorObservation

_FASTEST_RAD_S = 1000.0  # an estimate beyond this has diverged
_VAGUEST_RAD2 = 100.0  # and one with this much variance cannot even count its turns


@component
class FilterStep:
    estimator: Estimator
    acquirer: Acquirer
    judge: FaultIsolation
    watchers: list[Listener]
    sources: list[Source]
    drive: int  # the source that propagation runs on
    merges_directions: bool  # into one attitude, before the estimator sees them
    longest_gap_ns: int
    noise_schedule: list[tuple[int, float]]  # latest first
    rate_updates: list[RateUpdate] = field(default_factory=list)  # one, if gyros are measurements

    def advance(self, instant: Instant, ahead: Sample) -> None:
        """Start from the previous instant's state, which the caller has copied in."""
        state = instant.state
        driver = state.standings[self.drive_of(state)]
        is_frozen = driver.is_stuck() and ahead.value == driver.value
        self._predict(state, instant.time_ns, NO_SAMPLE if is_frozen else ahead)
        has_commands = False
        for index, slot in enumerate(instant.slots):
            if slot.outcome == Outcome.ABSENT:
                continue
            slot.conclude(Outcome.UNUSED)
            hear(state.standings[index], self.sources[index], slot.sample)
            isolate_if_stuck(state.standings[index])
            quantity = self.sources[index].quantity
            if quantity == Quantity.RATE or quantity == Quantity.WHEEL_MOMENTUM:
                self._take_drive(state, index, slot)
            elif quantity == Quantity.ATTITUDE:
                self._take_fix(instant, index)
            elif not self.sources[index].sees_direction:
                has_commands = True
        for update in self.rate_updates:
            update.take(instant)
        if self.acquirer.uses_directions:
            self._take_directions(instant)
        if has_commands:  # last, since the samples of this instant were taken before they act
            for index, slot in enumerate(instant.slots):
                if slot.outcome != Outcome.ABSENT:
                    self.hold(state, index, slot.sample.value)
        if state.acquired:
            self.judge.review(state)
        for listener in self.watchers:
            listener.finished(state)

    def drive_of(self, state: State) -> int:
        return self.drive if state.backup == NO_BACKUP else state.backup

    def hold(self, state: State, index: int, value: Quat) -> None:
        """Take up a sample if it is a command, which acts from its stamp on."""
        quantity = self.sources[index].quantity
        if quantity == Quantity.DIPOLE:
            state.dipole = unpack(value)
        elif quantity == Quantity.THRUST_TORQUE:
            state.thrust_torque = unpack(value)

    def _predict(self, state: State, time_ns: int, ahead: Sample) -> None:
        if state.acquired and time_ns - state.time_ns > self.longest_gap_ns:
            state.lose()
        age_ns = 0 if state.started_ns == NEVER else time_ns - state.started_ns
        state.inflation = 1.0
        for until_ns, factor in self.noise_schedule:
            if age_ns <= until_ns:
                state.inflation = factor
        if state.acquired:
            self.estimator.predict(state, time_ns, ahead)
            is_vague = not mat.trace(state.covariance.at(0, 0)) < _VAGUEST_RAD2
            if is_vague or not vec.dot(state.rate, state.rate) < _FASTEST_RAD_S**2:
                state.attitude, state.rate = quat.IDENTITY, vec.ZERO
                state.lose()
                state.lost_ns = NEVER  # nothing of it is worth keeping
        state.time_ns = time_ns
        if not state.acquired:
            self.acquirer.from_guess(state)

    def _take_drive(self, state: State, index: int, slot: Slot) -> None:
        """No gate tests a gyro, so it is readmitted as soon as it is no longer stuck."""
        status = state.standings[index]
        if len(self.rate_updates) and index != self.drive:
            return
        if not status.is_stuck():
            status.probation = 0
        if status.probation > 0:
            slot.outcome = Outcome.REJECTED
        elif index == self.drive_of(state):
            state.drive_reading, state.drive_ns = slot.sample.value, state.time_ns
            state.drive = unpack(slot.sample.value)
            rule_on_drive(state, slot)

    def _take_fix(self, instant: Instant, index: int) -> None:
        state, slot = instant.state, instant.slots[index]
        if state.acquired:
            noise = mat.scale(slot.sample.covariance, state.noise_factor(index))
            source = self.sources[index]
            if source.latency:
                noise = mat.add(noise, source.timing_noise(state))
            measured, attitude = slot.sample.value, source.aligned(state)
            innovation = attitude_innovation(measured, noise, attitude, index, source.alignment)
            self._correct(state, slot, innovation)
        if not state.acquired:
            self.acquirer.from_fix(instant, index)
        if slot.outcome == Outcome.USED and state.fix_ns != state.time_ns:
            state.earlier_fix_ns, state.fix_ns = state.fix_ns, state.time_ns

    def _take_directions(self, instant: Instant) -> None:
        state = instant.state
        if state.acquired and self.merges_directions:
            self._merge_directions(instant)
        elif state.acquired:
            for index, source in enumerate(self.sources):
                slot = instant.slots[index]
                if state.acquired and source.sees_direction and slot.outcome != Outcome.ABSENT:
                    self._take_direction(state, index, slot)
        if not state.acquired:
            self.acquirer.from_directions(instant)

    @inlined
    def _take_direction(self, state: State, index: int, slot: Slot) -> None:
        source = self.sources[index]
        has_errors = len(source.errors) + len(source.corrections) > 0
        sample = source.corrected(state, slot.sample) if has_errors else slot.sample
        attitude = source.aligned(state)
        observation = source.sighting_from(attitude, sample, state.noise_factor(index))
        if source.latency:
            time_ns, measured, reference, noise, excess = observation
            noise = mat.add(noise, source.timing_noise(state))
            observation = VectorObservation(time_ns, measured, reference, noise, excess)
        innovation = direction_innovation(observation, attitude, index, source.alignment)
        self._correct(state, slot, innovation)

    @inlined
    def _correct(self, state: State, slot: Slot, innovation: Innovation) -> None:
        is_isolated = self.judge.is_benched(state, innovation.source, slot)
        slot.residual, source = innovation.residual, self.sources[innovation.source]
        state.sensitivity = source.sensitivity
        if len(source.sensitivity.terms):
            source.linearise(state, state.time_ns, innovation.expected)
        slot.nis = self.estimator.correct(
            state, innovation, -1.0 if is_isolated else self.judge.gate
        )
        self.judge.rule(state, innovation.source, slot, is_isolated)

    def _merge_directions(self, instant: Instant) -> None:
        state, wahba = instant.state, self.acquirer.wahba
        for index, source in enumerate(self.sources):
            slot = instant.slots[index]
            wahba.sightings[index] = NO_OBSERVATION
            if not (state.acquired and source.sees_direction) or slot.outcome == Outcome.ABSENT:
                continue
            if self.judge.is_benched(state, index, slot):
                self._take_direction(state, index, slot)
            else:
                sample = source.corrected(state, slot.sample)
                wahba.sightings[index] = source.sighting(sample, state.noise_factor(index))
        found, attitude, covariance = wahba.solve()
        if not (found and state.acquired):
            return
        prior = state.attitude
        merged = attitude_innovation(attitude, covariance, prior, 0, 0)
        nis = self.estimator.correct(state, merged, self.judge.gate)
        for index, observation in enumerate(wahba.sightings):
            slot = instant.slots[index]
            if not state.acquired or observation.time_ns == NEVER:
                continue
            if nis > self.judge.gate:  # only one by one do they show which is wrong
                self._take_direction(state, index, slot)
            else:
                slot.residual, slot.nis = (
                    direction_innovation(observation, prior, 0, 0).residual,
                    nis,
                )
                self.judge.rule(state, index, slot, False)
