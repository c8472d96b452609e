"""When the first gyro fails, take the rate from another gyro, or else from the dynamics.

Block 1 is the bias of the gyro in use, or the rate itself when the dynamics model is used. The
first gyro's bias is saved in case that gyro recovers. With no backup left, `GyroHealth` gives the
bias a large random walk.
"""

from adcs_core import mat, vec
from adcs_core.compilable import component
from adcs_core.mat import Mat
from adcs_core.signals import Sample, unpack
from adcs_core.units import NEVER, S_PER_NS
from adcs_core.vec import Vec
from adcs_estimation.filters._covariance import Transition
from adcs_estimation.filters._interfaces import Process
from adcs_estimation.state import BIAS, NO_BACKUP, NO_SAMPLE, State

_RATE_CHANGE_ERROR = 0.1  # relative, of the rate change that the wheels caused since the failure


@component
class RateSource:
    model: Process
    source: int  # whose samples are the propagation input
    stale_ns: int  # the age from which they no longer count
    # A spare gyro's prior bias.
    bias: Vec = vec.ZERO
    bias_covariance: Mat = mat.ZERO


@component
class RedundantRate:
    options: list[RateSource]  # in order of preference: the gyros, then any dynamics
    wheels: int
    turning_inverse: Mat  # of the inertia, where there is one
    stepped: int = NO_BACKUP  # work space: whose blocks the transition holds

    def start(self, state: State) -> None:
        self._in_use(state).model.start(state)

    def prepare(self, state: State, time_ns: int, ahead: Sample) -> int:
        in_use = self._in_use(state)
        if state.backup != self.wheels:
            self._note_momentum(state, in_use.source)
        for place, option in enumerate(self.options):
            is_in_use = option.source == in_use.source
            if (is_in_use and ahead.time_ns != NEVER) or self._is_live(state, option, time_ns):
                if not is_in_use:
                    self._switch_source(state, place)
                    return option.model.prepare(state, time_ns, NO_SAMPLE)
                break
        return in_use.model.prepare(state, time_ns, ahead)

    def step(self, state: State, step_ns: int, transition: Transition) -> None:
        if self.stepped != state.backup:
            self.stepped = state.backup
            transition.restart()
        self._in_use(state).model.step(state, step_ns, transition)

    def apply(self, state: State, change: list[Vec]) -> None:
        self._in_use(state).model.apply(state, change)

    def rate_covariance(self, state: State) -> Mat:
        return self._in_use(state).model.rate_covariance(state)

    def _in_use(self, state: State) -> RateSource:
        for option in self.options:
            if option.source == state.backup:
                return option
        return self.options[0]

    def _is_live(self, state: State, option: RateSource, time_ns: int) -> bool:
        status = state.standings[option.source]
        heard_ns = status.changed_ns if status.is_stuck() else status.heard_ns
        if heard_ns == NEVER and option.source == self._in_use(state).source:
            heard_ns = state.started_ns
        return time_ns - heard_ns <= option.stale_ns

    def _note_momentum(self, state: State, source: int) -> None:
        gyro = state.gyro
        if state.standings[source].changed_ns == state.time_ns:
            momentum = unpack(state.standings[self.wheels].value)
            earlier = momentum if gyro.momentum_ns == NEVER else gyro.momentum
            gyro.momentum, gyro.mean_momentum = momentum, vec.between(earlier, momentum, 0.5)
            gyro.momentum_ns = state.time_ns

    def _switch_source(self, state: State, place: int) -> None:
        option, gyro = self.options[place], state.gyro
        status, rate_covariance = state.standings[option.source], self.rate_covariance(state)
        if state.backup == NO_BACKUP:
            gyro.saved_bias = gyro.sound_bias if gyro.is_isolated else state.parameters[BIAS]
            gyro.saved_covariance = state.covariance.at(BIAS, BIAS)
        if option.source == self.wheels:
            state.covariance.restart(1, rate_covariance)
            self._catch_up(state, unpack(status.value))
        elif place == 0:
            state.parameters[BIAS] = gyro.saved_bias
            state.covariance.restart(BIAS, gyro.saved_covariance)
        else:
            state.parameters[BIAS] = option.bias
            state.covariance.restart(BIAS, option.bias_covariance)
        state.backup = NO_BACKUP if place == 0 else option.source
        state.drive_reading, state.drive_ns = status.value, status.heard_ns
        state.drive, state.drive_slope = unpack(status.value), vec.ZERO
        state.adaptation.walk, gyro.momentum_ns = 0.0, NEVER
        gyro.is_isolated = gyro.is_announced = False

    def _catch_up(self, state: State, momentum: Vec) -> None:
        """Add the rate change that the wheels caused while the gyro's last sample was held."""
        gyro = state.gyro
        if gyro.momentum_ns != NEVER and not gyro.is_isolated:
            rate_change = mat.apply(
                self.turning_inverse, vec.subtract(gyro.mean_momentum, momentum)
            )
            squared = vec.dot(rate_change, rate_change)
            held_s = (state.time_ns - gyro.momentum_ns) * S_PER_NS
            state.rate = vec.add(state.rate, rate_change)
            state.adaptation.widen(squared * (0.5 * held_s) ** 2, squared * _RATE_CHANGE_ERROR**2)
