"""An attitude from two or more directions: Wahba's problem, weighted by each sensor's noise."""

from typing import NamedTuple

from adcs_core import mat, quat, vec
from adcs_core.compilable import compilable
from adcs_core.mat import Mat
from adcs_core.quat import Quat
from adcs_core.signals import Sample, unpack
from adcs_core.units import NEVER
from adcs_core.vec import Vec
from adcs_estimation.measurement import Source

_LEAST_SINE = 0.05  # directions within 3° of parallel leave the turn about them open
_ITERATIONS = 10
_SETTLED_RAD = 1e-10


class Solution(NamedTuple):
    found: bool
    attitude: Quat
    covariance: Mat  # body axes


@compilable
def _triad_axes(first: Vec, second: Vec) -> Mat:
    normal = vec.unit(vec.cross(first, second))
    return (first, normal, vec.cross(first, normal))


@compilable
def triad(body_first: Vec, body_second: Vec, inertial_first: Vec, inertial_second: Vec) -> Quat:
    """Return the attitude that matches the first direction exactly and the second in plane."""
    inertial = mat.transpose(_triad_axes(inertial_first, inertial_second))
    return quat.from_matrix(mat.multiply(inertial, _triad_axes(body_first, body_second)))


@compilable
def _first_guess(sources: list[Source], samples: list[Sample]) -> Solution:
    """Run TRIAD on the two directions that are furthest from parallel."""
    guess, widest = quat.IDENTITY, _LEAST_SINE
    for i in range(len(sources)):
        for j in range(i):
            if samples[i].time_ns == NEVER or samples[j].time_ns == NEVER:
                continue
            a, b = unpack(samples[i].value), unpack(samples[j].value)
            u = sources[i].reference(samples[i].time_ns)
            v = sources[j].reference(samples[j].time_ns)
            sine = min(vec.norm(vec.cross(a, b)), vec.norm(vec.cross(u, v)))
            if sine > widest:
                guess, widest = triad(a, b, u, v), sine
    return Solution(widest > _LEAST_SINE, guess, mat.ZERO)


@compilable
def solve(sources: list[Source], samples: list[Sample]) -> Solution:
    """Refine TRIAD by Gauss-Newton on a rotation vector; the normal matrix gives the covariance.

    `samples` holds each source's direction in body axes, stamped `NEVER` where it has none.
    """
    found, attitude, covariance = _first_guess(sources, samples)
    for _ in range(_ITERATIONS if found else 0):
        normal, pull = mat.ZERO, vec.ZERO
        for index, source in enumerate(sources):
            if samples[index].time_ns != NEVER:
                residual, jacobian, noise = source.innovation(samples[index], attitude)
                weighted = mat.multiply(mat.transpose(jacobian), mat.inverse(noise))
                normal = mat.add(normal, mat.multiply(weighted, jacobian))
                pull = vec.add(pull, mat.apply(weighted, residual))
        covariance = mat.symmetric(mat.inverse(normal))
        turn = mat.apply(covariance, pull)
        attitude = quat.turned(attitude, turn)
        if vec.norm(turn) < _SETTLED_RAD:
            break
    return Solution(found, attitude, covariance)
