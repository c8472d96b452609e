"""The true wheels: rotors, and the motors and bearings that turn them. See docs/spacecraft.md."""

import math
from typing import Protocol

from adcs_core import mat, vec
from adcs_core.compilable import compilable, component, interface
from adcs_core.rigid_body import Body
from adcs_core.scenario import Scenario
from adcs_core.scenario.fields import per_wheel
from adcs_core.signals import Command
from adcs_core.units import NEVER
from adcs_core.vec import Vec
from adcs_sim.actuators._torquers import clip

_FASTEST_RAD_S = 1e5
INTEGRAL_LAGS = 4.0  # a speed loop's integral time, in units of its time constant


@component
class Wheel:
    axis: Vec
    inertia: float
    spin: float  # momentum about the axis relative to inertial space: the body cannot change it

    def speed(self, body_rate: Vec) -> float:
        """Return the wheel's speed relative to the body."""
        return self.spin / self.inertia - vec.dot(self.axis, body_rate)


@interface
class Drive(Protocol):
    def torque(self, asked: float, speed: float, middle_ns: int, step_s: float) -> float:
        """Take a step, and return the mean torque of motor and bearing on the rotor."""


@compilable
def _mean_decay(decays: float) -> float:
    """Return the mean of exp(−x) from x = 0 to this."""
    return -math.expm1(-decays) / decays if decays > 0.0 else 1.0


@compilable
def quantised(value: float, quantum: float) -> float:
    return (value / quantum + 0.5) // 1.0 * quantum if quantum > 0.0 else value


@component
class RealDrive:
    inertia: float  # torque for each rad/s² of relative speed, with the body's recoil
    max_torque: float
    max_speed: float
    lag_s: float
    coulomb: float
    viscous: float
    fault_start_ns: int
    fault_end_ns: int
    seizes: bool
    motor: float = 0.0  # the torque that lags behind the command
    quantum: float = 0.0  # N m
    breakaway: float = 0.0  # what static friction adds at rest
    stribeck_speed: float = 1.0

    def torque(self, asked: float, speed: float, middle_ns: int, step_s: float) -> float:
        halting = -speed * self.inertia / step_s  # brings the rotor to rest within this step
        if self.fault_start_ns <= middle_ns < self.fault_end_ns:
            asked = self.motor = 0.0
            if self.seizes:
                return halting
        asked = quantised(asked, self.quantum)
        motor = self._follow(clip(asked, -self.max_torque, self.max_torque), step_s)
        friction = self.coulomb
        if self.breakaway > 0.0:
            friction += self.breakaway * math.exp(-((speed / self.stribeck_speed) ** 2))

        # Viscous friction is solved exactly over the step, so that none is too stiff for it.
        share = _mean_decay(self.viscous * step_s / self.inertia)
        to_rest = halting / share + self.viscous * speed
        reach = self.max_speed * self.inertia / (step_s * share) + friction
        motor = clip(motor, min(0.0, to_rest - reach), max(0.0, to_rest + reach))
        dry = clip(to_rest - motor, -friction, friction)  # stops a rotor, never reverses it
        return share * (motor + dry - self.viscous * speed)

    def _follow(self, asked: float, step_s: float) -> float:
        """Return the mean of the lagging torque over a step."""
        if self.lag_s == 0.0:
            return asked
        behind, decays = self.motor - asked, step_s / self.lag_s
        self.motor = asked + behind * math.exp(-decays)
        return asked + behind * _mean_decay(decays)


@component
class SpeedLoop:
    """A wheel's own speed controller, which takes a setpoint and sets the motor torque."""

    drive: RealDrive
    lag_s: float
    quantum: float  # rad/s
    setpoint: float
    friction: float  # the loop's integral term, which estimates the friction torque

    def torque(self, asked: float, speed: float, middle_ns: int, step_s: float) -> float:
        if abs(asked) < _FASTEST_RAD_S:
            self.setpoint = quantised(asked, self.quantum)
        drive, decays = self.drive, step_s / self.lag_s
        closing = drive.inertia * (self.setpoint - speed) / self.lag_s * _mean_decay(decays)
        motor = clip(closing + self.friction, -drive.max_torque, drive.max_torque)
        given = drive.torque(motor, speed, middle_ns, step_s)
        self.friction -= (motor - given - self.friction) * math.expm1(-decays / INTEGRAL_LAGS)
        return given


