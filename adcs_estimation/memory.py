"""What a state remembers of its sensors: how far each is trusted, and the gyro's recent past."""

from adcs_core import vec
from adcs_core.compilable import component
from adcs_core.units import NEVER
from adcs_core.vec import Vec


@component
class Standing:
    """How far one sensor of attitude or direction is trusted."""

    misses: int = 0  # rejections in a row
    first_miss_ns: int = NEVER  # of those
    used_ns: int = NEVER  # its last sample that agreed, if that was fresh and was used
    probation: int = 0  # samples that must yet agree before it is used again
    # For trackers alone.
    fingerprint: float = 0.0  # of the last sample
    changed_ns: int = NEVER  # when that last changed
    agreements: int = 0  # in a row; kept for good once they establish it

    def agree(self, used_ns: int) -> None:
        self.misses, self.used_ns = 0, used_ns

    def miss(self, time_ns: int) -> None:
        if self.misses == 0:
            self.first_miss_ns = time_ns
        self.misses += 1

    def assign(self, other: "Standing") -> None:
        self.misses, self.first_miss_ns = other.misses, other.first_miss_ns
        self.used_ns, self.probation = other.used_ns, other.probation
        self.fingerprint, self.changed_ns = other.fingerprint, other.changed_ns
        self.agreements = other.agreements


@component
class GyroMemory:
    """What only a gyro-aided filter keeps."""

    lagged_rate: Vec = vec.ZERO  # through one lag, in the gyro's axes
    smooth_rate: Vec = vec.ZERO  # through two
    monitor_sums: Vec = vec.ZERO  # fading sums of the innovation's size, its square, and 1
    repeats: int = 0  # equal samples in a row
    tracked_s: float = 0.0  # since the attitude was last acquired
    is_isolated: bool = False
    is_announced: bool = False  # as isolated, by the last event
    sound_bias: Vec = vec.ZERO  # from before the isolation

    def assign(self, other: "GyroMemory") -> None:
        self.lagged_rate, self.smooth_rate = other.lagged_rate, other.smooth_rate
        self.monitor_sums, self.sound_bias = other.monitor_sums, other.sound_bias
        self.repeats, self.tracked_s = other.repeats, other.tracked_s
        self.is_isolated, self.is_announced = other.is_isolated, other.is_announced
