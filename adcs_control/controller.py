"""Guidance and control, as one component for the node and the compiled loop alike."""

import math
from dataclasses import field

from adcs_control._safe import Recovery
from adcs_control.allocation._tachometers import WheelSpeeds
from adcs_control.allocation._torquers import FieldListener
from adcs_control.demand import Demand, Stage
from adcs_control.guidance._plan import Guidance
from adcs_control.guidance._references import Target
from adcs_control.modes import Modes
from adcs_core import mat, quat, vec
from adcs_core.compilable import compilable, component
from adcs_core.events import EventLog
from adcs_core.mat import Mat
from adcs_core.quat import Quat
from adcs_core.signals import Command, Estimate, Sample, is_valid, wheel_momentum
from adcs_core.units import NEVER, S_PER_NS
from adcs_core.vec import Vec

# No real input comes near this, in SI units, and no product of such inputs overflows.
_ABSURD = 1e6
_EVIDENT_SIGMAS = 3.0  # of the whole rate error


@compilable
def _error(target: Quat, attitude: Quat) -> Vec:
    """Return the error quaternion's vector part, the short way round."""
    x, y, z, w = quat.multiply(quat.conjugate(target), attitude)
    return vec.scale((x, y, z), math.copysign(1.0, w))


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
    speeds: WheelSpeeds = field(default_factory=WheelSpeeds)
    recovery: Recovery = field(default_factory=Recovery)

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
        """Set the output for the tick that starts now. The ephemeris must cover that time.

        A wheel's speed is NaN if no reading has come since the last command.
        """
        demand = self.demand
        elapsed_ns = time_ns - demand.time_ns
        demand.span_s = elapsed_ns * S_PER_NS if 0 < elapsed_ns <= self.timeout_ns else 0.0
        is_running = elapsed_ns > 0 and demand.time_ns != NEVER
        held_s = min(elapsed_ns, self.timeout_ns) * S_PER_NS if is_running else 0.0
        demand.time_ns = time_ns
        self.speeds.update(demand, wheel_speeds, self.output.motor_torques, held_s)
        demand.wheel_momentum = wheel_momentum(self.rotors, demand.wheel_speeds)
        self.target = self.guidance.aim.target(time_ns)
        self._observe(estimate)
        self.modes.update(demand)
        reference = self.target
        if self.recovery.is_slewing(demand, reference):
            reference = self.recovery.reference(time_ns, reference)
            demand.error = _error(reference.attitude, demand.attitude)
        demand.torque = self._feedback(reference) if demand.is_steering else vec.ZERO
        for stage in self.stages:
            stage.act(demand, self.output)

    def _observe(self, estimate: Estimate) -> None:
        demand, rate = self.demand, vec.dot(estimate.rate, estimate.rate)
        is_fresh = abs(demand.time_ns - estimate.time_ns) <= self.timeout_ns
        has_rate = is_fresh and rate < _ABSURD * _ABSURD
        is_evident = 0.0 < _EVIDENT_SIGMAS**2 * mat.trace(estimate.rate_covariance) < rate
        demand.evident_rate = estimate.rate if has_rate and is_evident else vec.ZERO
        demand.is_known = has_rate and is_valid(estimate)
        if demand.is_known:
            demand.attitude, demand.rate = estimate.attitude, estimate.rate
            demand.error = _error(self.target.attitude, estimate.attitude)
            demand.known_ns, demand.turn = estimate.time_ns, self.target.turn

    def _feedback(self, target: Target) -> Vec:
        demand = self.demand
        slip = vec.subtract(demand.rate, quat.rotate_back(demand.attitude, target.rate))
        feedback = vec.add(mat.apply(self.kp, demand.error), mat.apply(self.kd, slip))
        if not self.feed_forward:
            return vec.scale(feedback, -1.0)
        momentum = vec.add(mat.apply(self.inertia, demand.rate), demand.wheel_momentum)
        turning = mat.apply(self.inertia, quat.rotate_back(demand.attitude, target.acceleration))
        return vec.subtract(vec.add(vec.cross(demand.rate, momentum), turning), feedback)
