"""FalconSAT-3's additive EKF, whose seven states are the quaternion and the rate.

Its covariance fills blocks 1 (rate), 2 (the quaternion's vector part) and 3 (its scalar, padded
with zeros). Block 0 holds the same attitude error as a turn, for everyone else to read.

    Φ = I + F Δt        y = b̃ − C(q̂) r        H = ∂(C r)/∂q        q̂ ← normalise(q̂ + K y)

Unlike the paper's, the attitude is relative to inertial space, and F has the whole inertia.
"""

from adcs_core import mat, quat, vec
from adcs_core.compilable import compilable, component
from adcs_core.mat import Mat
from adcs_core.quat import Quat
from adcs_core.signals import Sample
from adcs_core.units import S_PER_NS
from adcs_core.vec import Vec
from adcs_estimation.filters._covariance import Transition
from adcs_estimation.measurements._models import Innovation
from adcs_estimation.process._dynamics import Dynamics
from adcs_estimation.state import State

BLOCKS = 4
Row = tuple[Mat, Mat, Mat]  # over rate, vector part and scalar
Square = tuple[Row, Row, Row]


@component
class AdditiveFilter:
    dynamics: Dynamics
    transition: Transition  # work space, like the next two
    cross: list[Mat]
    change: list[Vec]

    def start(self, state: State) -> None:
        """Give the quaternion's length the variance of its direction, as the paper does."""
        self.dynamics.start(state)
        covariance, (x, y, z, w) = state.covariance, state.attitude
        variance = covariance.at(0, 0)
        length = mat.diagonal((mat.trace(variance) / 12, 0.0, 0.0))
        turned = _by_turn(state.attitude)
        stretched = (mat.ZERO, _column((x, y, z)), _column((w, 0.0, 0.0)))
        for i in range(1, 3):
            covariance.put(1, i + 1, mat.ZERO)
            for j in range(i, 3):
                block = _between(turned[i], variance, turned[j])
                covariance.put(
                    i + 1, j + 1, mat.add(block, _between(stretched[i], length, stretched[j]))
                )

    def predict(self, state: State, time_ns: int, ahead: Sample) -> None:
        for remaining in range(self.dynamics.prepare(state, time_ns, ahead), 0, -1):
            step_ns = (time_ns - state.time_ns) // remaining
            attitude, rate = state.attitude, state.rate
            self.dynamics.step(state, step_ns, self.transition)
            state.adaptation.add_noise(self.transition, step_ns * S_PER_NS)
            phi = transition_matrix(attitude, rate, self.transition, step_ns * S_PER_NS)
            self._propagate(state, phi)
        self._show(state)

    def correct(self, state: State, innovation: Innovation, gate: float) -> float:
        residual, noise, expected = innovation.residual, innovation.noise, innovation.expected
        row = _turn_of(state.attitude)
        if vec.dot(expected, expected) > 0.0:  # A turn about one axis moves it along the other.
            residual = vec.subtract(innovation.measured, expected)
            noise = mat.sandwich(mat.add(mat.skew(expected), mat.outer(expected, expected)), noise)
            row = direction_jacobian(state.attitude, quat.rotate(state.attitude, expected))
        shown = self._times(state, row)
        weight = mat.symmetric_inverse(mat.add(_inner(shown, row), noise))
        nis = vec.dot(residual, mat.apply(weight, residual))
        if nis <= gate:
            for i in range(3):
                self.cross[i + 1] = mat.transpose(shown[i])
            state.covariance.condition(self.cross, weight, residual, self.change, BLOCKS)
            self._count(state, weight, residual)
            x, y, z = self.change[2]
            step = (x, y, z, self.change[3][0])
            state.attitude = quat.normalize(quat.add_scaled(state.attitude, step, 1.0))
            state.rate = vec.add(state.rate, self.change[1])
            self._show(state)
        return nis

    def rate_covariance(self, state: State) -> Mat:
        return self.dynamics.rate_covariance(state)

    def _count(self, state: State, weight: Mat, residual: Vec) -> None:
        """Give the test for drift this correction, as a turn."""
        _, vector, scalar = _turn_of(state.attitude)
        cross = mat.add(mat.multiply(vector, self.cross[2]), mat.multiply(scalar, self.cross[3]))
        turn = mat.apply(cross, mat.apply(weight, residual))
        state.adaptation.count(turn, mat.sandwich(cross, weight), mat.trace(weight))

    def _propagate(self, state: State, phi: Square) -> None:
        step, turned = self.transition, _by_turn(state.attitude)
        rows = (self._times(state, phi[0]), self._times(state, phi[1]), self._times(state, phi[2]))
        state.covariance.put(1, 1, mat.add(_inner(rows[0], phi[0]), step.lower_noise))
        for i in range(1, 3):
            noise = mat.multiply(turned[i], step.cross_noise)
            state.covariance.put(i + 1, 1, mat.add(_inner(rows[i], phi[0]), noise))
            for j in range(i, 3):
                noise = _between(turned[i], step.attitude_noise, turned[j])
                state.covariance.put(i + 1, j + 1, mat.add(_inner(rows[i], phi[j]), noise))

    def _times(self, state: State, row: Row) -> Row:
        """Return row × P."""
        return (self._entry(state, row, 1), self._entry(state, row, 2), self._entry(state, row, 3))

    def _entry(self, state: State, row: Row, column: int) -> Mat:
        total = mat.ZERO
        for i in range(3):
            total = mat.add(total, mat.multiply(row[i], state.covariance.at(i + 1, column)))
        return total

    def _show(self, state: State) -> None:
        row = _turn_of(state.attitude)
        state.covariance.put(0, 0, _inner(self._times(state, row), row))


