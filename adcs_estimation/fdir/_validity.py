"""Decide whether an estimate is valid for control. See docs/faults.md."""

import math
from dataclasses import field

from adcs_core import mat, vec
from adcs_core.compilable import component
from adcs_core.mat import Mat
from adcs_core.signals import Estimate, Quantity
from adcs_core.units import DEGREE, NEVER, NS_PER_S, S_PER_NS
from adcs_estimation.measurements._source import Source
from adcs_estimation.state import State

_SLOWEST_WHEELS_NS = 60 * NS_PER_S
_FAST_NS = NS_PER_S // 4  # the longest period of a tracker that can give the rate
_FINE_RAD_S = 0.1 * DEGREE  # the largest σ of the rate from two of its samples


@component
class Validity:
    sources: list[Source] = field(default_factory=list)
    largest_variance: float = math.inf  # of the whole angle
    has_model: bool = True
    unknown_rate_variance: float = 0.0
    batch_s: float = 1.0  # of the test for drift

    def estimate(self, state: State, drive: int, rate_covariance: Mat) -> Estimate:
        covariance = state.covariance.at(0, 0)
        if len(self.sources) == 0:  # a fusion that was built without it
            return Estimate(
                state.time_ns, state.attitude, state.rate, covariance, rate_covariance, False
            )
        is_live = self._is_live(state, drive) or state.has_measured_rate()
        can_coast = self.has_model and is_live
        if state.adaptation.walk > 0.0:
            drift = self._drift_variance(state)
            covariance = mat.scale(covariance, 1.0 + drift / mat.trace(covariance))
            can_coast = can_coast and drift <= self.largest_variance
        is_supported = can_coast or state.time_ns <= self._fixed_until_ns(state)
        has_wheels = self.has_model and self.sources[drive].quantity == Quantity.WHEEL_MOMENTUM
        if has_wheels and not is_live and state.drive_ns != NEVER:
            is_supported = self._shows_rate(state)
        if not is_supported:  # the rate may be anything by now
            variance = self.unknown_rate_variance + vec.dot(state.rate, state.rate)
            rate_covariance = mat.add(rate_covariance, mat.isotropic(variance))
        is_valid = is_supported and mat.trace(covariance) <= self.largest_variance
        return Estimate(
            state.time_ns, state.attitude, state.rate, covariance, rate_covariance, not is_valid
        )

    def _is_live(self, state: State, drive: int) -> bool:
        """Recorded wheel speeds may come far more slowly than the ticks."""
        source, interval_ns = self.sources[drive], state.standings[drive].interval_ns
        age_ns = state.time_ns - max(state.drive_ns, state.started_ns)
        is_slow = source.quantity == Quantity.WHEEL_MOMENTUM and interval_ns < _SLOWEST_WHEELS_NS
        return age_ns <= source.stale_ns or (is_slow and age_ns <= 2 * interval_ns)

    def _shows_rate(self, state: State) -> bool:
        """Without the wheels' speeds the filter misses the control torque, and its rate lags.

        Only a tracker that is fast and accurate enough keeps that lag out of the control loop.
        """
        for index, source in enumerate(self.sources):
            is_fast = source.quantity == Quantity.ATTITUDE and source.period_ns <= _FAST_NS
            is_fine = source.angle_variance < 0.5 * (_FINE_RAD_S * source.period_ns * S_PER_NS) ** 2
            if is_fast and is_fine and state.time_ns <= self._holds_until_ns(state, index):
                return True
        return False

    def _drift_variance(self, state: State) -> float:
        """Return the squared rotation that a wrong model may have missed since the last fix.

        The filter models the error as a random walk q. But the error may be a steady acceleration
        of about √(q / batch), which causes a much larger rotation about an unobserved axis.
        """
        coasted_ns = max(0, state.time_ns - max(self._fixed_until_ns(state), state.acquired_ns))
        turn = 0.5 * math.sqrt(state.adaptation.walk / self.batch_s) * (coasted_ns * S_PER_NS) ** 2
        return min(turn, math.pi) ** 2

    def _fixed_until_ns(self, state: State) -> int:
        """Return until when all three axes are observed, by a tracker or two kinds of sensor."""
        until_ns = NEVER
        for index, source in enumerate(self.sources):
            own_ns = self._holds_until_ns(state, index)
            if source.quantity == Quantity.ATTITUDE:
                until_ns = max(until_ns, own_ns)
            for other in range(index):
                if self.sources[other].quantity != source.quantity:
                    until_ns = max(until_ns, min(own_ns, self._holds_until_ns(state, other)))
        return until_ns

    def _holds_until_ns(self, state: State, index: int) -> int:
        """Return until when a sensor counts. After a pause, three samples must confirm the rate."""
        source, status = self.sources[index], state.standings[index]
        if 2 * (status.used_ns - status.resumed_ns) < 3 * source.period_ns:
            return NEVER
        next_due_ns = max(3 * source.period_ns, NS_PER_S) // 2 + source.duty_cycle.on_ns
        return status.trusted_ns(source.period_ns) + next_due_ns + source.lag_ns
