"""Pass samples to a plug-in estimator, which keeps its own state and so cannot be rewound.

The estimator receives each valid sample once. A late sample arrives late, with its own stamp.
"""

import math
from typing import Any, NamedTuple, Protocol

from adcs_core import mat, quat, vec
from adcs_core._parts.host import Converter, WrongResult, as_quaternion, as_vector, real_array
from adcs_core._parts.interfaces import Actuation, Estimator, Host, Measurement, Solution
from adcs_core._parts.log import Log
from adcs_core.compilable import compilable, component, interface
from adcs_core.events import EventLog, Happening
from adcs_core.mat import Mat
from adcs_core.quat import Quat
from adcs_core.scenario import Scenario
from adcs_core.scenario.sensors import Gyro
from adcs_core.signals import (
    Estimate,
    Outcome,
    Quantity,
    no_estimate,
    reference_vector,
    unpack,
)
from adcs_core.units import DEGREE, NEVER, NS_PER_S
from adcs_core.vec import Vec
from adcs_estimation.fusion._history import Instant, Slot
from adcs_estimation.measurements._source import Source
from adcs_estimation.state import State

_NO_SOLUTION = Solution(quat.NONE, vec.ZERO)


@interface
class WholeFilter(Protocol):
    """Takes the place of the filter step, with its acquisition and fault isolation."""

    def advance(self, instant: Instant) -> None:
        """Process an instant's samples. The instant is passed again after a late sample."""

    def estimate(self, state: State, events: EventLog) -> Estimate: ...

    def reset(self) -> None: ...


class _Gyro(NamedTuple):
    """A gyro's stated calibration."""

    offset: Vec = vec.ZERO
    correction: Mat = mat.IDENTITY
    asymmetry: Vec = vec.ZERO


@component
class PluginFilter:
    estimator: Estimator
    host: Host
    sources: list[Source]
    gyros: list[_Gyro]  # for each sensor
    largest_variance: float  # of the whole angle
    epoch_ns: int
    # What was commanded until the newest instant.
    dipole: Vec = vec.ZERO
    thrust_torque: Vec = vec.ZERO
    solution: Solution = _NO_SOLUTION
    solved_ns: int = NEVER

    def advance(self, instant: Instant) -> None:
        """A gyro's sample covers the time before its stamp, and so comes first."""
        state = instant.state
        state.time_ns = instant.time_ns
        self.dipole, self.thrust_torque = state.dipole, state.thrust_torque
        for index, slot in enumerate(instant.slots):
            if slot.outcome == Outcome.UNUSED and self.sources[index].quantity == Quantity.RATE:
                self._deliver(index, slot)
        for index, slot in enumerate(instant.slots):
            quantity, value = self.sources[index].quantity, unpack(slot.sample.value)
            if slot.outcome == Outcome.ABSENT:
                continue
            if quantity == Quantity.WHEEL_MOMENTUM:
                state.drive = value
            elif quantity == Quantity.DIPOLE:
                state.dipole = value
            elif quantity == Quantity.THRUST_TORQUE:
                state.thrust_torque = value
            elif slot.outcome == Outcome.UNUSED:
                self._deliver(index, slot)

    def _deliver(self, index: int, slot: Slot) -> None:
        source, sample = self.sources[index], slot.sample
        for correction in source.corrections:
            expected = self._attitude_at(sample.time_ns)
            sample = correction.apply(sample, expected, self.solution.attitude_covariance)
        time_ns, value, covariance = sample
        attitude, vector, reference = quat.NONE, unpack(value), vec.ZERO
        if source.quantity == Quantity.ATTITUDE:
            attitude, vector = value, vec.ZERO
        elif source.quantity == Quantity.RATE:
            gyro = self.gyros[index]
            u = vec.subtract(vector, gyro.offset)
            own = vec.add(mat.apply(gyro.correction, u), vec.times(gyro.asymmetry, vec.absolute(u)))
            vector = quat.rotate(source.mounting, own)
            covariance = mat.sandwich(quat.to_matrix(source.mounting), covariance)
        elif source.quantity == Quantity.BASELINE:
            vector, reference = source.baseline, vector
        else:
            reference = reference_vector(source.quantity, source.ephemeris, time_ns)
        slot.conclude(Outcome.USED)
        time_s, quantity = (time_ns - self.epoch_ns) / NS_PER_S, source.quantity.value
        self.estimator.update(
            Measurement(time_s, index, quantity, attitude, vector, reference, covariance)
        )

    def estimate(self, state: State, events: EventLog) -> Estimate:
        """Call the plug-in's `estimate` once for each time."""
        if state.time_ns > self.solved_ns:
            had_attitude = self._has_attitude()
            self._solve(state)
            if self._has_attitude() != had_attitude:
                events.note(
                    state.time_ns, Happening.LOST if had_attitude else Happening.ACQUIRED, 0
                )
        if not self._has_attitude():
            return no_estimate(self.solved_ns)
        attitude, rate, covariance, rate_covariance = self.solution
        is_uncertain = mat.trace(covariance) > self.largest_variance
        attitude = quat.normalize(attitude)
        return Estimate(self.solved_ns, attitude, rate, covariance, rate_covariance, is_uncertain)

    def _solve(self, state: State) -> None:
        time_s = (state.time_ns - self.epoch_ns) / NS_PER_S
        step_s = 0.0 if self.solved_ns == NEVER else (state.time_ns - self.solved_ns) / NS_PER_S
        now = Actuation(time_s, step_s, state.drive, self.dipole, self.thrust_torque)
        solution = self.estimator.estimate(now)
        attitude, rate, covariance, rate_covariance = solution
        size = quat.dot(attitude, attitude) + vec.dot(rate, rate)
        if not size + _size(covariance) + _size(rate_covariance) < math.inf:
            self.host.refuse(time_s)
        self.solution, self.solved_ns = solution, state.time_ns

    def _attitude_at(self, time_ns: int) -> Quat:
        """Extrapolate the last solution at its rate."""
        if not self._has_attitude():
            return quat.NONE
        turn = vec.scale(self.solution.rate, (time_ns - self.solved_ns) / NS_PER_S)
        return quat.turned(quat.normalize(self.solution.attitude), turn)

    def _has_attitude(self) -> bool:
        return quat.dot(self.solution.attitude, self.solution.attitude) > 0.0

    def reset(self) -> None:
        self.solution, self.solved_ns = _NO_SOLUTION, NEVER
        self.host.restart()


