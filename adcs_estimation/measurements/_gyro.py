"""Take the samples of any number of gyros as measurements. See docs/estimators.md.

A sample gives the rotation since the previous sample, which measures the angle state g. A mean rate
after a gap measures the present rate instead. Both residuals are angles, in body axes.
"""

from typing import Protocol

import numpy as np

from adcs_core import mat, vec
from adcs_core.compilable import component, interface
from adcs_core.mat import Mat
from adcs_core.signals import Outcome, unpack
from adcs_core.units import NEVER, S_PER_NS
from adcs_core.vec import Vec
from adcs_estimation.fdir._status import EXPECTED_NIS, GyroCount
from adcs_estimation.filters._covariance import Sensitivity
from adcs_estimation.filters._interfaces import Estimator
from adcs_estimation.fusion._history import Instant, Slot
from adcs_estimation.measurements._models import Innovation
from adcs_estimation.process._gyro_angles import GyroAngle
from adcs_estimation.state import State

_BIAS_AFTER, _ISOLATED_AFTER, _READMITTED_AFTER = 3, 5, 8  # samples in a row
# A steady acceleration that leaves the angle y in one interval T leaves 4 y by the end of the next.
# A walk q gives the variance q T³ / 3 on each of three axes.
_MANOEUVRE = 16.0


@interface
class RateUpdate(Protocol):
    def take(self, instant: Instant) -> None:
        """Correct the state with the gyros' samples, and give each its outcome."""


@component
class MeasuredGyro:
    source: int
    model: GyroAngle
    period_ns: int
    lag_ns: int
    reads_angle: bool
    wrap: float  # of an angle, or zero
    largest_rate: float
    of_turn: Sensitivity  # H on g, and with a time offset on that and on the rate
    of_rate: Sensitivity  # H on the rate, and the model's own terms for its bias and gains

    def read(self, count: GyroCount, value: Vec, time_ns: int) -> bool:
        """Read a sample, and tell whether it covers all the time since the last one."""
        span_ns, rate = time_ns - count.read_ns, value
        has_no_gap = count.read_ns != NEVER and 2 * span_ns <= 3 * self.period_ns
        if self.reads_angle:
            x, y, z = vec.subtract(value, count.reading)
            turn = (self._unwrapped(x), self._unwrapped(y), self._unwrapped(z))
            rate = vec.scale(turn, 1.0 / (span_ns * S_PER_NS))
            # A counter that was reset gives no rate. One that wraps cannot bridge a gap.
            has_no_gap |= count.read_ns != NEVER and self.wrap == 0.0
            has_no_gap &= max(vec.absolute(rate)) <= self.largest_rate
        u = vec.subtract(rate, self.model.offset)
        uneven = mat.apply(self.model.mounting, vec.times(self.model.gains[3], vec.absolute(u)))
        if has_no_gap or not self.reads_angle:
            count.rate = vec.add(mat.apply(self.model.to_body, u), uneven)
        count.turn = vec.scale(count.rate, span_ns * S_PER_NS)
        count.reading, count.read_ns, count.is_unbroken = value, time_ns, False
        return has_no_gap

    def _unwrapped(self, turn: float) -> float:
        return turn - self.wrap * float(np.rint(turn / self.wrap)) if self.wrap else turn

    def turn_innovation(self, state: State, count: GyroCount) -> Innovation:
        model, terms, noise = self.model, self.of_turn.terms, self.model.readout_noise
        if model.latency:
            terms[1].block = mat.outer(vec.scale(state.rate, -1.0), (1.0, 0.0, 0.0))
            terms[2].block = mat.isotropic(-state.parameters[model.latency][0])
            variance = state.covariance.at(model.latency, model.latency)[0][0]
            noise = mat.add_scaled(noise, state.covariance.at(1, 1), variance)
        expected = vec.subtract(state.parameters[model.angle], model.delayed_turn(state))
        state.sensitivity = self.of_turn
        return self._innovation(vec.subtract(count.turn, expected), noise)

    def rate_innovation(self, state: State, count: GyroCount) -> Innovation:
        """The difference between the mean and the present rate is unknown, and counts as noise."""
        model, period_s = self.model, self.period_ns * S_PER_NS
        turn = vec.scale(vec.subtract(count.rate, state.rate), period_s)
        residual = vec.subtract(turn, model.error(state, state.rate, period_s))
        noise = mat.add_scaled(mat.scale(model.readout_noise, 2.0), model.density, period_s)
        noise = mat.add_scaled(noise, state.covariance.at(1, 1), period_s * period_s / 3)
        state.sensitivity = self.of_rate
        return self._innovation(residual, noise)

    def _innovation(self, residual: Vec, noise: Mat) -> Innovation:
        return Innovation(residual, mat.ZERO, noise, vec.ZERO, vec.ZERO, self.source, 0)


