"""What passes between truth, sensors, estimator and controller, with or without ROS."""

from dataclasses import field
from enum import IntEnum
from typing import NamedTuple

from adcs_core import mat, quat, vec
from adcs_core.compilable import compilable, component
from adcs_core.ephemeris import Ephemeris
from adcs_core.mat import Mat
from adcs_core.quat import Quat
from adcs_core.vec import Vec

# The actuators' names, wherever they stand beside the sensors.
WHEELS, MAGNETORQUERS, THRUSTERS = "wheels", "magnetorquers", "thrusters"
GNSS = "gnss"  # the name of the receiver that gives the orbit


class Quantity(IntEnum):
    """What a source of samples measures."""

    ATTITUDE = 0  # quaternion, sensor to inertial
    SUN = 1  # unit vector, sensor axes
    NADIR = 2  # unit vector, sensor axes
    RATE = 3  # rad/s, sensor axes, the mean over the interval that ends at the stamp
    WHEEL_MOMENTUM = 4  # N m s relative to the body, body axes
    FIELD = 5  # T, sensor axes
    BASELINE = 6  # the sensor's unit `boresight`, such as two antennas' line, in inertial axes
    DIPOLE = 7  # A m² that the magnetorquers are commanded from the stamp on, body axes
    THRUST_TORQUE = 8  # N m that the thrusters are commanded from the stamp on, body axes


class Outcome(IntEnum):
    """What the estimator did with a sample."""

    ABSENT = 0
    USED = 1
    REJECTED = 2  # by the innovation gate
    INVALID = 3  # no solution, not a number, not of unit length, or a zero or repeated stamp
    LATE = 4  # older than the history
    UNUSED = 5  # valid, but this estimator does not use it


class Sample(NamedTuple):
    time_ns: int
    value: Quat  # a vector fills the first three places
    covariance: Mat = mat.ZERO  # sensor axes; zeros mean "as in the scenario"


class InnovationRecord(NamedTuple):
    """The result of one sample: its outcome, residual and normalised innovation squared (NIS)."""

    time_ns: int
    source: int  # the sensor's index in the scenario
    outcome: Outcome
    residual: Vec  # rad, about the sensor's axes
    nis: float  # normalised innovation squared; NaN where there was no prediction


class Motion(NamedTuple):
    """The true state of the body."""

    time_ns: int
    attitude: Quat
    rate: Vec


class Estimate(NamedTuple):
    time_ns: int
    attitude: Quat  # all zero while there is no solution
    rate: Vec
    attitude_covariance: Mat  # of the error as a rotation vector in body axes
    rate_covariance: Mat
    is_unfit: bool = False  # it has an attitude, but the controller must not use it


@component
class Command:
    """What the actuators are to do from one tick to the next."""

    motor_torques: list[float]  # N m, on each wheel
    thrusts: list[float]  # N: each thruster's mean over the tick
    dipole: Vec = vec.ZERO  # A m², body axes
    # rad/s, for wheels that take a speed. NaN leaves a wheel at its last one.
    speed_setpoints: list[float] = field(default_factory=list)

    def assign(self, other: "Command") -> None:
        for index in range(len(self.motor_torques)):
            self.motor_torques[index] = other.motor_torques[index]
        for index in range(len(self.thrusts)):
            self.thrusts[index] = other.thrusts[index]
        for index in range(len(self.speed_setpoints)):
            self.speed_setpoints[index] = other.speed_setpoints[index]
        self.dipole = other.dipole

    def clear(self) -> None:
        """Command no torque. Speed setpoints stay, because stopping a wheel rotates the body."""
        for index in range(len(self.motor_torques)):
            self.motor_torques[index] = 0.0
        for index in range(len(self.thrusts)):
            self.thrusts[index] = 0.0
        self.dipole = vec.ZERO


def idle_command(wheels: int, thrusters: int) -> Command:
    return Command([0.0] * wheels, [0.0] * thrusters)


@compilable
def is_valid(estimate: Estimate) -> bool:
    return has_solution(estimate) and not estimate.is_unfit


@compilable
def no_estimate(time_ns: int) -> Estimate:
    return Estimate(time_ns, quat.NONE, vec.ZERO, mat.ZERO, mat.ZERO, False)


@compilable
def has_solution(estimate: Estimate) -> bool:
    return abs(quat.dot(estimate.attitude, estimate.attitude) - 1.0) < 1e-3


@compilable
def pack(vector: Vec) -> Quat:
    """Return a vector as a sample's value."""
    return (vector[0], vector[1], vector[2], 0.0)


@compilable
def unpack(value: Quat) -> Vec:
    return (value[0], value[1], value[2])


@compilable
def reference_vector(quantity: Quantity, ephemeris: Ephemeris, time_ns: int) -> Vec:
    """Return, in inertial axes, what a Sun sensor, an Earth sensor or a magnetometer sees."""
    if quantity == Quantity.FIELD:
        return ephemeris.field(time_ns)
    surroundings = ephemeris.at(time_ns)
    return surroundings.sun if quantity == Quantity.SUN else surroundings.nadir


@compilable
def wheel_momentum(rotors: list[Vec], speeds: list[float]) -> Vec:
    """Sum the wheels' momentum relative to the body. A rotor is its axis times its inertia."""
    total = vec.ZERO
    for index in range(len(rotors)):
        total = vec.add_scaled(total, rotors[index], speeds[index])
    return total
