"""The health of each sensor and the gyro's recent history, as part of the filter's state."""

from adcs_core import mat, quat, vec
from adcs_core.compilable import component, copy_fields
from adcs_core.mat import Mat
from adcs_core.quat import Quat
from adcs_core.units import FOREVER, NEVER
from adcs_core.vec import Vec

EXPECTED_NIS = 3.0
MISSES_BY_CHANCE = 2  # in a row


@component
class SensorStatus:
    """The fault detection status of one source."""

    misses: int = 0  # rejections in a row
    first_miss_ns: int = NEVER  # the first of those rejections
    used_ns: int = NEVER  # its last sample that agreed and was used
    probation: int = 0  # samples that must yet agree before it is used again
    fingerprint: float = 0.0  # of the last sample
    changed_ns: int = NEVER  # when the fingerprint last changed
    agreements: int = 0  # of a tracker, in a row; frozen once the tracker is established
    value: Quat = quat.NONE  # the last sample
    heard_ns: int = NEVER  # and its stamp
    interval_ns: int = FOREVER  # the shortest between two samples
    residual: Vec = vec.ZERO  # of the last sample that was used
    repeats: int = 0  # of the last sample, in a row
    plausible_repeats: int = 0  # any more mean that it is stuck
    resolution: float = 0.0  # of a gyro's counts, once its samples have shown any
    first_miss: Vec = vec.ZERO  # the residual of the first rejection
    is_suspect: bool = False  # isolated for an offset, and not yet cleared by another sensor
    resumed_ns: int = NEVER  # when it was first used again after a pause
    mean_nis: float = EXPECTED_NIS  # exponentially weighted
    noise_factor: float = 1.0  # on its stated variance

    def is_stuck(self) -> bool:
        return self.repeats > self.plausible_repeats

    def trusted_ns(self, period_ns: int) -> int:
        """Return when the sensor was last in use.

        One or two rejections, as of spikes, still count.
        """
        return self.used_ns + min(self.misses, MISSES_BY_CHANCE) * period_ns

    def agree(self, used_ns: int) -> None:
        self.misses, self.used_ns = 0, used_ns

    def miss(self, time_ns: int) -> None:
        if self.misses == 0:
            self.first_miss_ns = time_ns
        self.misses += 1

    def assign(self, other: "SensorStatus") -> None:
        copy_fields(self, other)


@component
class GyroMemory:
    """What only a gyro-aided filter keeps."""

    lagged_rate: Vec = vec.ZERO  # through one lag, in the gyro's axes
    smooth_rate: Vec = vec.ZERO  # through two
    monitor_sums: Vec = vec.ZERO  # weighted sums of the innovation's size, its square, and 1
    repeats: int = 0  # equal samples in a row
    tracked_s: float = 0.0  # since the attitude was last acquired
    is_isolated: bool = False
    is_announced: bool = False  # as isolated, by the last event
    sound_bias: Vec = vec.ZERO  # from before the isolation
    # The wheels' momentum at the last fresh sample, and its mean over that sample's interval.
    momentum: Vec = vec.ZERO
    mean_momentum: Vec = vec.ZERO
    momentum_ns: int = NEVER
    # The first gyro's bias, while a backup gives the rate.
    saved_bias: Vec = vec.ZERO
    saved_covariance: Mat = mat.ZERO

    def assign(self, other: "GyroMemory") -> None:
        copy_fields(self, other)


@component
class GyroCount:
    """What a filter keeps of a gyro that it takes as a measurement."""

    reading: Vec = vec.ZERO  # its last sample
    read_ns: int = NEVER  # and that one's stamp
    rate: Vec = vec.ZERO  # that the sample gave, in body axes
    turn: Vec = vec.ZERO  # the rotation since the sample before, in body axes
    is_unbroken: bool = False  # that rotation was used, so the angle state continues
    agreed_ns: int = NEVER  # its last sample that was used
    fresh_until_ns: int = NEVER  # by when the next is due
    misses: int = 0  # rejections in a row
    disagreements: int = 0  # samples in a row that the attitude sensors disagree with
    bias_variance: float = 0.0  # that the next step adds, on each axis

    def assign(self, other: "GyroCount") -> None:
        copy_fields(self, other)

    def miss(self) -> None:
        self.misses, self.agreed_ns, self.fresh_until_ns = self.misses + 1, NEVER, NEVER
