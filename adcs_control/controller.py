"""Guidance and control, as one component for the node and the compiled loop alike."""

from dataclasses import field

from adcs_control._safe import Recovery
from adcs_control.allocation._tachometers import WheelSpeeds
from adcs_control.allocation._torquers import FieldListener
from adcs_control.demand import Demand, Stage
from adcs_control.guidance._plan import Guidance
from adcs_control.guidance._references import Target
from adcs_control.laws._linear import LinearFeedback, quaternion_error
from adcs_control.modes import Modes
from adcs_core import mat, quat, vec
from adcs_core._changing import Changes
from adcs_core._parts.interfaces import ControlLaw, ControlState
from adcs_core._parts.log import Log, new_log
from adcs_core.compilable import component
from adcs_core.events import EventLog
from adcs_core.mat import Mat
from adcs_core.signals import Command, Estimate, Sample, is_valid, wheel_momentum
from adcs_core.units import NEVER, NS_PER_S, S_PER_NS
from adcs_core.vec import Vec

# No real input comes near this, in SI units, and no product of such inputs overflows.
_ABSURD = 1e6
_EVIDENT_SIGMAS = 3.0  # of the whole rate error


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
    law: ControlLaw = None  # type: ignore[assignment]  # by default linear, with the gains above
    log: Log = field(default_factory=new_log)  # which the law writes
    epoch_ns: int = 0
    period_ns: int = 0  # from one run of the law to the next; zero if it runs on every tick
    ran_ns: int = NEVER
    changes: Changes = field(default_factory=Changes)

    def __post_init__(self) -> None:
        if self.law is None:
            self.law = LinearFeedback(self.kp, self.kd, self.feed_forward, self.inertia)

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

        A wheel's speed is NaN if no reading has come since the last command. A controller
        that is slower than the tick holds its output between its runs.
        """
        demand = self.demand
        if self.changes.apply_due(time_ns):
            demand.is_retuned = True
        elapsed_ns = time_ns - demand.time_ns
        is_running = elapsed_ns > 0 and demand.time_ns != NEVER
        held_s = min(elapsed_ns, self.timeout_ns) * S_PER_NS if is_running else 0.0
        demand.time_ns = time_ns
        self.speeds.update(demand, wheel_speeds, self.output.motor_torques, held_s)
        demand.wheel_momentum = wheel_momentum(self.rotors, demand.wheel_speeds)
        self.target = self.guidance.aim.target(time_ns)
        if self.guidance.announce(time_ns):
            demand.is_retuned = True
        if self.period_ns and self._period(time_ns) == self._period(self.ran_ns):
            return
        elapsed_ns, self.ran_ns, was_steering = time_ns - self.ran_ns, time_ns, demand.is_steering
        demand.span_s = elapsed_ns * S_PER_NS if 0 < elapsed_ns <= self.timeout_ns else 0.0
        self._observe(estimate)
        self.modes.update(demand)
        self.guidance.hear_mode(time_ns, demand.mode)
        reference = self.target
        if self.recovery.is_slewing(demand, reference):
            reference = self.recovery.reference(time_ns, reference)
            demand.error = quaternion_error(reference.attitude, demand.attitude)
        demand.torque = vec.ZERO
        if demand.is_steering:
            step_s = demand.span_s if was_steering else 0.0
            demand.torque = self.law.torque(self._control_state(reference, step_s))
        for stage in self.stages:
            stage.act(demand, self.output)

    def _period(self, time_ns: int) -> int:
        return (time_ns - self.epoch_ns) // self.period_ns

    def _observe(self, estimate: Estimate) -> None:
        demand, rate = self.demand, vec.dot(estimate.rate, estimate.rate)
        is_fresh = abs(demand.time_ns - estimate.time_ns) <= self.timeout_ns
        has_rate = is_fresh and rate < _ABSURD * _ABSURD
        is_evident = 0.0 < _EVIDENT_SIGMAS**2 * mat.trace(estimate.rate_covariance) < rate
        demand.evident_rate = estimate.rate if has_rate and is_evident else vec.ZERO
        demand.is_known = has_rate and is_valid(estimate)
        if demand.is_known:
            demand.attitude, demand.rate = estimate.attitude, estimate.rate
            demand.error = quaternion_error(self.target.attitude, estimate.attitude)
            demand.known_ns, demand.turn = estimate.time_ns, self.target.turn

    def _control_state(self, target: Target, step_s: float) -> ControlState:
        demand, attitude = self.demand, self.demand.attitude
        target_rate = quat.rotate_back(attitude, target.rate)
        return ControlState(
            (demand.time_ns - self.epoch_ns) / NS_PER_S,
            step_s,
            attitude,
            demand.rate,
            target.attitude,
            target_rate,
            quat.rotate_back(attitude, target.acceleration),
            demand.wheel_momentum,
            quat.turn_between(target.attitude, attitude),
            vec.subtract(demand.rate, target_rate),
        )