@compilable
def transition_matrix(q: Quat, rate: Vec, step: Transition, step_s: float) -> Square:
    """Return I + F Δt for the quaternion. The rate's row is that of the shared dynamics."""
    half, by_turn, turn_of = vec.scale(rate, 0.5 * step_s), _by_turn(q), _turn_of(q)
    torque = step.lower[0]
    return (
        (step.lower[1], mat.multiply(torque, turn_of[1]), mat.multiply(torque, turn_of[2])),
        (mat.scale(by_turn[1], step_s), mat.subtract(mat.IDENTITY, mat.skew(half)), _column(half)),
        (
            mat.scale(by_turn[2], step_s),
            (vec.scale(half, -1.0), vec.ZERO, vec.ZERO),
            mat.diagonal((1.0, 0.0, 0.0)),
        ),
    )


@compilable
def direction_jacobian(q: Quat, reference: Vec) -> Row:
    """Return ∂(C r)/∂x, for C r = (w² − v·v) r + 2 v (v·r) − 2 w v × r."""
    v, w, r = (q[0], q[1], q[2]), q[3], vec.scale(reference, 2.0)
    twist = mat.add_scaled(mat.subtract(mat.outer(v, r), mat.outer(r, v)), mat.skew(r), w)
    by_scalar = vec.subtract(vec.scale(r, w), vec.cross(v, r))
    return (mat.ZERO, mat.add(mat.isotropic(vec.dot(v, r)), twist), _column(by_scalar))


@compilable
def _by_turn(q: Quat) -> Row:
    """Return the blocks of ∂x/∂θ, a column: half of Ξ(q)."""
    v = (0.5 * q[0], 0.5 * q[1], 0.5 * q[2])
    vector = mat.add(mat.isotropic(0.5 * q[3]), mat.skew(v))
    return (mat.ZERO, vector, (vec.scale(v, -1.0), vec.ZERO, vec.ZERO))


@compilable
def _turn_of(q: Quat) -> Row:
    """Return ∂θ/∂x: twice Ξ(q)ᵀ."""
    _, vector, scalar = _by_turn(quat.scale(q, 4.0))
    return (mat.ZERO, mat.transpose(vector), mat.transpose(scalar))


@compilable
def _column(v: Vec) -> Mat:
    return ((v[0], 0.0, 0.0), (v[1], 0.0, 0.0), (v[2], 0.0, 0.0))


@compilable
def _between(left: Mat, middle: Mat, right: Mat) -> Mat:
    return mat.multiply_transposed(mat.multiply(left, middle), right)


@compilable
def _inner(left: Row, right: Row) -> Mat:
    total = mat.ZERO
    for i in range(3):
        total = mat.add(total, mat.multiply_transposed(left[i], right[i]))
    return total
