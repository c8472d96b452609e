"""Linear feedback on attitude and rate, with gains as given or from the Riccati equation.

    τ = −Kp ε − Kd (ω − ωt) + ω × (J ω + h) + J dωt/dt

ε is the vector part of the error quaternion, and the last two terms are the feed-forward.
"""

import math

import numpy as np

from adcs_core import mat, quat, vec
from adcs_core._parts.interfaces import ControlState
from adcs_core._parts.kinds import control_law
from adcs_core.compilable import compilable, component
from adcs_core.errors import InputError
from adcs_core.mat import Mat
from adcs_core.quat import Quat
from adcs_core.scenario import Scenario
from adcs_core.scenario.control import Controller
from adcs_core.units import DEGREE
from adcs_core.vec import Vec

_DEFAULT_RAD_S2 = 0.1 * DEGREE


def gains(settings: Controller, inertia: Mat) -> tuple[Mat, Mat]:
    """Return Kp and Kd. A law that is not linear has only those of the section's keys."""
    return (settings.traits.gains or _stated_gains)(settings, inertia)


def _stated_gains(settings: Controller, inertia: Mat) -> tuple[Mat, Mat]:
    stated = settings.with_gains(inertia)
    return mat.diagonal(stated.kp), mat.diagonal(stated.kd)


def _optimal_gains(settings: Controller, inertia: Mat) -> tuple[Mat, Mat]:
    from scipy.linalg import solve_continuous_are  # slow to import

    weights = settings.weights
    states = np.radians([*weights.angle_deg, *weights.rate_deg_s])
    torques = np.array(weights.torque_nm or np.diag(inertia) * _DEFAULT_RAD_S2)
    # In units of the weights, Bryson's costs are identities, and the problem is well scaled.
    dynamics = np.eye(6, k=3) * states / states[:, None]
    control = np.vstack([np.zeros((3, 3)), np.linalg.inv(inertia)]) * torques / states[:, None]
    try:
        with np.errstate(all="ignore"):
            cost = solve_continuous_are(dynamics, control, np.eye(6), np.eye(3))
    except ValueError as error:  # includes NumPy's LinAlgError
        raise InputError(
            "controller.weights: the LQR gains cannot be computed, because the weights differ by "
            "too many orders of magnitude; choose less extreme values"
        ) from error
    gain = torques[:, None] * (control.T @ cost) / states
    return mat.of(2 * gain[:, :3]), mat.of(gain[:, 3:])


@compilable
def quaternion_error(target: Quat, attitude: Quat) -> Vec:
    """Return the error quaternion's vector part, the short way round."""
    x, y, z, w = quat.multiply(quat.conjugate(target), attitude)
    return vec.scale((x, y, z), math.copysign(1.0, w))


@component
class LinearFeedback:
    kp: Mat
    kd: Mat
    feed_forward: bool
    inertia: Mat

    def torque(self, now: ControlState) -> Vec:
        error = quaternion_error(now.target_attitude, now.attitude)
        feedback = vec.add(mat.apply(self.kp, error), mat.apply(self.kd, now.rate_error))
        if not self.feed_forward:
            return vec.scale(feedback, -1.0)
        momentum = vec.add(mat.apply(self.inertia, now.rate), now.wheel_momentum)
        turning = mat.apply(self.inertia, now.target_acceleration)
        return vec.subtract(vec.add(vec.cross(now.rate, momentum), turning), feedback)


@control_law("none", steers=False, commands=False)
@control_law("bdot", steers=False)
@control_law("lqr", gains=_optimal_gains, tuned_by=["weights"])
@control_law("pd", gains=_stated_gains, tuned_by=["kp", "kd"])
def _make_linear(settings: Controller, scenario: Scenario) -> LinearFeedback:
    inertia = scenario.craft.inertia_kg_m2
    return LinearFeedback(*gains(settings, inertia), settings.feed_forward, inertia)
