"""Carry on when the gyro that drives the filter fails. See docs/faults.md.

No gate tests a gyro. But an attitude that is lost twice in quick succession points to a jump in
its bias, which is then learnt afresh. One that is silent, or was frozen when the attitude was
lost, is isolated: the bias state is set free, and follows the rate that the other sensors show.
"""

import math

from adcs_core import mat, vec
from adcs_core.compilable import component
from adcs_core.signals import Sample, unpack
from adcs_core.units import NEVER, S_PER_NS
from adcs_estimation.state import BIAS, KEPT_BIAS, RECORD, Standing, State

_FROZEN_AFTER = 3  # equal samples
_FADING = 3.0  # in spans of silence
_FREEDOM = 1e-6  # the free bias's variance a second, as a share of the initial rate's


@component
class GyroHealth:
    source: int
    silence_ns: int
    relapse_s: float  # a loss this soon after an acquisition is no chance
    rate_variance: float

    def restarted(self, state: State) -> None:
        """The attitude has just been acquired."""
        repeats, age_s, _ = state.memory[RECORD]
        state.memory[RECORD] = (repeats, 0.0, 0.0)
        if state.acquisitions > 1 and repeats >= _FROZEN_AFTER:
            self._set_isolated(state, True)
        if state.acquisitions > 1 and (age_s < self.relapse_s or self._is_isolated(state)):
            self._doubt_bias(state)

    def free_walk(self, state: State, time_ns: int, ahead: Sample) -> float:
        """Follow the gyro to a time. Return the bias's added variance a second, 0 if sound."""
        repeats, age_s, _ = state.memory[RECORD]
        silent_ns = time_ns - max(state.drive_ns, state.started_ns)
        if ahead.time_ns != NEVER:
            change = vec.subtract(unpack(ahead.value), state.drive)
            if vec.dot(change, change) > 0.0:  # from the first step that this sample drives
                repeats = 0.0
                self._set_isolated(state, False)
            elif ahead.time_ns == time_ns:
                repeats += 1.0
        elif silent_ns > self.silence_ns:
            self._set_isolated(state, True)
        state.memory[RECORD] = (repeats, age_s + (time_ns - state.time_ns) * S_PER_NS, 0.0)
        if not self._is_isolated(state):
            return 0.0
        # The acceleration that it showed last may go on for a while, as when it fails in a slew.
        turning = vec.dot(state.drive_slope, state.drive_slope) * self.silence_ns * S_PER_NS
        turning *= math.exp(-silent_ns / (_FADING * self.silence_ns))
        return min(self.rate_variance, max(self.rate_variance * _FREEDOM, turning))

    def _is_isolated(self, state: State) -> bool:
        return state.standings[self.source].probation > 0

    def _set_isolated(self, state: State, is_isolated: bool) -> None:
        if is_isolated == self._is_isolated(state):
            return
        told = state.standings[self.source].agreements
        state.standings[self.source] = Standing(0, NEVER, int(is_isolated), 0.0, NEVER, told)
        if is_isolated:
            state.memory[KEPT_BIAS] = state.parameters[BIAS]
        else:
            state.parameters[BIAS] = state.memory[KEPT_BIAS]
            self._doubt_bias(state)

    def _doubt_bias(self, state: State) -> None:
        state.covariance.restart(BIAS, mat.isotropic(self.rate_variance))
