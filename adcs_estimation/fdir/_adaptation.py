"""Add process noise while the sensors show that the model is wrong. See docs/faults.md.

The corrections c of a sound filter are white, and each has the covariance V = P⁻ − P⁺. Over a
batch, (Σ c)ᵀ (Σ V)⁻¹ (Σ c) is then χ² with 3 degrees of freedom. A wrong model makes them pull
one way, long before any sample fails the gate.
"""

import math
from typing import NamedTuple

from adcs_core import mat, vec
from adcs_core.compilable import component, copy_fields
from adcs_core.mat import Mat
from adcs_core.units import NEVER, NS_PER_S, S_PER_NS
from adcs_core.vec import Vec
from adcs_estimation.filters._covariance import Transition

_EPISODE_BATCHES = 64  # a failure this soon after the last shows that the error lasts
_QUIET, _LOUD = 4.0, 11.0  # the 74 % and 99 % points of χ²₃
_GROWTH = 4.0  # of the walk at a failure, which halves the lag behind a steady torque
_TRIM = 1.25
_SAME_WAY = 0.7  # the cosine between two errors
_BIAS_RUN, _BIAS_RUN_NS = 12, 3 * NS_PER_S  # the evidence, and its span, that blames a bias


class Misfit(NamedTuple):
    error: Vec  # of the attitude
    growth_ns: int  # how long it was seen to grow, or zero
    evidence: int  # of a gyro's bias, in batches that drift; zero for a step


@component
class Adaptation:
    """A part of the state. Block 1 is a rate or a gyro's bias: either integrates to an angle."""

    # Sums over the batch, of the attitude alone.
    correction: Vec = vec.ZERO
    variance: Mat = mat.ZERO
    information: float = 0.0  # the trace of S⁻¹
    batch_start_ns: int = NEVER
    # Variances that the next step adds, on each axis.
    attitude_variance: float = 0.0
    rate_variance: float = 0.0
    walk: float = 0.0  # of block 1, rad²/s³, for as long as it is needed
    raised_ns: int = NEVER  # when the attitude's variance last was
    direction: Vec = vec.ZERO  # of the error then
    run: int = 0  # the evidence of the errors in a row in about that direction
    run_start_ns: int = NEVER
    rate_raised_ns: int = NEVER
    episodes: int = 0  # of raising that
    manoeuvre: float = 0.0  # a further walk of the rate, rad²/s³, which gyros have shown

    def assign(self, other: "Adaptation") -> None:
        copy_fields(self, other)

    def start_batch(self, time_ns: int) -> None:
        self.correction, self.variance, self.information = vec.ZERO, mat.ZERO, 0.0
        self.batch_start_ns = time_ns

    def count(self, correction: Vec, variance: Mat, information: float) -> None:
        """Take in one update of the attitude. `information` is the trace of its S⁻¹."""
        self.correction = vec.add(self.correction, correction)
        self.variance = mat.add(self.variance, variance)
        self.information += information

    def end_batch(self, time_ns: int, limit: float) -> Vec:
        """Return the error of attitude that the batch shows, or zero if it passes the test."""
        correction, size, error = self.correction, mat.trace(self.variance), vec.ZERO
        if size > 0.0:  # One direction leaves V singular.
            weight = mat.symmetric_inverse(mat.add(self.variance, mat.isotropic(1e-4 * size)))
            statistic = vec.dot(correction, mat.apply(weight, correction))
            if statistic > limit:
                error = vec.scale(vec.unit(correction), math.sqrt(3 * statistic / self.information))
            elif statistic > _LOUD:
                self.walk *= _TRIM
            elif statistic < _QUIET:
                self.walk /= _TRIM
        self.start_batch(time_ns)
        return error

    def follow(self, time_ns: int, misfit: Misfit, batch_ns: int, has_gyro: bool) -> None:
        """Allow for an error of attitude.

        One that grows, or that comes again in the same direction, shows a wrong rate as well. A
        gyro's bias seldom jumps, and its other errors look alike, so that takes more to show.
        """
        error, growth_ns, evidence = misfit
        variance, since_ns = vec.dot(error, error), time_ns - self.raised_ns
        episode_ns = _EPISODE_BATCHES * batch_ns
        if since_ns <= episode_ns and vec.dot(vec.unit(error), self.direction) > _SAME_WAY:
            self.run, growth_ns = self.run + evidence, growth_ns or since_ns
        else:
            self.run, self.run_start_ns = evidence, time_ns - growth_ns
        is_lasting = (
            evidence > 0 and self.run >= _BIAS_RUN and time_ns - self.run_start_ns >= _BIAS_RUN_NS
        )
        self.widen(variance, 0.0)
        if growth_ns and (is_lasting or not has_gyro):
            self.widen(0.0, variance / (growth_ns * S_PER_NS) ** 2)
            if time_ns - self.rate_raised_ns > episode_ns:
                self.episodes += 1
            else:  # A walk q gives an angle of variance q T³ / 3.
                span_s = max(time_ns - self.rate_raised_ns, batch_ns) * S_PER_NS
                needed = 3.0 * variance / span_s**3
                self.walk = max(needed, min(_GROWTH * self.walk, _GROWTH**4 * needed))
            self.rate_raised_ns = time_ns
        self.raised_ns, self.direction = time_ns, vec.unit(error)
        self.start_batch(time_ns)

    def widen(self, attitude_variance: float, rate_variance: float) -> None:
        self.attitude_variance += attitude_variance
        self.rate_variance += rate_variance

    def add_noise(self, step: Transition, step_s: float) -> None:
        """As a part of Q, it reaches every kind of filter, and the smoother too."""
        if self.walk + self.attitude_variance + self.rate_variance > 0.0:
            attitude = self.attitude_variance + self.walk * step_s**3 / 3
            rate = self.rate_variance + self.walk * step_s
            step.attitude_noise = mat.add(step.attitude_noise, mat.isotropic(attitude))
            step.lower_noise = mat.add(step.lower_noise, mat.isotropic(rate))
            self.attitude_variance = self.rate_variance = 0.0
