"""Guidance and control, as one component for the node and the compiled loop alike."""

import math

from adcs_control.aims import Target
from adcs_control.demand import Demand, Stage
from adcs_control.guidance import Guidance
from adcs_control.modes import Modes
from adcs_control.torquers import FieldListener
from adcs_core import mat, quat, vec
from adcs_core.compilable import component
from adcs_core.events import EventLog
from adcs_core.mat import Mat
from adcs_core.signals import Command, Estimate, Sample, has_solution, wheel_momentum
from adcs_core.units import S_PER_NS
from adcs_core.vec import Vec

# No real input comes near this, in SI units, and no product of such inputs overflows.
_ABSURD = 1e6


@component
class Controller:
    """Hear what there is, then `command`. That leaves `output`, `target` and `events`."""

    guidance: Guidance
    modes: Modes
    kp: Mat
    kd: Mat
    feed_forward: bool
    inertia: Mat
    rotors: list[Vec]
    timeout_ns: int
    stages: list[Stage]  # from the feedback torque to the actuators
    field_source: int  # the place among the sensors of the magnetometer to hear, or -1
    field_listeners: list[FieldListener]
    demand: Demand
    output: Command
    target: Target
    events: EventLog

    def hear_field(self, sample: Sample) -> None:
        """Take a sample of the sensor `field_source`, as it was sent."""
        for listener in self.field_listeners:
            listener.hear(sample)

    def hear_target(self, sample: Sample) -> bool:
        """See `Guidance.hear`."""
        return self.guidance.hear(sample)

    def hear_dipole(self, dipole: Vec) -> None:
        """Take an estimate of the whole residual dipole, in place of the scenario's."""
        if vec.dot(dipole, dipole) < _ABSURD * _ABSURD:
            self.demand.residual_dipole = dipole

    def command(self, time_ns: int, estimate: Estimate, wheel_speeds: list[float]) -> None:
        """Set the output for the tick that starts now. The ephemeris must cover that time."""
        demand = self.demand
        elapsed_ns = time_ns - demand.time_ns
        demand.span_s = elapsed_ns * S_PER_NS if 0 < elapsed_ns <= self.timeout_ns else 0.0
        demand.time_ns = time_ns
        for index in range(len(self.rotors)):
            if abs(wheel_speeds[index]) < _ABSURD:
                demand.wheel_speeds[index] = wheel_speeds[index]
        demand.wheel_momentum = wheel_momentum(self.rotors, demand.wheel_speeds)
        self.target = self.guidance.aim.target(time_ns)
        self._observe(estimate)
        self.modes.update(demand)
        demand.torque = self._feedback() if demand.is_steering else vec.ZERO
        for stage in self.stages:
            stage.act(demand, self.output)

    def _observe(self, estimate: Estimate) -> None:
        demand = self.demand
        demand.is_known = (
            has_solution(estimate)
            and vec.dot(estimate.rate, estimate.rate) < _ABSURD * _ABSURD
            and abs(demand.time_ns - estimate.time_ns) <= self.timeout_ns
        )
        if demand.is_known:
            demand.attitude, demand.rate = estimate.attitude, estimate.rate
            x, y, z, w = quat.multiply(quat.conjugate(self.target.attitude), estimate.attitude)
            demand.error = vec.scale((x, y, z), math.copysign(1.0, w))  # the short way round
            demand.turn = self.target.turn

    def _feedback(self) -> Vec:
        demand, target = self.demand, self.target
        slip = vec.subtract(demand.rate, quat.rotate_back(demand.attitude, target.rate))
        feedback = vec.add(mat.apply(self.kp, demand.error), mat.apply(self.kd, slip))
        if not self.feed_forward:
            return vec.scale(feedback, -1.0)
        momentum = vec.add(mat.apply(self.inertia, demand.rate), demand.wheel_momentum)
        turning = mat.apply(self.inertia, quat.rotate_back(demand.attitude, target.acceleration))
        return vec.subtract(vec.add(vec.cross(demand.rate, momentum), turning), feedback)
