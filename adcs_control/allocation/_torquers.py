"""Change the total momentum, by magnetorquers or by pulsed thrusters."""

import math
from typing import NamedTuple, Protocol

from adcs_control.demand import Demand
from adcs_core import duty, mat, quat, vec
from adcs_core.compilable import compilable, component, interface
from adcs_core.duty import DutyCycle
from adcs_core.ephemeris import Ephemeris
from adcs_core.events import Mode
from adcs_core.mat import Mat
from adcs_core.signals import Command, Sample, unpack
from adcs_core.units import NEVER, NS_PER_S, S_PER_NS
from adcs_core.vec import Vec

_WEAKEST_T, _STRONGEST_T = 1e-8, 1e-2
_BASELINE_NS = 9 * NS_PER_S // 10  # over a shorter time, noise hides the field's rotation
_CARRIED_BITS = 4.0  # undelivered impulse is carried to the next tick, up to this many impulse bits


class Duties(NamedTuple):
    """The tasks of magnetorquers or thrusters: control, momentum unloading and detumbling."""

    unreached: Mat  # projects on the directions in which no wheel can torque
    unloading: float  # 1/s
    bias: Vec  # the wheels' momentum to keep
    damping: float  # N m s, for detumbling


@compilable
def steering_torque(duties: Duties, demand: Demand) -> Vec:
    excess = vec.subtract(demand.wheel_momentum, duties.bias)
    unloading = duties.unloading if demand.are_speeds_fresh else 0.0
    return vec.add_scaled(mat.apply(duties.unreached, demand.torque), excess, -unloading)


@interface
class FieldListener(Protocol):
    def hear(self, sample: Sample) -> None: ...


@component
class BdotEstimator:
    """Estimates the field and its rotation rate in body axes, from the magnetometer alone."""

    to_body: Mat  # the mounting times the known gains
    offset: Vec
    cycle: DutyCycle
    lag_ns: int
    patience_ns: int  # an older sample is not used
    field: Vec = vec.ZERO
    field_ns: int = NEVER
    anchor: Vec = vec.ZERO  # an earlier field
    anchor_ns: int = NEVER
    swing: Vec = vec.ZERO  # the body's rate across the field, rad/s

    def hear(self, sample: Sample) -> None:
        time_ns, raw = sample.time_ns - self.lag_ns, unpack(sample.value)
        field = mat.apply(self.to_body, vec.subtract(raw, self.offset))
        is_valid = vec.norm(raw) > 0.0 and _WEAKEST_T < vec.norm(field) < _STRONGEST_T
        is_repeated = 0 <= self.field_ns - time_ns <= self.patience_ns
        if not is_valid or is_repeated or duty.disturbs(self.cycle, time_ns):
            return
        if abs(time_ns - self.field_ns) > self.patience_ns:
            self.anchor, self.anchor_ns, self.swing = field, time_ns, vec.ZERO
        elif time_ns - self.anchor_ns >= _BASELINE_NS:
            axis = vec.cross(field, self.anchor)
            angle = math.atan2(vec.norm(axis), vec.dot(field, self.anchor))
            self.swing = vec.scale(vec.unit(axis), angle / ((time_ns - self.anchor_ns) * S_PER_NS))
            self.anchor, self.anchor_ns = field, time_ns
        self.field, self.field_ns = field, time_ns

    def field_at(self, time_ns: int) -> Vec:
        """Extrapolate the last sample, because the magnetorquers disturb the magnetometer.

        Return zero if the sample is too old.
        """
        if abs(time_ns - self.lag_ns - self.field_ns) > self.patience_ns:
            return vec.ZERO
        turn = vec.scale(self.swing, (time_ns - self.field_ns) * S_PER_NS)
        return quat.rotate_back(quat.from_rotation_vector(turn), self.field)


@compilable
def dipole_load(dipole: Vec, limits: Vec) -> float:
    return max(abs(dipole[0]) / limits[0], abs(dipole[1]) / limits[1], abs(dipole[2]) / limits[2])


@compilable
def least_loaded_dipole(dipole: Vec, field: Vec, limits: Vec) -> Vec:
    """Minimise the magnetorquers' load by adding a dipole along the field (it gives no torque)."""
    best = dipole
    for first in range(3):
        second = (first + 1) % 3
        for sign in (-1.0, 1.0):  # at the optimum, two loads are equal
            ratio = sign * limits[first] / limits[second]
            slope = field[first] - ratio * field[second]
            if slope != 0.0:
                shift = (ratio * dipole[second] - dipole[first]) / slope
                trial = vec.add_scaled(dipole, field, shift)
                best = trial if dipole_load(trial, limits) < dipole_load(best, limits) else best
    return best