@compilable
def _size(matrix: Mat) -> float:
    return mat.trace(mat.multiply_transposed(matrix, matrix))


def _as_solution(value: Any) -> Solution:
    if value is None:
        return _NO_SOLUTION
    if not (isinstance(value, tuple | list) and 2 <= len(value) <= 4):
        raise WrongResult(
            "None, or a unit quaternion, a rate and optionally their 3 × 3 covariances"
        )
    if value[0] is quat.NONE:
        return _NO_SOLUTION
    parts = []
    for name, convert, part in zip(Solution._fields, _CONVERTERS, value, strict=False):
        try:
            parts.append(convert(part))
        except WrongResult as wanted:
            raise WrongResult(f"{wanted} as its {name}", part) from None
    return Solution(*parts)


def _as_covariance(value: Any) -> Mat:
    wanted = "a 3 × 3 matrix with no negative variance"
    if (matrix := real_array(value, wanted)).shape != (3, 3) or (matrix.diagonal() < 0).any():
        raise WrongResult(wanted)
    return mat.of(matrix.tolist())


_CONVERTERS: tuple[Converter, ...] = (as_quaternion, as_vector, _as_covariance, _as_covariance)


def make_plugin_filter(scenario: Scenario, sources: list[Source], log: Log) -> WholeFilter:
    plugin = scenario.estimator.build(scenario, log)
    gyros = [
        _Gyro(s.offset_rad_s, s.correction, s.asymmetry) if isinstance(s, Gyro) else _Gyro()
        for s in scenario.sensors.values()
    ]
    return PluginFilter(
        estimator=plugin.guarded(Estimator, update=lambda _: None, estimate=_as_solution),
        host=plugin,
        sources=sources,
        gyros=gyros,
        largest_variance=(scenario.estimator.valid_sigma_deg * DEGREE) ** 2,
        epoch_ns=scenario.epoch_ns,
    )