@component
class GyroUpdate:
    estimator: Estimator
    gyros: list[MeasuredGyro]
    gate: float

    def take(self, instant: Instant) -> None:
        state = instant.state
        for index, gyro in enumerate(self.gyros):
            slot, count = instant.slots[gyro.source], state.counts[index]
            if slot.outcome == Outcome.ABSENT:
                continue
            was_acquired = count.read_ns >= state.acquired_ns
            has_no_gap = gyro.read(count, unpack(slot.sample.value), state.time_ns)
            if state.standings[gyro.source].is_stuck():
                slot.outcome, count.fresh_until_ns = Outcome.REJECTED, NEVER
            elif state.acquired and has_no_gap and was_acquired:
                self._test(state, index, slot, gyro.turn_innovation(state, count))
                count.is_unbroken = count.misses == 0
            elif state.acquired and not gyro.reads_angle:
                if state.acquired_ns == state.time_ns:  # a better first guess than any earlier one
                    state.rate = count.rate
                self._test(state, index, slot, gyro.rate_innovation(state, count))

    def _test(self, state: State, index: int, slot: Slot, innovation: Innovation) -> None:
        gyro, count, adaptation = self.gyros[index], state.counts[index], state.adaptation
        status, period_s = state.standings[gyro.source], gyro.period_ns * S_PER_NS
        # The test for drift is of the attitude sensors' corrections alone.
        sums = adaptation.correction, adaptation.variance, adaptation.information
        is_isolated = status.probation > 0 and state.has_measured_rate()
        slot.residual = innovation.residual
        slot.nis = self.estimator.correct(state, innovation, -1.0 if is_isolated else self.gate)
        adaptation.correction, adaptation.variance, adaptation.information = sums

        agrees, squared = slot.nis <= self.gate, vec.dot(slot.residual, slot.residual)
        # If S is less than a manoeuvre alone would give, the attitude sensors fix the rotation.
        is_observed = squared < slot.nis * adaptation.manoeuvre * period_s**3 / 3
        disagrees = is_observed and slot.nis > 3 * EXPECTED_NIS
        count.disagreements = count.disagreements + 1 if disagrees else 0
        if count.disagreements == _BIAS_AFTER:
            count.disagreements, count.bias_variance = 0, squared / period_s**2
        slot.outcome = Outcome.USED if agrees and not is_isolated else Outcome.REJECTED
        if slot.outcome == Outcome.USED:
            count.misses, status.probation = 0, 0
            count.fresh_until_ns = state.time_ns + 5 * gyro.period_ns // 2 + max(0, gyro.lag_ns)
            count.agreed_ns = state.time_ns
            adaptation.manoeuvre *= max(0.5, min(1.0, slot.nis / EXPECTED_NIS))
        elif agrees:
            count.misses, status.probation = 1, status.probation - 1
        elif is_isolated or self._is_contradicted(state, index, squared / period_s**2):
            count.miss()
            if is_isolated or count.misses >= _ISOLATED_AFTER:
                status.probation = _READMITTED_AFTER
        elif is_observed:
            count.miss()
        else:  # The model missed an acceleration. The rotation stays in g for the next sample.
            needed = _MANOEUVRE * squared / period_s**3
            adaptation.episodes += adaptation.manoeuvre < 1e-9 * needed
            count.misses, count.agreed_ns = 0, NEVER
            adaptation.manoeuvre = max(adaptation.manoeuvre, needed)

    def _rate_variance(self, index: int) -> float:
        model, period_s = self.gyros[index].model, self.gyros[index].period_ns * S_PER_NS
        return (mat.trace(model.density) + 2 * mat.trace(model.readout_noise) / period_s) / period_s

    def _is_contradicted(self, state: State, index: int, squared_rate: float) -> bool:
        """Tell whether another gyro, accurate enough to see this rate error, has just agreed."""
        for other, count in enumerate(state.counts):
            is_recent = state.time_ns - count.agreed_ns <= 3 * self.gyros[other].period_ns // 2
            is_fine = squared_rate > self.gate * self._rate_variance(other) / 3
            if other != index and is_recent and is_fine:
                return True
        return False
