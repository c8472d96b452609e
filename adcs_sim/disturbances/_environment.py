"""Drag, solar pressure, and a torque by formula. See docs/spacecraft.md."""

import math
from typing import NamedTuple

from adcs_core import quat, vec
from adcs_core._parts.kinds import disturbance
from adcs_core.compilable import compilable, component
from adcs_core.earth import EARTH_RATE
from adcs_core.ephemeris import Ephemeris
from adcs_core.scenario import Scenario
from adcs_core.scenario.disturbances import Surface
from adcs_core.signals import Command, Motion
from adcs_core.units import DEGREE, S_PER_NS
from adcs_core.vec import Vec

_SOLAR_PRESSURE = 1361.0 / 299_792_458  # Pa, at 1 AU


class Shape(NamedTuple):
    """A box, a sphere, or their sum."""

    faces: Vec  # m², across each body axis
    ball: float  # m²
    center: Vec  # m, from the centre of mass


@compilable
def _pressure_torque(shape: Shape, toward: Vec, pressure: float) -> Vec:
    """Return the torque of a flow of air or light from a unit direction in body axes."""
    area = shape.ball + vec.dot(shape.faces, vec.absolute(toward))
    return vec.scale(vec.cross(shape.center, toward), -pressure * area)


@component
class Drag:
    ephemeris: Ephemeris
    shape: Shape
    coefficient: float

    def at(self, motion: Motion, command: Command) -> Vec:
        place = self.ephemeris.at(motion.time_ns)
        wind = vec.cross((0.0, 0.0, EARTH_RATE), place.position)  # the air rotates with the Earth
        ram = quat.rotate_back(motion.attitude, vec.subtract(place.velocity, wind))
        pressure = 0.5 * self.ephemeris.density(motion.time_ns) * vec.dot(ram, ram)
        return _pressure_torque(self.shape, vec.unit(ram), self.coefficient * pressure)


@component
class SolarPressure:
    ephemeris: Ephemeris
    shape: Shape
    reflectance: float

    def at(self, motion: Motion, command: Command) -> Vec:
        ephemeris, time_ns = self.ephemeris, motion.time_ns
        light = ephemeris.sunlight(time_ns) / ephemeris.sun_distance(time_ns) ** 2
        sun = quat.rotate_back(motion.attitude, ephemeris.at(time_ns).sun)
        return _pressure_torque(self.shape, sun, (1.0 + self.reflectance) * _SOLAR_PRESSURE * light)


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


@disturbance("drag", is_on=lambda scenario: scenario.truth.drag)
def _drag(scenario: Scenario, ephemeris: Ephemeris) -> Drag:
    surface = scenario.truth.surface
    assert surface
    return Drag(ephemeris, _shape(surface), surface.drag_coefficient)


@disturbance("solar_pressure", is_on=lambda scenario: scenario.truth.solar_pressure)
def _solar_pressure(scenario: Scenario, ephemeris: Ephemeris) -> SolarPressure:
    surface = scenario.truth.surface
    assert surface
    return SolarPressure(ephemeris, _shape(surface), surface.reflectance)


def _shape(surface: Surface) -> Shape:
    x, y, z = surface.size_m or vec.ZERO
    return Shape((y * z, z * x, x * y), surface.area_m2 or 0.0, surface.center_of_pressure_m)


@disturbance("extra_torque", is_on=lambda scenario: scenario.truth.extra_torque)
def _synthetic(scenario: Scenario) -> Synthetic:
    terms = scenario.truth.extra_torque
    assert terms
    periods = terms.sine_period_s or (math.inf,) * 3
    return Synthetic(
        epoch_ns=scenario.epoch_ns,
        constant=terms.constant_nm,
        amplitude=terms.sine_nm,
        frequency=vec.of(math.tau / period for period in periods),
        phase=vec.scale(terms.sine_phase_deg, DEGREE),
        by_attitude=terms.attitude_nm,
    )
