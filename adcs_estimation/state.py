"""Everything an estimator remembers at one instant. Copying it is all that a rewind takes."""

from dataclasses import field
from typing import NamedTuple

from adcs_core import mat, quat, vec
from adcs_core.compilable import component
from adcs_core.mat import Mat
from adcs_core.quat import Quat
from adcs_core.signals import Sample
from adcs_core.units import NEVER
from adcs_core.vec import Vec
from adcs_estimation.fdir._adaptation import Adaptation
from adcs_estimation.fdir._status import GyroCount, GyroMemory, SensorStatus
from adcs_estimation.filters._covariance import Covariance, Sensitivity, zero_covariance

BIAS = 1  # the block of a gyro-aided filter that stands where the rate would
NO_BACKUP = -1


class Arbitration(NamedTuple):
    """The CUSUM test for a tracker that was never established, and so may be the right one."""

    tracker: int  # -1 while there is none
    turn: Vec  # from the estimate to its attitude
    odds: float  # the log-likelihood ratio in its favour


class VectorObservation(NamedTuple):
    """One direction, in body axes and in inertial axes."""

    time_ns: int
    measured: Vec  # its length is 1, or the field's relative to the model's
    reference: Vec  # unit
    noise: Mat  # of a turn, body axes
    excess: float  # that length less its mean, which is about 1


NO_ARBITRATION = Arbitration(-1, vec.ZERO, 0.0)
NO_SENSITIVITY = Sensitivity()
NO_SAMPLE = Sample(NEVER, quat.NONE)
NO_OBSERVATION = VectorObservation(NEVER, vec.ZERO, vec.ZERO, mat.ZERO, 0.0)


@component
class State:
    covariance: Covariance
    parameters: list[Vec]  # by block of the covariance; empty if it has only attitude and rate
    standings: list[SensorStatus]  # for each source
    sightings: list[VectorObservation]  # each vector sensor's latest, kept only while acquiring
    is_gyro_aided: bool
    gyro: GyroMemory
    time_ns: int = NEVER
    acquired: bool = False
    acquisitions: int = 0
    started_ns: int = NEVER  # the first of them
    lost_ns: int = NEVER
    inflation: float = 1.0  # the noise schedule's factor
    attitude: Quat = quat.IDENTITY
    rate: Vec = vec.ZERO
    fix_ns: int = NEVER  # when a star tracker was last accepted
    earlier_fix_ns: int = NEVER  # and the time before that
    appeal: Arbitration = NO_ARBITRATION
    # `drive` is the propagation input: the wheels' momentum, or a gyro's rate.
    drive: Vec = vec.ZERO
    drive_slope: Vec = vec.ZERO
    drive_ns: int = NEVER  # stamp of its latest sample
    drive_reading: Quat = quat.NONE  # and that sample
    dipole: Vec = vec.ZERO  # as commanded, like the next
    thrust_torque: Vec = vec.ZERO
    backup: int = NO_BACKUP  # the source that drives in place of the first gyro
    is_drive_stale: bool = False  # the wheels have been taken to coast, for want of a reading
    acquired_ns: int = NEVER  # the latest acquisition
    adaptation: Adaptation = field(default_factory=Adaptation)
    sensitivity: Sensitivity = NO_SENSITIVITY  # work space: of the sample in hand
    counts: list[GyroCount] = field(default_factory=list)  # for each gyro that is a measurement

    def assign(self, other: "State") -> None:
        self.covariance.assign(other.covariance)
        for index in range(len(self.parameters)):
            self.parameters[index] = other.parameters[index]
        if self.is_gyro_aided:
            self.gyro.assign(other.gyro)
        for index, count in enumerate(self.counts):
            count.assign(other.counts[index])
        for index, status in enumerate(self.standings):
            status.assign(other.standings[index])
            if not other.acquired:
                self.sightings[index] = other.sightings[index]
        self.time_ns, self.acquired = other.time_ns, other.acquired
        self.acquisitions, self.started_ns = other.acquisitions, other.started_ns
        self.lost_ns, self.acquired_ns = other.lost_ns, other.acquired_ns
        self.backup, self.is_drive_stale = other.backup, other.is_drive_stale
        self.adaptation.assign(other.adaptation)
        self.inflation, self.attitude, self.rate = other.inflation, other.attitude, other.rate
        self.fix_ns, self.earlier_fix_ns = other.fix_ns, other.earlier_fix_ns
        self.drive, self.drive_slope, self.drive_ns = other.drive, other.drive_slope, other.drive_ns
        self.drive_reading, self.appeal = other.drive_reading, other.appeal
        self.dipole, self.thrust_torque = other.dipole, other.thrust_torque

    def parameter(self, block: int) -> Vec:
        """Return a block as it is reported: the bias stays the first gyro's."""
        return self.gyro.saved_bias if self._is_lent(block) else self.parameters[block]

    def parameter_covariance(self, block: int) -> Mat:
        if self._is_lent(block):
            return self.gyro.saved_covariance
        return self.covariance.at(block, block)

    def _is_lent(self, block: int) -> bool:
        return block == BIAS and self.backup != NO_BACKUP

    def has_measured_rate(self) -> bool:
        """Tell whether a gyro that is a measurement bears out the rate just now."""
        for count in self.counts:  # noqa: SIM110
            if self.time_ns <= count.fresh_until_ns:
                return True
        return False

    def noise_factor(self, source: int) -> float:
        return self.inflation * self.standings[source].noise_factor

    def lose(self) -> None:
        """Give up the attitude, to acquire it again. The parameters and the isolations stay."""
        self.acquired, self.appeal, self.lost_ns = False, NO_ARBITRATION, self.time_ns
        self.fix_ns = self.earlier_fix_ns = NEVER
        for index, status in enumerate(self.standings):
            status.misses, status.used_ns = 0, NEVER
            self.sightings[index] = NO_OBSERVATION


def blank_state(blocks: int, parameters: int, sources: int, *, is_gyro_aided: bool) -> State:
    return State(
        covariance=zero_covariance(blocks),
        parameters=[vec.ZERO] * parameters,
        standings=[SensorStatus() for _ in range(sources)],
        sightings=[NO_OBSERVATION] * sources,
        is_gyro_aided=is_gyro_aided,
        gyro=GyroMemory(),
    )


def copy_of(state: State) -> State:
    sizes = state.covariance.size, len(state.parameters), len(state.standings)
    copy = blank_state(*sizes, is_gyro_aided=state.is_gyro_aided)
    copy.counts = [GyroCount() for _ in state.counts]
    copy.assign(state)
    return copy