@component
class MagnetorquerControl:
    duties: Duties
    limits: Vec  # positive; a missing magnetorquer has a negligible limit
    cycle: DutyCycle
    tick_ns: int
    boost: float  # compensates for the ticks in which the magnetorquers are off
    cancelling: float  # the share of the residual dipole to oppose
    compass: BdotEstimator
    ephemeris: Ephemeris
    delay_ns: int = 0  # until a command acts

    def act(self, demand: Demand, output: Command) -> None:
        field, torque, acting_ns = vec.ZERO, vec.ZERO, demand.time_ns + self.delay_ns
        if demand.is_steering:
            field = quat.rotate_back(demand.attitude, self.ephemeris.field(demand.time_ns))
            torque = steering_torque(self.duties, demand)
        elif demand.mode in (Mode.DETUMBLE, Mode.SAFE_DETUMBLE):
            field = self.compass.field_at(acting_ns + self.tick_ns // 2)
            torque = vec.scale(self.compass.swing, -self.duties.damping)
        output.dipole = vec.ZERO
        if vec.norm(field) > _WEAKEST_T and duty.may_fire(self.cycle, acting_ns, self.tick_ns):
            output.dipole = self._dipole(demand, field, torque)
        if demand.is_steering:  # feed the magnetic torque forward to the wheels
            applied = vec.cross(vec.add(output.dipole, demand.residual_dipole), field)
            demand.torque = vec.subtract(demand.torque, applied)

    def _dipole(self, demand: Demand, field: Vec, torque: Vec) -> Vec:
        torque = vec.add_scaled(torque, vec.cross(field, demand.residual_dipole), self.cancelling)
        dipole = vec.scale(vec.cross(field, torque), self.boost / vec.dot(field, field))
        if dipole_load(dipole, self.limits) > 1.0:
            dipole = least_loaded_dipole(dipole, field, self.limits)
        load = dipole_load(dipole, self.limits)
        if load > 1.0 and mat.trace(self.duties.unreached) > 0.5:
            demand.saturated_ns = demand.time_ns
        return vec.scale(dipole, 1.0 / max(1.0, load * (1.0 + 1e-12)))


@component
class Jet:
    kick: Vec  # the angular impulse of one pulse
    pulse_thrust: float  # its mean thrust over a tick
    most_pulses: int  # in a tick
    pulses: int = 0


@component
class Thrusters:
    """Accumulates the demanded angular impulse, and fires the whole pulses that best deliver it."""

    duties: Duties
    jets: list[Jet]
    tick_s: float
    largest_kick: float
    owed: Vec = vec.ZERO

    def act(self, demand: Demand, output: Command) -> None:
        if demand.is_steering:
            self.owed = vec.add_scaled(self.owed, steering_torque(self.duties, demand), self.tick_s)
        elif demand.is_known and demand.mode == Mode.DETUMBLE:
            self.owed = vec.add_scaled(self.owed, demand.rate, -self.duties.damping * self.tick_s)
        else:
            self.owed = vec.ZERO
        for jet in self.jets:
            jet.pulses = 0
        wanted = self.owed
        for _ in range(2 * len(self.jets)):
            if not self._fire_best():
                break
        for index, jet in enumerate(self.jets):
            output.thrusts[index] = jet.pulses * jet.pulse_thrust
        if demand.is_steering:
            applied = vec.subtract(wanted, self.owed)
            demand.torque = vec.add_scaled(demand.torque, applied, -1.0 / self.tick_s)
        excess = vec.norm(self.owed) / (_CARRIED_BITS * self.largest_kick)
        if excess > 1.0:  # drop the impulse that the thrusters cannot deliver
            self.owed, demand.saturated_ns = vec.scale(self.owed, 1.0 / excess), demand.time_ns

    def _fire_best(self) -> bool:
        best, best_pulses, best_gain = 0, 0, 0.0
        for index, jet in enumerate(self.jets):
            size, along = vec.dot(jet.kick, jet.kick), vec.dot(jet.kick, self.owed)
            pulses = int(min(max(0.0, along / size + 0.5), float(jet.most_pulses - jet.pulses)))
            gain = pulses * (2.0 * along - pulses * size)  # the decrease of |owed|²
            if gain > best_gain:
                best, best_pulses, best_gain = index, pulses, gain
        self.jets[best].pulses += best_pulses
        self.owed = vec.add_scaled(self.owed, self.jets[best].kick, -float(best_pulses))
        return best_pulses > 0
