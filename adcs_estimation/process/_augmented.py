"""The gyroless model with the body's own parameters among the states, after Yoon and others.

Each is linear in Euler's equation. A wheel is one block, its axis times its inertia. The wheels'
speeds act through their momentum alone, so the errors of the last two readings are two blocks,
however many wheels there are.
"""

from adcs_core import mat, quat, rigid_body, vec
from adcs_core.compilable import compilable, component
from adcs_core.mat import Mat
from adcs_core.quat import Quat
from adcs_core.signals import Sample
from adcs_core.units import NEVER, NS_PER_S, S_PER_NS
from adcs_core.vec import Vec
from adcs_estimation.filters._covariance import Transition
from adcs_estimation.process._dynamics import Dynamics
from adcs_estimation.state import State


@component
class AugmentedDynamics:
    dynamics: Dynamics  # set from the parameters before each step
    # The first block of each kind, or 0 where it is not a state.
    speed_errors: int
    torque: int
    dipole: int
    inertia: int
    rotors: int
    nominal_rotors: list[Vec]
    speed_rows: list[Quat]  # each maps a reading of the wheels to one wheel's speed
    speed_variance: float
    turning_walk: float  # the torque's variance for each radian
    # Work space: the reading's rate of change, and the interval until the next reading.
    reading_slope: Quat = quat.NONE
    interval_s: float = 0.0

    def start(self, state: State) -> None:
        self.dynamics.start(state)
        if self.speed_errors:
            self._next_reading(state)

    def prepare(self, state: State, time_ns: int, ahead: Sample) -> int:
        self.reading_slope, self.interval_s = quat.NONE, 0.0
        if ahead.time_ns != NEVER and state.drive_ns == NEVER:
            state.drive_reading = ahead.value
        elif ahead.time_ns != NEVER:
            self.interval_s = (ahead.time_ns - state.drive_ns) * S_PER_NS
            change = quat.add_scaled(ahead.value, state.drive_reading, -1.0)
            self.reading_slope = quat.scale(change, 1.0 / self.interval_s)
        if self.speed_errors and state.time_ns == state.drive_ns:
            state.covariance.copy(self.speed_errors + 1, self.speed_errors, 1.0)
            state.parameters[self.speed_errors] = state.parameters[self.speed_errors + 1]
            self._next_reading(state)
        self._adopt(state)
        return self.dynamics.prepare(state, time_ns, ahead)

    def step(self, state: State, step_ns: int, transition: Transition) -> None:
        step_s, earlier_rate, slope = step_ns * S_PER_NS, state.rate, state.drive_slope
        since_s = (state.time_ns - state.drive_ns) / NS_PER_S if self.interval_s else 0.0
        excess, excess_slope = self._excess_momentum(state, since_s)
        nominal = state.drive
        state.drive, state.drive_slope = vec.add(nominal, excess), vec.add(slope, excess_slope)
        self.dynamics.step(state, step_ns, transition)
        state.drive, state.drive_slope = vec.add_scaled(nominal, slope, step_s), slope

        rate = vec.scale(vec.add(earlier_rate, state.rate), 0.5)
        acceleration = vec.scale(vec.subtract(state.rate, earlier_rate), 1.0 / step_s)
        self._couple_body(transition, rate, acceleration, step_s)
        self._couple_wheels(state, transition, rate, since_s + 0.5 * step_s, step_s)
        if self.turning_walk:
            turns = vec.add(vec.absolute(rate), vec.filled(0.1 * vec.norm(rate)))
            variance = self.turning_walk * step_s * state.inflation
            state.covariance.widen(self.torque, mat.diagonal(vec.scale(turns, variance)))

    def apply(self, state: State, change: list[Vec]) -> None:
        self.dynamics.apply(state, change)

    def rate_covariance(self, state: State) -> Mat:
        return self.dynamics.rate_covariance(state)

    def _adopt(self, state: State) -> None:
        if self.torque:
            self.dynamics.torque = state.parameters[self.torque]
        if self.dipole:
            self.dynamics.dipole = state.parameters[self.dipole]
        if self.inertia:
            xx, yy, zz = state.parameters[self.inertia]
            xy, xz, yz = state.parameters[self.inertia + 1]
            inertia = ((xx, xy, xz), (xy, yy, yz), (xz, yz, zz))
            self.dynamics.body = rigid_body.Body(inertia, inertia, mat.inverse(inertia))

    def _rotor(self, state: State, wheel: int) -> Vec:
        return state.parameters[self.rotors + wheel] if self.rotors else self.nominal_rotors[wheel]

    def _next_reading(self, state: State) -> None:
        noise = mat.ZERO
        for wheel in range(len(self.nominal_rotors)):
            rotor = self._rotor(state, wheel)
            noise = mat.add_scaled(noise, mat.outer(rotor, rotor), self.speed_variance)
        state.parameters[self.speed_errors + 1] = vec.ZERO
        state.covariance.restart(self.speed_errors + 1, noise)

    def _excess_momentum(self, state: State, since_s: float) -> tuple[Vec, Vec]:
        """Return what the wheels hold beyond their nominal reading, and its rate of change."""
        excess, slope = vec.ZERO, vec.ZERO
        reading = quat.add_scaled(state.drive_reading, self.reading_slope, since_s)
        for wheel, row in enumerate(self.speed_rows):
            error = vec.subtract(self._rotor(state, wheel), self.nominal_rotors[wheel])
            excess = vec.add_scaled(excess, error, quat.dot(row, reading))
            slope = vec.add_scaled(slope, error, quat.dot(row, self.reading_slope))
        if self.speed_errors and self.interval_s:
            earlier = state.parameters[self.speed_errors]
            later = state.parameters[self.speed_errors + 1]
            drift = vec.scale(vec.subtract(later, earlier), 1.0 / self.interval_s)
            excess = vec.add_scaled(vec.add(excess, earlier), drift, since_s)
            slope = vec.add(slope, drift)
        return excess, slope

    def _couple_body(
        self, transition: Transition, rate: Vec, acceleration: Vec, step_s: float
    ) -> None:
        if self.torque:
            self._couple(transition, self.torque, mat.IDENTITY, step_s)
        if self.dipole:
            self._couple(
                transition, self.dipole, mat.skew(vec.scale(self.dynamics.field, -1.0)), step_s
            )
        for part in range(2 if self.inertia else 0):
            # −δJ dω/dt − ω × δJ ω + g × δJ g
            gravity_vector = self.dynamics.tide
            torque = mat.multiply(mat.skew(gravity_vector), _by_inertia(gravity_vector, part))
            torque = mat.subtract(torque, mat.multiply(mat.skew(rate), _by_inertia(rate, part)))
            torque = mat.subtract(torque, _by_inertia(acceleration, part))
            self._couple(transition, self.inertia + part, torque, step_s)

    def _couple_wheels(
        self, state: State, transition: Transition, rate: Vec, since_s: float, step_s: float
    ) -> None:
        reading = quat.add_scaled(state.drive_reading, self.reading_slope, since_s)
        for wheel, row in enumerate(self.speed_rows):
            torque = _by_momentum(rate, quat.dot(row, reading), quat.dot(row, self.reading_slope))
            self._couple(transition, self.rotors + wheel, torque, step_s)
        if self.speed_errors:
            pace = 1.0 / self.interval_s if self.interval_s else 0.0
            earlier = _by_momentum(rate, 1.0 - since_s * pace, -pace)
            self._couple(transition, self.speed_errors, earlier, step_s)
            later = _by_momentum(rate, since_s * pace, pace)
            self._couple(transition, self.speed_errors + 1, later, step_s)

    def _couple(self, transition: Transition, block: int, torque: Mat, step_s: float) -> None:
        """Fill a column of Φ, given ∂τ/∂block. It acts on the rate all through the step."""
        push = mat.multiply(self.dynamics.body.turning_inverse, mat.scale(torque, step_s))
        mean_lower = mat.scale(mat.add(mat.IDENTITY, transition.lower[1]), 0.5)
        mean_upper = mat.add_scaled(mat.isotropic(step_s / 6), transition.upper[1], 1 / 3)
        transition.lower[block] = mat.multiply(mean_lower, push)
        transition.upper[block] = mat.multiply(mean_upper, push)


@compilable
def _by_inertia(v: Vec, part: int) -> Mat:
    """Return ∂(J v) by the moments, for part 0, or by the products."""
    x, y, z = v
    return mat.diagonal(v) if part == 0 else ((y, z, 0.0), (x, 0.0, z), (0.0, x, y))


@compilable
def _by_momentum(rate: Vec, share: float, share_rate: float) -> Mat:
    """Return ∂τ/∂p where the wheels' momentum holds a share of p."""
    return mat.add_scaled(mat.isotropic(-share_rate), mat.skew(rate), -share)
