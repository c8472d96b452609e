"""The true magnetorquers and thrusters, and the spacecraft's residual dipole."""

from collections.abc import Iterator

from adcs_core import quat, vec
from adcs_core.compilable import compilable, component
from adcs_core.ephemeris import Ephemeris
from adcs_core.scenario import Scenario
from adcs_core.signals import Command, Motion
from adcs_core.vec import Vec
from adcs_sim.dynamics._effectors import Torque
from adcs_sim.noise import gaussian, stream


@compilable
def clip(value: float, least: float, most: float) -> float:
    return min(max(value, least), most)


@component
class Magnets:
    """The residual dipole and the magnetorquers."""

    ephemeris: Ephemeris
    residual: Vec  # A m²
    rod_limits: Vec

    def at(self, motion: Motion, command: Command) -> Vec:
        asked, (x, y, z) = command.dipole, self.rod_limits
        magnetorquers = (clip(asked[0], -x, x), clip(asked[1], -y, y), clip(asked[2], -z, z))
        field = quat.rotate_back(motion.attitude, self.ephemeris.field(motion.time_ns))
        return vec.cross(vec.add(self.residual, magnetorquers), field)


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


def make_torquers(scenario: Scenario, ephemeris: Ephemeris) -> Iterator[Torque]:
    craft, residual = scenario.craft, true_dipole(scenario)
    limits = craft.magnetorquers.max_dipole_a_m2 if craft.magnetorquers else vec.ZERO
    if any(residual) or any(limits):
        yield Magnets(ephemeris, residual, limits)
    if craft.thrusters:
        yield Thrusters(scenario.levers, [item.thrust_n for item in craft.thrusters.values()])


def true_dipole(scenario: Scenario) -> Vec:
    """Return the residual dipole of this seed, in A m²."""
    dipole = scenario.truth.residual_dipole_a_m2 or scenario.craft.residual_dipole_a_m2
    sigma = scenario.truth.dispersions.residual_dipole_a_m2
    return vec.add(dipole, gaussian(stream(scenario.seed, "truth/dipole"), sigma))
