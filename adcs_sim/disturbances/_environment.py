"""The torques from outside, beside gravity gradient and white noise. See docs/spacecraft.md."""

import math
from typing import NamedTuple, Protocol

from adcs_core import quat, vec
from adcs_core.compilable import compilable, component, interface
from adcs_core.earth import EARTH_RATE
from adcs_core.ephemeris import Ephemeris
from adcs_core.scenario import Scenario
from adcs_core.scenario.disturbances import ExtraTorque, Surface
from adcs_core.signals import Command, Motion
from adcs_core.units import DEGREE, S_PER_NS
from adcs_core.vec import Vec
from adcs_sim.noise import gaussian, stream

_SOLAR_PRESSURE = 1361.0 / 299_792_458  # Pa, at 1 AU


@interface
class Torque(Protocol):
    def at(self, motion: Motion, command: Command) -> Vec:
        """Return it in N m and body axes."""


class Shape(NamedTuple):
    """A box, a ball, or their sum."""

    faces: Vec  # m², across each body axis
    ball: float  # m²
    center: Vec  # m, from the centre of mass


@compilable
def clip(value: float, least: float, most: float) -> float:
    return min(max(value, least), most)


@compilable
def _pushed(shape: Shape, toward: Vec, pressure: float) -> Vec:
    """Return the torque of a stream that comes from a unit direction in body axes."""
    area = shape.ball + vec.dot(shape.faces, vec.absolute(toward))
    return vec.scale(vec.cross(shape.center, toward), -pressure * area)


@component
class Drag:
    ephemeris: Ephemeris
    shape: Shape
    coefficient: float

    def at(self, motion: Motion, command: Command) -> Vec:
        place = self.ephemeris.at(motion.time_ns)
        wind = vec.cross((0.0, 0.0, EARTH_RATE), place.position)  # the air turns with the Earth
        ram = quat.rotate_back(motion.attitude, vec.subtract(place.velocity, wind))
        pressure = 0.5 * self.ephemeris.density(motion.time_ns) * vec.dot(ram, ram)
        return _pushed(self.shape, vec.unit(ram), self.coefficient * pressure)


@component
class SolarPressure:
    ephemeris: Ephemeris
    shape: Shape
    reflectance: float

    def at(self, motion: Motion, command: Command) -> Vec:
        ephemeris, time_ns = self.ephemeris, motion.time_ns
        light = ephemeris.sunlight(time_ns) / ephemeris.sun_distance(time_ns) ** 2
        sun = quat.rotate_back(motion.attitude, ephemeris.at(time_ns).sun)
        return _pushed(self.shape, sun, (1.0 + self.reflectance) * _SOLAR_PRESSURE * light)


@component
class Magnets:
    """The residual dipole and the rods."""

    ephemeris: Ephemeris
    residual: Vec  # A m²
    rod_limits: Vec

    def at(self, motion: Motion, command: Command) -> Vec:
        asked, (x, y, z) = command.dipole, self.rod_limits
        rods = (clip(asked[0], -x, x), clip(asked[1], -y, y), clip(asked[2], -z, z))
        field = quat.rotate_back(motion.attitude, self.ephemeris.field(motion.time_ns))
        return vec.cross(vec.add(self.residual, rods), field)


@component
class Thrusters:
    levers: list[Vec]  # m
    limits: list[float]  # N

    def at(self, motion: Motion, command: Command) -> Vec:
        torque = vec.ZERO
        for index in range(len(self.levers)):
            thrust = clip(command.thrusts[index], 0.0, self.limits[index])
            torque = vec.add_scaled(torque, self.levers[index], thrust)
        return torque


@component
class Synthetic:
    epoch_ns: int
    constant: Vec
    amplitude: Vec
    frequency: Vec  # rad/s
    phase: Vec
    by_attitude: Vec

    def at(self, motion: Motion, command: Command) -> Vec:
        elapsed_s = (motion.time_ns - self.epoch_ns) * S_PER_NS
        a, b, c = vec.add_scaled(self.phase, self.frequency, elapsed_s)
        waves = vec.times(self.amplitude, (math.sin(a), math.sin(b), math.sin(c)))
        x, y, z, _ = quat.nearest_sign(motion.attitude, quat.IDENTITY)
        return vec.add(vec.add(self.constant, waves), vec.times(self.by_attitude, (x, y, z)))


def make_torques(scenario: Scenario, ephemeris: Ephemeris) -> list[Torque]:
    """Return those that the scenario switches on."""
    truth, craft = scenario.truth, scenario.craft
    torques: list[Torque] = []
    if truth.surface and truth.drag:
        torques.append(Drag(ephemeris, _shape(truth.surface), truth.surface.drag_coefficient))
    if truth.surface and truth.solar_pressure:
        torques.append(SolarPressure(ephemeris, _shape(truth.surface), truth.surface.reflectance))
    residual = true_dipole(scenario)
    limits = craft.magnetorquers.max_dipole_a_m2 if craft.magnetorquers else vec.ZERO
    if any(residual) or any(limits):
        torques.append(Magnets(ephemeris, residual, limits))
    if craft.thrusters:
        thrusts = [thruster.thrust_n for thruster in craft.thrusters.values()]
        torques.append(Thrusters(scenario.levers, thrusts))
    if truth.extra_torque:
        torques.append(_synthetic(truth.extra_torque, scenario.epoch_ns))
    return torques


def true_dipole(scenario: Scenario) -> Vec:
    """Return the residual dipole of this seed, in A m²."""
    dipole = scenario.truth.residual_dipole_a_m2 or scenario.craft.residual_dipole_a_m2
    spread = scenario.truth.dispersions.residual_dipole_a_m2
    return vec.add(dipole, gaussian(stream(scenario.seed, "truth/dipole"), spread))


def _shape(surface: Surface) -> Shape:
    x, y, z = surface.size_m or vec.ZERO
    return Shape((y * z, z * x, x * y), surface.area_m2 or 0.0, surface.center_of_pressure_m)


def _synthetic(terms: ExtraTorque, epoch_ns: int) -> Synthetic:
    periods = terms.sine_period_s or (math.inf,) * 3
    return Synthetic(
        epoch_ns=epoch_ns,
        constant=terms.constant_nm,
        amplitude=terms.sine_nm,
        frequency=vec.of(math.tau / period for period in periods),
        phase=vec.scale(terms.sine_phase_deg, DEGREE),
        by_attitude=terms.attitude_nm,
    )
