"""From the torque command to the estimate: plant, delay, sensors and estimator, as one system.

The state holds the plant as it was some steps ago, and the commands since. The motion at any time
between follows from those exactly, so no delay need be a whole number of steps.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from adcs_analysis._checks._kalman import FilterModel, Measurement, filter_model, steady_gains
from adcs_analysis._checks._plant import Plant
from adcs_analysis._checks._sampling import Sampling, Stream
from adcs_analysis._checks._system import System, exponential, rows_of
from adcs_core import quat
from adcs_core.orbit import Floats
from adcs_core.scenario import Scenario
from adcs_core.scenario.sensors import Gyro
from adcs_core.units import S_PER_NS, to_ns
from adcs_sim.sensors._axes import real_axes, real_gains

_LEAST_READOUT = 1e-6  # of the variance of a gyro's angle increment


class _Update(NamedTuple):
    stream: Stream
    sensed: Floats  # from the motion
    jacobian: Floats
    noise: Floats


class Periodic(NamedTuple):
    """A system for each step of the sensors' pattern. Only the first states' equations differ."""

    phases: list[System]
    varying: int  # the number of those states, which drive no others

    def mean(self) -> System:
        """Run a copy of those states in each phase, and take the mean of their outputs.

        That is exact at the frequency of the input, and leaves out its aliases.
        """
        first, own = self.phases[0], self.varying
        *copies, rest = rows_of(*[own] * len(self.phases), sum(first.b.shape) - own)
        later, outputs = [], []
        for system, copy in zip(self.phases, copies, strict=True):
            later.append(np.hstack([system.a, system.b]) @ np.vstack([copy, rest]))
            outputs.append(np.hstack([system.c, system.d]) @ np.vstack([copy, rest]))
        passed_on = [each[:own] for each in (later[-1], *later[:-1])]
        return System.of(np.vstack([*passed_on, later[0][own:]]), np.mean(outputs, 0), first.step_s)


def estimated(scenario: Scenario, plant: Plant, sampling: Sampling) -> Periodic:
    """The outputs are the estimated attitude and rate."""
    chain = _Chain(scenario, plant, sampling)
    phases = list(map(chain.system, range(sampling.phases)))
    return Periodic(phases, chain.filter_size)


class _Chain:
    """Each quantity is a matrix that gives it from the state. Times count from the present."""

    def __init__(self, scenario: Scenario, plant: Plant, sampling: Sampling) -> None:
        self._sampling, self._step_ns = sampling, sampling.step_ns
        self._driver = sampling.rates if scenario.estimator.uses_gyro else None
        self._delay_ns = to_ns(scenario.truth.delay_s(scenario.craft))
        self._model = model = filter_model(scenario, sampling.gyro)

        # The motion: the plant, the gyro's low-pass filter, and what the known torque adds to the
        # filter's state. The last starts from zero at the oldest time, and so needs no state.
        poles = sampling.gyro.low_pass_poles if sampling.gyro else np.zeros(0)
        body, smoothing, self._reckoned, held = rows_of(
            len(plant.slopes), 3 * len(poles), len(model.dynamics), 3
        )
        of_plant = np.vstack([body, held])
        self._angle, self._rate = plant.angle @ of_plant, plant.rate @ of_plant
        smoothed, smoothing_slopes = _low_pass(self._angle, smoothing, poles)
        self._gyro_angle = _gyro_gain(scenario, sampling.gyro) @ smoothed
        reckoning = model.dynamics @ self._reckoned + model.drive @ plant.known_torque @ of_plant
        slopes = np.vstack([plant.slopes @ of_plant, *smoothing_slopes, reckoning, 0 * held])
        self._moved = cache(lambda span_ns: exponential(slopes * span_ns * S_PER_NS))
        self._coasted = cache(lambda span_ns: exponential(model.dynamics * span_ns * S_PER_NS))

        self._updates = self._list_updates(scenario)
        self._gains = _gains(model, self._updates, sampling, scenario.estimator.traits.has_model)
        # The filter's state is kept for a time up to which all of its samples have come.
        streams = list(filter(None, (sampling.rates, sampling.fixes)))
        open_ns = max([0, *(stream.lag_ns for stream in streams)])
        reach_ns = max([0, *(stream.latency_ns - stream.lag_ns for stream in streams)])
        if driver := self._driver:
            nows_ns = range(0, sampling.phases * self._step_ns, self._step_ns)
            ages_ns = (ns - driver.sample(driver.last_by(ns)).filed_ns for ns in nows_ns)
            open_ns, reach_ns = max(open_ns, *ages_ns), reach_ns + driver.period_ns
        self._filed_ns = -open_ns - self._step_ns
        self._depth = math.ceil((reach_ns + self._delay_ns - self._filed_ns) / self._step_ns)

        self._oldest = np.vstack([body, smoothing])
        self.filter_size = len(model.dynamics) if scenario.estimator.traits.is_stepwise else 0
        self._filter, start, *self._commands = rows_of(
            self.filter_size, len(self._oldest), *[3] * (self._depth + 1)
        )
        taking = held.T + body.T @ plant.kick * self._step_ns * S_PER_NS
        state, self._starts = self._oldest.T @ start, []  # of each step, with its command taken
        for command in self._commands:
            self._starts.append(state - held.T @ held @ state + taking @ command)
            state = self._moved(self._step_ns) @ self._starts[-1]
        self._later_plant = self._oldest @ self._moved(self._step_ns) @ self._starts[0]

    def system(self, phase: int) -> System:
        step_ns, true = self._step_ns, self._angle @ self._motion(0)
        now_ns, filed_ns = phase * step_ns, self._filed_ns + step_ns
        later, estimate = self._filter, [true, self._rate @ self._motion(0)]
        if len(self._filter):
            later = self._fused(self._filter, self._filed_ns, filed_ns, now_ns)
            state = self._fused(later, filed_ns, 0, now_ns)
            estimate = [self._model.angle @ state, self._model.rate @ state]
        if self._driver:
            estimate[1] += self._gyro(self._driver, 0, now_ns)[1]
        return System.of(
            np.vstack([later, self._later_plant, *self._commands[1:]]),
            np.vstack(estimate),
            step_ns * S_PER_NS,
        )

    def _list_updates(self, scenario: Scenario) -> list[_Update]:
        sampling, model, updates = self._sampling, self._model, []
        if sampling.fixes:
            updates.append(_Update(sampling.fixes, self._angle, model.angle, sampling.fix_noise))
        if (gyro := sampling.gyro) and sampling.rates and not self._driver:
            turn_variance = gyro.angle_random_walk_rad_per_rt_s**2 / gyro.rate_hz
            noise = np.eye(3) * (gyro.readout_noise_rad**2 + _LEAST_READOUT * turn_variance)
            updates.append(_Update(sampling.rates, self._gyro_angle, model.gyro_angle, noise))
        return updates

    def _motion(self, time_ns: int) -> Floats:
        """A delay of the command is a delay of all the motion that follows from it."""
        steps, part_ns = divmod(time_ns - self._delay_ns, self._step_ns)
        assert self._depth + steps >= 0
        return np.asarray(self._moved(part_ns) @ self._starts[self._depth + steps])

    def _gyro(self, stream: Stream, time_ns: int, now_ns: int) -> tuple[Floats, Floats]:
        """Return its angle and rate. A sample is a mean, and holds until the next has come."""
        index = stream.last_by(now_ns + time_ns + stream.lag_ns - 1) + 1
        index = min(index, stream.last_by(now_ns))
        first, last = stream.sample(index - 1), stream.sample(index)
        start, end = (
            self._gyro_angle @ self._motion(s.measured_ns - now_ns) for s in (first, last)
        )
        rate = (end - start) / ((last.stamp_ns - first.stamp_ns) * S_PER_NS)
        return end + rate * (now_ns + time_ns - last.filed_ns) * S_PER_NS, rate

    def _propagated(self, state: Floats, from_ns: int, to_ns: int, now_ns: int) -> Floats:
        if from_ns == to_ns:
            return state
        before, after = (
            self._model.angle.T @ self._gyro(self._driver, time_ns, now_ns)[0]
            if self._driver
            else self._reckoned @ self._motion(time_ns)
            for time_ns in (from_ns, to_ns)
        )
        return np.asarray(self._coasted(to_ns - from_ns) @ (state - before) + after)

    def _fused(self, state: Floats, from_ns: int, to_ns: int, now_ns: int) -> Floats:
        """Move the filter's state on, with the samples that have come by now."""
        samples = sorted(
            (sample.filed_ns - now_ns, place, index, sample.measured_ns - now_ns)
            for place, (stream, *_) in enumerate(self._updates)
            for index in stream.filed_in(now_ns + from_ns, now_ns + to_ns)
            if (sample := stream.sample(index)).stamp_ns <= now_ns
        )
        for filed_ns, place, index, measured_ns in samples:
            stream, sensed, jacobian, _ = self._updates[place]
            state, from_ns = self._propagated(state, from_ns, filed_ns, now_ns), filed_ns
            residual = sensed @ self._motion(measured_ns) - jacobian @ state
            state = state + self._gains[place, index % stream.samples] @ residual
        return self._propagated(state, from_ns, to_ns, now_ns)


