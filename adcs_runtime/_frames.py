"""Set truth, estimate and target side by side."""

import math

from adcs_core import mat, quat
from adcs_core.compilable import compilable
from adcs_core.ephemeris import Surroundings
from adcs_core.mat import Mat
from adcs_core.quat import Quat
from adcs_core.signals import Estimate, Motion, has_solution
from adcs_core.vec import Vec
from adcs_io.batch import Frame

UNKNOWN: Vec = (math.nan, math.nan, math.nan)
UNKNOWN_ATTITUDE: Quat = (math.nan, math.nan, math.nan, math.nan)
_UNKNOWN_COVARIANCE = (UNKNOWN, UNKNOWN, UNKNOWN)


@compilable
def _if_known(covariance: Mat, solved: bool) -> Mat:
    """As in a ROS message, zeros say that the estimator gives none."""
    return covariance if solved and mat.trace(covariance) != 0.0 else _UNKNOWN_COVARIANCE


@compilable
def make_frame(truth: Motion, estimate: Estimate, target: Quat, place: Surroundings) -> Frame:
    solved = has_solution(estimate)
    attitude = estimate.attitude if solved else UNKNOWN_ATTITUDE
    return Frame(
        truth.time_ns,
        truth.attitude,
        truth.rate,
        place.position,
        place.velocity,
        attitude,
        estimate.rate if solved else UNKNOWN,
        _if_known(estimate.attitude_covariance, solved),
        _if_known(estimate.rate_covariance, solved),
        quat.turn_between(truth.attitude, attitude),
        quat.turn_between(target, truth.attitude),
        1 if estimate.is_unfit else 0,
    )
