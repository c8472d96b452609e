"""Everything an estimator remembers at one instant. Copying it is all that a rewind takes."""

from typing import NamedTuple

from adcs_core import quat, vec
from adcs_core.compilable import component
from adcs_core.quat import Quat
from adcs_core.signals import Sample
from adcs_core.units import NEVER
from adcs_core.vec import Vec
from adcs_estimation.covariance import Covariance, zero_covariance


class Streak(NamedTuple):
    """One sensor's consecutive rejections."""

    length: int
    since_ns: int


NO_STREAK = Streak(0, NEVER)
NO_SAMPLE = Sample(NEVER, quat.NONE)


@component
class State:
    covariance: Covariance
    streaks: list[Streak]  # for each sensor
    directions: list[Sample]  # each vector sensor's latest, kept only while acquiring
    time_ns: int = NEVER
    acquired: bool = False
    acquisitions: int = 0
    attitude: Quat = quat.IDENTITY
    rate: Vec = vec.ZERO
    fix_ns: int = NEVER  # when a star tracker was last accepted
    earlier_fix_ns: int = NEVER  # and the time before that
    # The drive is the input that propagation runs on: the wheels' momentum, or a gyro's rate.
    drive: Vec = vec.ZERO
    drive_slope: Vec = vec.ZERO
    drive_ns: int = NEVER  # stamp of its latest sample

    def assign(self, other: "State") -> None:
        self.covariance.assign(other.covariance)
        for index in range(len(self.streaks)):
            self.streaks[index] = other.streaks[index]
            if not other.acquired:
                self.directions[index] = other.directions[index]
        self.time_ns, self.acquired = other.time_ns, other.acquired
        self.acquisitions = other.acquisitions
        self.attitude, self.rate = other.attitude, other.rate
        self.fix_ns, self.earlier_fix_ns = other.fix_ns, other.earlier_fix_ns
        self.drive, self.drive_slope, self.drive_ns = other.drive, other.drive_slope, other.drive_ns

    def lose(self) -> None:
        """Give up the attitude, to acquire it again."""
        self.acquired = False
        self.fix_ns = self.earlier_fix_ns = NEVER
        for index in range(len(self.streaks)):
            self.streaks[index] = NO_STREAK
            self.directions[index] = NO_SAMPLE


def blank_state(blocks: int, sources: int) -> State:
    return State(zero_covariance(blocks), [NO_STREAK] * sources, [NO_SAMPLE] * sources)
