"""Continue when the gyro that propagates the filter fails. See docs/faults.md.

No innovation gate tests this gyro. If the attitude is lost twice in a short time, the bias has
probably jumped, and the filter estimates it again. A gyro that sends nothing, or was frozen when
the attitude was lost, is isolated. The bias state then gets a large random walk, so that it follows
the rate that the other sensors show.
"""

import math

from adcs_core import mat, vec
from adcs_core.compilable import compilable, component
from adcs_core.signals import Outcome, Sample, unpack
from adcs_core.units import NEVER, S_PER_NS
from adcs_estimation.fusion._history import Slot
from adcs_estimation.state import BIAS, State

_FROZEN_AFTER = 3  # equal samples
_DECAY_SPANS = 3.0  # the decay time of the last acceleration, in units of `silence_ns`
_LEAST_WALK = 1e-6  # variance added to the bias each second, relative to the initial rate's


@component
class GyroHealth:
    silence_ns: int
    relapse_s: float  # a loss this soon after an acquisition indicates a bias jump
    rate_variance: float

    def restarted(self, state: State) -> None:
        """The attitude has just been acquired."""
        gyro = state.gyro
        if state.acquisitions > 1:
            if gyro.repeats >= _FROZEN_AFTER:
                self._isolate(state)
            if gyro.tracked_s < self.relapse_s or gyro.is_isolated:
                self._reset_bias_variance(state)
        gyro.tracked_s = 0.0

    def free_walk(self, state: State, time_ns: int, ahead: Sample) -> float:
        """Check the gyro up to a time.

        Return the bias variance to add each second, 0 if healthy.
        """
        gyro, silent_ns = state.gyro, time_ns - max(state.drive_ns, state.started_ns)
        gyro.tracked_s += (time_ns - state.time_ns) * S_PER_NS
        if ahead.time_ns != NEVER:
            change = vec.subtract(unpack(ahead.value), state.drive)
            if vec.dot(change, change) > 0.0:  # from the first step that uses this sample
                gyro.repeats = 0
                self._readmit(state)
            elif ahead.time_ns == time_ns:
                gyro.repeats += 1
        elif silent_ns > self.silence_ns:
            self._isolate(state)
        if not gyro.is_isolated:
            return 0.0
        # The last measured acceleration may continue for a while, as in a failure during a slew.
        turning = vec.dot(state.drive_slope, state.drive_slope) * self.silence_ns * S_PER_NS
        turning *= math.exp(-silent_ns / (_DECAY_SPANS * self.silence_ns))
        return min(self.rate_variance, max(self.rate_variance * _LEAST_WALK, turning))

    def _isolate(self, state: State) -> None:
        if not state.gyro.is_isolated:
            state.gyro.is_isolated, state.gyro.sound_bias = True, state.parameters[BIAS]

    def _readmit(self, state: State) -> None:
        if state.gyro.is_isolated:
            state.gyro.is_isolated, state.parameters[BIAS] = False, state.gyro.sound_bias
            self._reset_bias_variance(state)

    def _reset_bias_variance(self, state: State) -> None:
        state.covariance.restart(BIAS, mat.isotropic(self.rate_variance))


@compilable
def rule_on_drive(state: State, slot: Slot) -> None:
    """Set the outcome of a propagation input's sample. Wheel speeds are never isolated."""
    gyro = state.gyro
    slot.outcome = Outcome.REJECTED if gyro.is_isolated else Outcome.USED
    if gyro.is_announced != gyro.is_isolated:
        gyro.is_announced = gyro.is_isolated
        slot.announce(gyro.is_isolated)