def _gains(
    model: FilterModel, updates: list[_Update], sampling: Sampling, has_model: bool
) -> dict[tuple[int, int], Floats]:
    """Return one for each update, and each of its samples in the pattern."""
    pattern_ns = sampling.phases * sampling.step_ns
    samples = sorted(
        (stream.sample(index).filed_ns, place, index % stream.samples)
        for place, (stream, *_) in enumerate(updates)
        for index in stream.filed_in(0, pattern_ns)
    )
    if not samples:
        return {}
    if has_model:
        listed = [Measurement(ns * S_PER_NS, *updates[place][2:]) for ns, place, _ in samples]
        gains = steady_gains(model, listed, pattern_ns * S_PER_NS)
    else:  # It follows each fix, and takes the rate from the last two.
        gaps_ns = np.diff([samples[-1][0] - pattern_ns, *(sample[0] for sample in samples)])
        gains = [(model.angle + model.rate / (gap_ns * S_PER_NS)).T for gap_ns in gaps_ns]
    return {sample[1:]: gain for sample, gain in zip(samples, gains, strict=True)}


def _low_pass(signal: Floats, states: Floats, poles: Floats) -> tuple[Floats, list[Floats]]:
    """Return the filtered signal and the states' slopes, for a section for each pair of poles."""
    slopes = []
    for pole, (value, change) in zip(
        poles[poles.imag > 0], states.reshape(-1, 2, *signal.shape), strict=True
    ):
        slopes += [abs(pole) * change, abs(pole) * (signal - value) + 2 * pole.real * change]
        signal = value
    return signal, slopes


def _gyro_gain(scenario: Scenario, gyro: Gyro | None) -> Floats:
    """From the true rate to the one that flight code takes from a sample, in body axes."""
    if not gyro or scenario.estimator.states.gyro:  # which calibrates it
        return np.eye(3)
    errors, mounting = gyro.errors, np.array(quat.to_matrix(gyro.mounting_xyzw))
    gains = np.diag(real_gains(len(gyro.axes), errors.scale_factor_ppm))
    sensed = gains @ real_axes(gyro.axes, errors.axis_misalignment_arcsec)
    return np.asarray(mounting @ gyro.correction @ np.linalg.pinv(gyro.axes) @ sensed @ mounting.T)
