"""Proportional-derivative attitude control through reaction wheels."""

import math

import numpy as np

from adcs_control.guidance import Target
from adcs_core import mat, quat, vec
from adcs_core.compilable import component
from adcs_core.mat import Mat
from adcs_core.scenario import Scenario
from adcs_core.signals import Command, Estimate, has_solution, idle_command
from adcs_core.units import to_ns
from adcs_core.vec import Vec


@component
class Controller:
    kp: Vec
    kd: Vec
    feed_forward: bool
    inertia: Mat
    allocation: list[Vec]  # rows of the pseudo-inverse of the wheels' axes
    start_ns: int
    output: Command

    def command(self, estimate: Estimate, target: Target, wheel_momentum: Vec) -> None:
        """Set the motor torques. They are zero before the start and without a usable estimate."""
        torque = vec.ZERO
        if estimate.time_ns >= self.start_ns and has_solution(estimate):
            torque = self._body_torque(estimate, target, wheel_momentum)
        if not math.isfinite(vec.dot(torque, torque)):
            torque = vec.ZERO
        for index, row in enumerate(self.allocation):
            self.output.motor_torques[index] = 0.0 - vec.dot(
                row, torque
            )  # the body feels the reaction

    def _body_torque(self, estimate: Estimate, target: Target, wheel_momentum: Vec) -> Vec:
        x, y, z, w = quat.multiply(quat.conjugate(target.attitude), estimate.attitude)
        error = vec.scale((x, y, z), math.copysign(1.0, w))  # the short way round
        rate_error = vec.subtract(estimate.rate, quat.rotate_back(estimate.attitude, target.rate))
        feedback = vec.add(vec.times(self.kp, error), vec.times(self.kd, rate_error))
        if not self.feed_forward:
            return vec.scale(feedback, -1.0)
        momentum = vec.add(mat.apply(self.inertia, estimate.rate), wheel_momentum)
        return vec.subtract(vec.cross(estimate.rate, momentum), feedback)


def make_controller(scenario: Scenario) -> Controller:
    """Build the scenario's controller. Type `none` gives one that never commands a torque."""
    settings = scenario.for_flight().controller
    axes = np.array([vec.unit(rotor) for rotor in scenario.rotors])
    return Controller(
        kp=settings.kp,
        kd=settings.kd,
        feed_forward=settings.feed_forward,
        inertia=scenario.craft.inertia_kg_m2,
        allocation=list(map(vec.of, np.linalg.pinv(axes.T))) if scenario.is_controlled else [],
        start_ns=scenario.epoch_ns + to_ns(settings.start_s),
        output=idle_command(len(axes), len(scenario.levers)),
    )
