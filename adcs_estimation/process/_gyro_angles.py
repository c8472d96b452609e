"""The angle that each gyro accumulates, as a state, so that its samples can be measurements.

    dg/dt = ω + R C (β − offset) − R (δC u + diag(δμ) |u|) + white noise

g is in body axes. R is the mounting, C the stated gains, β the bias with its instability, and u the
sample that ω should give. δC and δμ are what the gains and their asymmetry are beyond the stated
ones. Each reading is subtracted from g, which leaves the error of the readout.
"""

from adcs_core import mat, quat, vec
from adcs_core.compilable import component
from adcs_core.mat import Mat
from adcs_core.signals import Sample
from adcs_core.units import NEVER, S_PER_NS
from adcs_core.vec import Vec
from adcs_estimation.fdir._status import GyroCount
from adcs_estimation.filters._covariance import Term, Transition
from adcs_estimation.filters._interfaces import Process
from adcs_estimation.process._gyro import mean_turn_back, noiseless_rate, smooth_rate
from adcs_estimation.state import State

NOISE_TERMS = 5  # of Q for each gyro, apart from those with other gyros and with oscillators


@component
class GyroAngle:
    angle: int  # the block of g
    latency: int  # and that of its time offset, or 0
    mounting: Mat
    to_body: Mat  # R C
    offset: Vec
    gains: list[Vec]  # as stated: the columns of C, and then μ
    density: Mat  # of the white rate noise, in body axes like the next
    readout_noise: Mat
    # Its row of Φ, by column.
    own: Term
    by_rate: Term
    by_bias: list[Term]  # the random-walk bias, and then any instability
    by_gains: list[Term]  # one for each of `gains`, if they are states
    by_latency: list[Term]  # one, if it has a time offset
    by_motion: list[Term]  # the states that move the body

    def error(self, state: State, rate: Vec, span_s: float) -> Vec:
        """Return the angle that its errors add at a rate, and fill in their terms."""
        error = mat.apply(self.to_body, vec.scale(self.offset, -span_s))
        for term in self.by_bias:
            term.block = mat.scale(self.to_body, span_s)
            error = vec.add(error, mat.apply(term.block, state.parameters[term.column]))
        for index, term in enumerate(self.by_gains):
            u = mat.apply(mat.inverse(self.to_body), vec.scale(rate, span_s))
            share = mat.isotropic(u[index]) if index < 3 else mat.diagonal(vec.absolute(u))
            term.block = mat.scale(mat.multiply(self.mounting, share), -1.0)
            excess = vec.subtract(state.parameters[term.column], self.gains[index])
            error = vec.add(error, mat.apply(term.block, excess))
        return error

    def delayed_turn(self, state: State) -> Vec:
        """Return the part of g that a reading misses because of the gyro's time offset."""
        delay_s = state.parameters[self.latency][0] if self.latency else 0.0
        return vec.scale(state.rate, delay_s)

    def take_off(self, state: State, count: GyroCount, transition: Transition) -> None:
        """Start a step. After a reading that was not counted, g starts again from that reading."""
        is_read = count.read_ns == state.time_ns
        restarts = is_read and not count.is_unbroken
        self.own.block = mat.ZERO if restarts else mat.IDENTITY
        for term in self.by_latency:
            term.block = mat.outer(state.rate, (1.0, 0.0, 0.0)) if restarts else mat.ZERO
        if restarts:
            state.parameters[self.angle] = self.delayed_turn(state)
            transition.add_noise_term(self.angle, self.angle, self.readout_noise)
        elif is_read:
            state.parameters[self.angle] = vec.subtract(state.parameters[self.angle], count.turn)


