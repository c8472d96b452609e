"""Euler's equation for a body that carries wheels, shared by truth and the gyroless estimators.

    J dω/dt = τ + g × J g − ω × (J ω + h) − dh/dt

h is the wheels' momentum and g the gravity-gradient vector, `tide` in `Surroundings`.
All are in body axes.
"""

import math
from typing import NamedTuple

from adcs_core import mat, quat, vec
from adcs_core.compilable import compilable
from adcs_core.mat import Mat
from adcs_core.quat import Quat
from adcs_core.vec import Vec

# One integration step keeps within both, which holds its error near 1e-11 rad.
_LONGEST_STEP_S = 0.25
_LARGEST_TURN_RAD = 0.04
_MOST_STEPS = 100_000  # so that a diverged state cannot stall a run


class Body(NamedTuple):
    """Inertias in kg m², body axes."""

    inertia: Mat  # wheels locked: what gravity acts on
    turning: Mat  # what multiplies ω in the momentum, given how h is counted
    turning_inverse: Mat


class Load(NamedTuple):
    """What acts on the body during one step."""

    torque: Vec  # external, N m, apart from gravity gradient
    wheel_momentum: Vec  # at the start, N m s
    wheel_torque: Vec  # its constant rate of change
    tide_start: Vec  # inertial axes
    tide_end: Vec


def make_body(inertia: Mat, free_rotors: Mat = mat.ZERO) -> Body:
    """Describe a body. Where h counts the rotors' whole spin, give their inertia to leave out."""
    turning = mat.subtract(inertia, free_rotors)
    return Body(inertia, turning, mat.inverse(turning))


@compilable
def gravity_gradient(inertia: Mat, tide: Vec) -> Vec:
    return vec.cross(tide, mat.apply(inertia, tide))


@compilable
def momentum(body: Body, rate: Vec, wheel_momentum: Vec) -> Vec:
    return vec.add(mat.apply(body.turning, rate), wheel_momentum)


@compilable
def acceleration(body: Body, rate: Vec, wheel_momentum: Vec, tide: Vec, torque: Vec) -> Vec:
    """Return dω/dt. The torque includes the wheels' reaction."""
    gyroscopic = vec.cross(momentum(body, rate, wheel_momentum), rate)
    total = vec.add(vec.add(torque, gravity_gradient(body.inertia, tide)), gyroscopic)
    return mat.apply(body.turning_inverse, total)


@compilable
def rate_jacobian(body: Body, rate: Vec, wheel_momentum: Vec) -> Mat:
    """Return ∂(dω/dt)/∂ω."""
    stored = mat.skew(momentum(body, rate, wheel_momentum))
    spun = mat.multiply(mat.skew(rate), body.turning)
    return mat.multiply(body.turning_inverse, mat.subtract(stored, spun))


@compilable
def attitude_jacobian(body: Body, tide: Vec) -> Mat:
    """Return ∂(dω/dt)/∂θ for a small turn θ in body axes, which moves g by g × θ."""
    by_tide = mat.subtract(
        mat.multiply(mat.skew(tide), body.inertia), mat.skew(mat.apply(body.inertia, tide))
    )
    return mat.multiply(body.turning_inverse, mat.multiply(by_tide, mat.skew(tide)))


@compilable
def steps_needed(body: Body, rate: Vec, wheel_momentum: Vec, span_s: float) -> int:
    """Count the steps that resolve both the turn and the nutation."""
    nutation = mat.apply(body.turning_inverse, wheel_momentum)
    squared = vec.dot(rate, rate) + vec.dot(nutation, nutation)
    if squared * span_s**2 <= _LARGEST_TURN_RAD**2 and span_s <= _LONGEST_STEP_S:
        return 1  # the usual case, in which the step need not wait for a root
    steps = span_s * max(math.sqrt(squared) * (1 / _LARGEST_TURN_RAD), 1 / _LONGEST_STEP_S)
    return max(1, math.ceil(steps)) if steps < _MOST_STEPS else _MOST_STEPS


@compilable
def slope(
    body: Body, load: Load, attitude: Quat, rate: Vec, step_s: float, fraction: float
) -> tuple[Quat, Vec]:
    gravity_vector = vec.between(load.tide_start, load.tide_end, fraction)
    return (
        quat.multiply(attitude, (0.5 * rate[0], 0.5 * rate[1], 0.5 * rate[2], 0.0)),
        acceleration(
            body,
            rate,
            vec.add_scaled(load.wheel_momentum, load.wheel_torque, fraction * step_s),
            quat.rotate_back(attitude, gravity_vector),
            vec.subtract(load.torque, load.wheel_torque),
        ),
    )


@compilable
def _is_gentle(rate: Vec, acceleration: Vec, later_acceleration: Vec, step_s: float) -> bool:
    """Tell whether the turn that each derivative makes in a step is slight."""
    change, squared_s = vec.subtract(later_acceleration, acceleration), step_s * step_s
    turns = (
        vec.dot(rate, rate) * squared_s * 1e8,
        vec.dot(acceleration, acceleration) * squared_s * squared_s * 1e14,
        vec.dot(change, change) * squared_s * squared_s * 1e24,
    )
    return turns[0] + turns[1] + turns[2] < 1.0


@compilable
def step(body: Body, load: Load, q: Quat, w: Vec, step_s: float) -> tuple[Quat, Vec]:
    """Advance attitude and rate by one classical Runge-Kutta step, or by its first half."""
    half = 0.5 * step_s
    q1, w1 = slope(body, load, q, w, step_s, 0.0)
    q2, w2 = slope(
        body, load, quat.add_scaled(q, q1, half), vec.add_scaled(w, w1, half), step_s, 0.5
    )
    if _is_gentle(w, w1, w2, step_s):  # The midpoint rule is then good to 1e-12 rad.
        return quat.normalize(quat.add_scaled(q, q2, step_s)), vec.add_scaled(w, w2, step_s)
    q3, w3 = slope(
        body, load, quat.add_scaled(q, q2, half), vec.add_scaled(w, w2, half), step_s, 0.5
    )
    q4, w4 = slope(
        body, load, quat.add_scaled(q, q3, step_s), vec.add_scaled(w, w3, step_s), step_s, 1.0
    )
    q_sum = quat.add_scaled(quat.add_scaled(q1, q4, 1.0), quat.add_scaled(q2, q3, 1.0), 2.0)
    w_sum = vec.add_scaled(vec.add(w1, w4), vec.add(w2, w3), 2.0)
    sixth = step_s * (1 / 6)
    return quat.normalize(quat.add_scaled(q, q_sum, sixth)), vec.add_scaled(w, w_sum, sixth)
