"""Feedback on attitude and rate: the gains, and the optional terms."""

import numpy as np

from adcs_control.demand import Demand
from adcs_core import mat, vec
from adcs_core.compilable import component
from adcs_core.errors import InputError
from adcs_core.events import Mode
from adcs_core.mat import Mat
from adcs_core.scenario.control import Controller
from adcs_core.signals import Command
from adcs_core.units import DEGREE, S_PER_NS
from adcs_core.vec import Vec

_DEFAULT_RAD_S2 = 0.1 * DEGREE


def gains(settings: Controller, inertia: Mat) -> tuple[Mat, Mat]:
    """Return the gains on the error quaternion's vector part and on the rate error."""
    if settings.type != "lqr":
        return mat.diagonal(settings.kp), mat.diagonal(settings.kd)
    from scipy.linalg import solve_continuous_are  # slow to import

    weights = settings.weights
    states = np.radians([*weights.angle_deg, *weights.rate_deg_s])
    torques = np.array(weights.torque_nm or np.diag(inertia) * _DEFAULT_RAD_S2)
    # In units of the weights, Bryson's costs are identities, and the problem is well scaled.
    dynamics = np.eye(6, k=3) * states / states[:, None]
    drive = np.vstack([np.zeros((3, 3)), np.linalg.inv(inertia)]) * torques / states[:, None]
    try:
        with np.errstate(all="ignore"):
            cost = solve_continuous_are(dynamics, drive, np.eye(6), np.eye(3))
    except ValueError as error:  # which NumPy's LinAlgError is
        raise InputError("controller.weights: lie too far apart to solve for gains") from error
    gain = torques[:, None] * (drive.T @ cost) / states
    return mat.of(2 * gain[:, :3]), mat.of(gain[:, 3:])


@component
class RateLimit:
    """Takes back the part of the proportional torque that would close the error too fast."""

    kp: Mat
    closing: Mat  # the rate at which damping balances it, for each unit of error
    limit: float

    def act(self, demand: Demand, output: Command) -> None:
        rate = vec.norm(mat.apply(self.closing, demand.error))
        if demand.is_steering and rate > self.limit:
            push = mat.apply(self.kp, demand.error)
            demand.torque = vec.add_scaled(demand.torque, push, 1.0 - self.limit / rate)
            demand.saturated_ns = demand.time_ns


@component
class Integral:
    """Runs only while pointing, and after a saturation only where that unwinds it."""

    ki: Mat
    pause_s: float
    torque: Vec = vec.ZERO

    def act(self, demand: Demand, output: Command) -> None:
        if demand.mode != Mode.POINTING:
            self.torque = vec.ZERO
            return
        if not demand.is_steering:  # a short lapse of the estimate
            return
        step = vec.scale(mat.apply(self.ki, demand.error), -demand.span_s)
        is_free = (demand.time_ns - demand.saturated_ns) * S_PER_NS > demand.span_s + self.pause_s
        if is_free or vec.dot(step, self.torque) < 0.0:
            self.torque = vec.add(self.torque, step)
        demand.torque = vec.add(demand.torque, self.torque)
