"""Fusion by time stamp: the state depends on which samples came, never on their order."""

import math
from dataclasses import field
from typing import Annotated

from adcs_core import mat, quat, vec
from adcs_core._changing import Changes
from adcs_core._clock_jumps import count_late
from adcs_core._parts.log import Log, new_log
from adcs_core.compilable import component
from adcs_core.events import DYNAMICS, NO_RATE, EventLog, Happening
from adcs_core.quat import Quat
from adcs_core.signals import (
    Estimate,
    InnovationRecord,
    Outcome,
    Quantity,
    Sample,
    no_estimate,
    pack,
)
from adcs_core.tables import Records
from adcs_core.units import FOREVER, NEVER
from adcs_core.vec import Vec
from adcs_estimation.fdir._status import SensorStatus
from adcs_estimation.fdir._validity import Validity
from adcs_estimation.fusion._filter_step import FilterStep
from adcs_estimation.fusion._history import History, Slot
from adcs_estimation.fusion._plugin import WholeFilter
from adcs_estimation.state import NO_SAMPLE, State

_NOTABLE_FACTOR = 9.0  # on a sensor's variance


@component
class Fusion:
    """Samples go in with `add`, in any order. Work is put off until `estimate` asks for it."""

    assimilator: FilterStep
    history: History
    blank: State  # to start from
    history_ns: int
    drive_reach_ns: int  # how far back from its stamp a propagation input holds
    jump_span_ns: int  # how long late samples must go on to be a clock jump; for ever behind a gate
    # The sources that follow the sensors; -1 for one that this estimator has no use for.
    wheels: int
    rods: int
    thrusters: int
    wheel_rows: list[Quat]  # what each wheel's speed adds to their sample
    levers: list[Vec]  # and each thrust to theirs
    first_parameter: int  # in the state's list
    dipole_block: int  # 0 unless the residual dipole is estimated
    verdicts: Annotated[Records, InnovationRecord]
    events: EventLog
    verdict_count: int = 0
    fused: int = 1  # instants whose state is up to date
    late_count: int = 0
    late_since_ns: int = NEVER
    resets: int = 0
    validity: Validity = field(default_factory=Validity)
    plugins: list[WholeFilter] = field(default_factory=list)  # one, if a user's filter is in use
    log: Log = field(default_factory=new_log)  # which that one writes
    present_ns: int = FOREVER  # of a simulation; a negative latency puts a sample beyond it
    changes: Changes = field(default_factory=Changes)

    def add(self, index: int, sample: Sample) -> None:
        """Take a sample from the source with this index."""
        source, time_ns = self.assimilator.sources[index], sample.time_ns
        self.changes.apply_due(time_ns)
        if not source.accepts(sample):
            self.discard(index, time_ns, Outcome.INVALID)
        elif not source.is_in_use:
            source.heard_ns = max(source.heard_ns, time_ns - source.lag_ns)
            self.discard(index, time_ns, Outcome.UNUSED)
        else:
            place = self._open(time_ns - source.lag_ns)
            if place == 0:
                self.discard(index, time_ns, Outcome.LATE)
            else:
                self._file(place, index, source.prepared(sample))

    def discard(self, index: int, time_ns: int, outcome: Outcome) -> None:
        """Count a sample without using it."""
        self._record(InnovationRecord(time_ns, index, outcome, vec.ZERO, math.nan))

    def add_speeds(self, time_ns: int, speeds: list[float]) -> None:
        """Take the wheels' speeds. With no wheels, this still moves the estimate on to a time."""
        self.add(self.wheels, Sample(time_ns, self.wheel_value(speeds), mat.ZERO))
        self.step_to(time_ns)

    def step_to(self, time_ns: int) -> None:
        """Move the estimate on to a time that no sound sample has reached."""
        if time_ns > self.history.newest().time_ns:
            horizon_ns = time_ns - self.history_ns
            while self.history.is_full() or (
                self.history.count > 1 and self.history.at(1).time_ns < horizon_ns
            ):
                self._retire()
            self.history.insert(self.history.count, time_ns)

    def wheel_value(self, speeds: list[float]) -> Quat:
        value = quat.NONE
        for index, row in enumerate(self.wheel_rows):
            value = quat.add_scaled(value, row, speeds[index])
        return value

    def add_dipole(self, time_ns: int, dipole: Vec) -> None:
        """Take the magnetorquers' command."""
        if self.rods >= 0:
            self.add(self.rods, Sample(time_ns, pack(dipole), mat.ZERO))

    def add_thrusts(self, time_ns: int, thrusts: list[float]) -> None:
        """Take the thrusters' command."""
        if self.thrusters >= 0:
            torque = vec.ZERO
            for index, lever in enumerate(self.levers):
                torque = vec.add_scaled(torque, lever, thrusts[index])
            self.add(self.thrusters, Sample(time_ns, pack(torque), mat.ZERO))

    def estimate(self) -> Estimate:
        """Return the estimate at the newest stamp so far."""
        state, filter_step = self.state(), self.assimilator
        if len(self.plugins):
            return self.plugins[0].estimate(state, self.events)
        if not state.acquired:
            return no_estimate(state.time_ns)
        rate_covariance = filter_step.estimator.rate_covariance(state)
        return self.validity.estimate(state, filter_step.drive_of(state), rate_covariance)

    def state(self) -> State:
        present = self.history.find(self.present_ns)
        self._fuse_through(present)
        return self.history.at(present).state

    def residual_of(self, index: int, stamp_ns: int) -> Vec:
        """Return a sample's residual in its sensor's axes as things stand, or NaN for none."""
        source = self.assimilator.sources[index]
        place = self.history.find(stamp_ns - source.lag_ns)
        self._fuse_through(place)
        instant = self.history.at(place)
        slot = instant.slots[index]
        is_tested = slot.outcome != Outcome.ABSENT and not math.isnan(slot.nis)
        if instant.time_ns != stamp_ns - source.lag_ns or not is_tested:
            return vec.filled(math.nan)
        return quat.rotate_back(source.mounting, slot.residual)

    def flush(self) -> None:
        """Make the whole history final, which gives every sample its innovation record."""
        while self.history.count > 1:
            self._retire()

    def reset(self) -> None:
        """Forget everything, as at the start."""
        self.flush()
        base = self.history.at(0)
        self.events.note(max(base.time_ns, 0), Happening.RESET, 0)
        base.state.assign(self.blank)
        base.time_ns = NEVER
        for source in self.assimilator.sources:
            source.heard_ns, source.is_silent = NEVER, False
        for plugin in self.plugins:
            plugin.reset()
        self.resets += 1

    def reach_ns(self) -> int:
        """Return how far before the newest stamp the ephemeris may yet be asked."""
        return self.history_ns + self.assimilator.longest_gap_ns

    def take_verdicts(self) -> int:
        """Return how many rows of `verdicts` are filled, and start again from the first."""
        count, self.verdict_count = self.verdict_count, 0
        return count

    def _open(self, time_ns: int) -> int:
        """Return the place of the instant with this stamp, or 0 if it is too late for that."""
        history = self.history
        if time_ns == history.last.time_ns and history.count > 1:
            self.late_count = 0
            return history.count - 1
        if self._is_late(time_ns):
            return 0
        place = history.find(time_ns)
        if history.at(place).time_ns != time_ns:
            place += 1
            history.insert(place, time_ns)
            self.fused = min(self.fused, place)
        return place

    def _is_late(self, time_ns: int) -> bool:
        if self.history.is_full():
            self._retire()
        is_recent = time_ns + self.history_ns >= self.history.newest().time_ns
        if is_recent and time_ns > self.history.at(0).time_ns:
            self.late_count = 0
            return False
        self.late_count, self.late_since_ns, is_jump = count_late(
            self.late_count, self.late_since_ns, time_ns, self.jump_span_ns
        )
        if not is_jump:
            return True
        self.late_count = 0
        self.reset()
        return False

    def _file(self, place: int, index: int, sample: Sample) -> None:
        history, time_ns = self.history, sample.time_ns
        slot = history.at(place).slots[index]
        if slot.outcome != Outcome.ABSENT:  # a stamp that did not advance
            self.discard(index, time_ns, Outcome.INVALID)
            return
        slot.sample, slot.outcome = sample, Outcome.UNUSED
        if index == self.wheels or self.assimilator.sources[index].quantity == Quantity.RATE:
            place = self._first_driven(place, index)
        elif index > self.wheels:  # A command changes only what comes after it.
            self.assimilator.hold(history.at(place).state, index, sample.value)
            place += 1
        self.fused = min(self.fused, place)
        horizon_ns = history.newest().time_ns - self.history_ns
        while history.count > 1 and history.at(1).time_ns < horizon_ns:
            self._retire()

    def _first_driven(self, place: int, source: int) -> int:
        """A propagation input covers the time since the one before. Return its first instant."""
        history, first = self.history, place
        since_ns = history.at(place).time_ns - self.drive_reach_ns
        for earlier in range(place - 1, 0, -1):
            instant = history.at(earlier)
            if instant.time_ns < since_ns or instant.slots[source].outcome != Outcome.ABSENT:
                break
            if self.assimilator.drive_of(history.at(earlier - 1).state) == source:
                first = earlier
        return first

    def _drive_ahead(self, place: int) -> Sample:
        drive = self.assimilator.drive_of(self.history.at(place - 1).state)
        limit_ns = self.history.at(place).time_ns + self.drive_reach_ns
        for later in range(place, self.history.count):
            instant = self.history.at(later)
            if instant.time_ns > limit_ns:
                break
            slot = instant.slots[drive]
            if slot.outcome != Outcome.ABSENT:
                return slot.sample
        return NO_SAMPLE

    def _fuse_through(self, last: int) -> None:
        while self.fused <= last:
            instant = self.history.at(self.fused)
            instant.state.assign(self.history.at(self.fused - 1).state)
            if len(self.plugins):
                self.plugins[0].advance(instant)
            else:
                self.assimilator.advance(instant, self._drive_ahead(self.fused))
            self.fused += 1

    def _retire(self) -> None:
        """Make the oldest open instant final, and report on it."""
        self._fuse_through(1)
        earlier, instant = self.history.at(0).state, self.history.at(1)
        self.history.drop_oldest()
        self.fused -= 1
        self._note_changes(earlier, instant.state)
        for index in range(self.wheels):
            self._report(instant.time_ns, index, instant.slots[index], earlier.standings[index])

    def _note_changes(self, earlier: State, state: State) -> None:
        events, time_ns = self.events, state.time_ns
        has_started = state.acquisitions != earlier.acquisitions
        if earlier.acquired and (has_started or not state.acquired):
            events.note(time_ns, Happening.LOST, 0)
        if has_started:
            events.note(time_ns, Happening.ACQUIRED, 0)
        if state.adaptation.episodes != earlier.adaptation.episodes:
            events.note(time_ns, Happening.PROCESS_NOISE_RAISED, 0)
        for index in range(self.wheels):
            was, now = earlier.standings[index], state.standings[index]
            if (was.probation > 0) != (now.probation > 0):
                news = Happening.SENSOR_ISOLATED if now.probation else Happening.SENSOR_READMITTED
                events.note(time_ns, news, index)
            if was.noise_factor < _NOTABLE_FACTOR <= now.noise_factor:
                events.note(time_ns, Happening.SENSOR_DEWEIGHTED, index)
        if state.is_gyro_aided and self._rate_source(earlier) != self._rate_source(state):
            events.note(time_ns, Happening.RATE_SOURCE_CHANGED, self._rate_source(state))

    def _rate_source(self, state: State) -> int:
        if state.gyro.is_isolated:
            return NO_RATE
        return DYNAMICS if state.backup == self.wheels else self.assimilator.drive_of(state)

    def _report(self, time_ns: int, index: int, slot: Slot, status: SensorStatus) -> None:
        """The NIS is given for the stated noise, so that a loss of weight hides nothing."""
        source, is_heard = self.assimilator.sources[index], slot.outcome != Outcome.ABSENT
        if is_heard or source.heard_ns == NEVER or not source.is_in_use:
            source.heard_ns = max(source.heard_ns, time_ns)
        if source.is_silent != (time_ns - source.heard_ns > source.patience_ns):
            source.is_silent = not source.is_silent
            news = Happening.SENSOR_SILENT if source.is_silent else Happening.SENSOR_HEARD
            self.events.note(time_ns, news, index)
        if is_heard:
            residual = quat.rotate_back(source.mounting, slot.residual)
            nis = slot.nis * status.noise_factor
            self._record(InnovationRecord(time_ns, index, slot.outcome, residual, nis))
            if slot.has_news:
                self.events.note(time_ns, slot.news, index)

    def _record(self, verdict: InnovationRecord) -> None:
        if self.verdict_count < len(self.verdicts):  # for a caller that never takes them
            self.verdicts[self.verdict_count] = verdict
            self.verdict_count += 1