@component
class GyroAngles:
    motion: Process  # whose block 1 is the rate
    gyros: list[GyroAngle]

    def start(self, state: State) -> None:
        """The last reading gives a first rate, however far that is from zero."""
        self.motion.start(state)
        read_ns = NEVER
        for count in state.counts:
            if count.read_ns > read_ns:
                state.rate, read_ns = count.rate, count.read_ns

    def prepare(self, state: State, time_ns: int, ahead: Sample) -> int:
        return self.motion.prepare(state, time_ns, ahead)

    def step(self, state: State, step_ns: int, transition: Transition) -> None:
        step_s, earlier_attitude, earlier_rate = step_ns * S_PER_NS, state.attitude, state.rate
        for index, gyro in enumerate(self.gyros):
            gyro.take_off(state, state.counts[index], transition)
        self.motion.step(state, step_ns, transition)
        turn = vec.scale(vec.add(earlier_rate, state.rate), 0.5 * step_s)
        if vec.norm(turn) < 3.0:  # beyond 180°, two attitudes do not give the direction
            turn = quat.turn_between(earlier_attitude, state.attitude)
        # g rotates with the attitude, but its axes do not. Its row of Φ acts on the new rate.
        inverse_mean = mat.inverse(mean_turn_back(turn))
        by_rate = mat.multiply(inverse_mean, transition.upper[1])
        by_rate = mat.multiply(by_rate, mat.inverse(transition.lower[1]))
        rate = vec.scale(turn, 1.0 / step_s)
        if len(self.gyros[0].by_gains):
            rate = noiseless_rate(state, rate, self.motion.rate_covariance(state))
            smooth_rate(state, earlier_rate, step_s)
        for gyro in self.gyros:
            sensed = vec.add(turn, gyro.error(state, rate, step_s))
            state.parameters[gyro.angle] = vec.add(state.parameters[gyro.angle], sensed)
            gyro.by_rate.block = by_rate
            for term in gyro.by_motion:
                direct = mat.multiply(inverse_mean, transition.upper[term.column])
                through_rate = mat.multiply(by_rate, transition.lower[term.column])
                term.block = mat.subtract(direct, through_rate)
        self._add_noise(state, by_rate, step_s, transition)

    def _add_noise(self, state: State, by_rate: Mat, step_s: float, step: Transition) -> None:
        """Add to g its own noise, and the attitude's noise less the part from the new rate."""
        adaptation, earlier_terms = state.adaptation, step.noise_count
        manoeuvre = mat.isotropic(adaptation.manoeuvre * step_s)
        step.attitude_noise = mat.add_scaled(step.attitude_noise, manoeuvre, step_s * step_s / 3)
        step.cross_noise = mat.add_scaled(step.cross_noise, manoeuvre, 0.5 * step_s)
        step.lower_noise = mat.add(step.lower_noise, manoeuvre)
        with_attitude = mat.subtract(
            step.attitude_noise, mat.multiply_transposed(by_rate, step.cross_noise)
        )
        with_rate = mat.subtract(step.cross_noise, mat.multiply(by_rate, step.lower_noise))
        with_gyro = mat.subtract(step.attitude_noise, mat.sandwich(by_rate, step.lower_noise))
        # A gyro measures the rate. So a rate error that other sensors show is an error of its bias.
        shown = adaptation.rate_variance + adaptation.walk * step_s
        for index, gyro in enumerate(self.gyros):
            step.add_noise_term(gyro.angle, 0, with_attitude)
            step.add_noise_term(gyro.angle, 1, with_rate)
            own = mat.add_scaled(with_gyro, gyro.density, step_s)
            step.add_noise_term(gyro.angle, gyro.angle, own)
            for other in range(index):
                step.add_noise_term(gyro.angle, self.gyros[other].angle, with_gyro)
            for place in range(earlier_terms):
                term = step.noise_terms[place]
                if term.row == 0:
                    step.add_noise_term(gyro.angle, term.column, term.block)
            count, bias = state.counts[index], gyro.by_bias[0].column
            variance = count.bias_variance + shown * (state.time_ns <= count.fresh_until_ns)
            step.add_noise_term(bias, bias, mat.isotropic(variance))
            count.bias_variance = 0.0

    def apply(self, state: State, change: list[Vec]) -> None:
        self.motion.apply(state, change)

    def rate_covariance(self, state: State) -> Mat:
        return self.motion.rate_covariance(state)
