"""A slew along a Bézier curve p(t) of quaternions. The attitude is p / |p|.

With u = 2 ṗ p* / |p|², the inertial rate is the vector part of u. Its derivative is the vector
part of 2 p̈ p* / |p|², less the rate times the scalar part of u.
"""

import math

import numpy as np

from adcs_control.guidance._references import AttitudeReference, Target
from adcs_core import quat, vec
from adcs_core.compilable import component
from adcs_core.orbit import Floats
from adcs_core.quat import Quat
from adcs_core.units import S_PER_NS

ORDER = 7  # Two points at each end give the attitude and rate there. The other four are free.

# Row k takes the control points to the polynomial's coefficient of s^k, for s from 0 to 1.
_TO_POWERS = np.array(
    [
        [(-1) ** (k + i) * math.comb(ORDER, k) * math.comb(k, i) for i in range(ORDER + 1)]
        for k in range(ORDER + 1)
    ],
    float,
)


@component
class CurvedSlew:
    goal: AttitudeReference
    coefficients: list[Quat]  # from the highest power down
    start_ns: int
    span_s: float

    def target(self, time_ns: int) -> Target:
        share = (time_ns - self.start_ns) * S_PER_NS / self.span_s
        if share >= 1.0:
            return self.goal.target(time_ns)
        point = slope = half_bend = quat.NONE
        for coefficient in self.coefficients:  # Horner's rule
            half_bend = quat.add_scaled(slope, half_bend, share)
            slope = quat.add_scaled(point, slope, share)
            point = quat.add_scaled(coefficient, point, share)
        inverse = quat.scale(quat.conjugate(point), 2.0 / (quat.dot(point, point) * self.span_s))
        u, bend = quat.multiply(slope, inverse), quat.multiply(half_bend, inverse)
        rate, turning = (u[0], u[1], u[2]), (bend[0], bend[1], bend[2])
        acceleration = vec.add_scaled(vec.scale(turning, 2.0 / self.span_s), rate, -u[3])
        return Target(quat.normalize(point), rate, acceleration, 0)


def coefficients_of(points: Floats) -> tuple[Quat, ...]:
    return tuple(map(quat.of, (_TO_POWERS @ points)[::-1]))


def motions(points: Floats, shares: Floats, span_s: float) -> tuple[Floats, Floats, Floats]:
    """Return the attitudes, and the rates and accelerations in body axes, of many curves.

    `points` is indexed by curve, control point and component. The results are indexed by
    component, curve and share of the span.
    """
    powers, columns = np.arange(ORDER + 1)[:, None], np.moveaxis(points, -1, 0) @ _TO_POWERS.T
    point = columns @ shares**powers
    slope = columns @ (powers * shares ** np.maximum(powers - 1, 0)) / span_s
    bend = columns @ (powers * (powers - 1) * shares ** np.maximum(powers - 2, 0)) / span_s**2
    squared = np.sum(point * point, axis=0)
    rate, turning = (
        (point[3] * p[:3] - p[3] * point[:3] - cross(point[:3], p[:3])) * (2 / squared)
        for p in (slope, bend)
    )
    growth = 2 * np.sum(point * slope, axis=0) / squared
    return point / np.sqrt(squared), rate, turning - rate * growth


def cross(a: Floats, b: Floats) -> Floats:
    """The components are along the first axis. This is much faster than `numpy.cross`."""
    return np.array([a[i] * b[j] - a[j] * b[i] for i, j in ((1, 2), (2, 0), (0, 1))])