@component
class WheelArray:
    """The wheels as an `Effector`. Their states are their spins."""

    wheels: list[Wheel]
    drives: list[Drive]  # one for each wheel, or none where all are ideal
    takes_speeds: bool = False

    def momentum(self) -> Vec:
        stored = vec.ZERO
        for wheel in self.wheels:
            stored = vec.add_scaled(stored, wheel.axis, wheel.spin)
        return stored

    def step(self, command: Command, rate: Vec, middle_ns: int, step_s: float) -> Vec:
        total = vec.ZERO
        asked = command.speed_setpoints if self.takes_speeds else command.motor_torques
        for index, wheel in enumerate(self.wheels):
            torque = asked[index]
            if len(self.drives):
                torque = self.drives[index].torque(torque, wheel.speed(rate), middle_ns, step_s)
            wheel.spin += torque * step_s
            total = vec.add_scaled(total, wheel.axis, torque)
        return total


class WheelFollower:
    """Makes the simulated wheels follow the speeds of real ones."""

    def __init__(self, wheels: list[Wheel]) -> None:
        self._wheels = wheels
        self.speeds: list[float] = []

    def hear(self, speeds: list[float], body_rate: Vec) -> None:
        if not all(abs(speed) < _FASTEST_RAD_S for speed in speeds):
            return
        is_first, self.speeds = not self.speeds, speeds
        if is_first:  # The wheels had these speeds from the start.
            for wheel, lack in zip(self._wheels, self.torques(body_rate, 1.0), strict=True):
                wheel.spin += lack

    def torques(self, body_rate: Vec, step_s: float) -> list[float]:
        """Return what brings each wheel to its real speed in one step."""
        pairs = zip(self._wheels, self.speeds, strict=True)
        return [wheel.inertia * (speed - wheel.speed(body_rate)) / step_s for wheel, speed in pairs]


def make_wheels(scenario: Scenario, body_rate: Vec) -> list[Wheel]:
    rotors = scenario.truth.wheels.rotors(scenario.craft.wheels)
    speeds = per_wheel(scenario.truth.initial.wheel_speeds_rad_s, len(rotors))
    return [
        Wheel(vec.unit(rotor), vec.norm(rotor), vec.norm(rotor) * speed + vec.dot(rotor, body_rate))
        for rotor, speed in zip(rotors, speeds, strict=False)
    ]


def takes_speeds(scenario: Scenario) -> bool:
    """Simulated copies of real wheels always take torques, from a `WheelFollower`."""
    stated = scenario.craft.wheels
    return bool(stated and stated.takes_speeds and not stated.topic)


def make_drives(scenario: Scenario, wheels: list[Wheel], body: Body) -> list[Drive]:
    """Return a drive for each wheel, or none if all wheels are ideal."""
    stated, real = scenario.craft.wheels, scenario.truth.wheels
    if stated is None:
        return []
    limits = stated.max_torque_nm or stated.max_speed_rad_s or stated.torque_quantisation_nm
    if not (limits or real.has_flaws or stated.takes_speeds):
        return []

    def drive(index: int, wheel: Wheel) -> Drive:
        def own(values: tuple[float, ...] | None) -> float:
            return per_wheel(values, len(wheels))[index] if values else math.inf

        recoil = vec.dot(wheel.axis, mat.apply(body.turning_inverse, wheel.axis))
        fault = real.faults.get(f"wheel_{index + 1}")
        start_ns, end_ns = fault.span_ns(scenario.epoch_ns) if fault else (NEVER, NEVER)
        motor = RealDrive(
            inertia=1 / (1 / wheel.inertia + recoil),
            max_torque=own(stated.max_torque_nm),
            max_speed=own(stated.max_speed_rad_s),
            lag_s=own(real.lag_s),
            coulomb=own(real.coulomb_friction_nm),
            viscous=own(real.viscous_friction_nm_s),
            fault_start_ns=start_ns,
            fault_end_ns=end_ns,
            seizes=fault is not None and fault.type == "seized",
            quantum=stated.torque_quantisation_nm,
            breakaway=max(0.0, own(real.static_friction_nm) - own(real.coulomb_friction_nm)),
            stribeck_speed=real.stribeck_speed_rad_s,
        )
        if not takes_speeds(scenario):
            return motor
        speed = own(scenario.truth.initial.wheel_speeds_rad_s)  # which it has been holding
        friction = math.copysign(motor.coulomb, speed) * bool(speed) + motor.viscous * speed
        quantum = stated.setpoint_quantisation_rad_s
        return SpeedLoop(motor, stated.speed_lag_s, quantum, speed, friction)

    return [drive(index, wheel) for index, wheel in enumerate(wheels)]
