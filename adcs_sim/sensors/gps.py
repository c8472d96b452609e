"""Attitude from GPS carrier phases, with the integers known and one clock for all antennas."""

import math

from numpy.random import Generator

from adcs_core import mat, quat, vec
from adcs_core._parts.kinds import sensor
from adcs_core.compilable import component
from adcs_core.constellation import SATELLITES, line_of_sight
from adcs_core.ephemeris import Ephemeris
from adcs_core.mat import Mat
from adcs_core.quat import Quat
from adcs_core.scenario.sensors import Gps
from adcs_core.signals import Motion, pack
from adcs_core.units import DEGREE
from adcs_core.vec import Vec
from adcs_sim.sensors.model import Site

_LEAST_VOLUME = 1e-2  # the squared volume that the lines of sight must span


@component
class GpsModel:
    mounting: Quat
    arms: list[Vec]  # m, sensor axes
    compliance: Mat
    sigma: float  # m
    mask_sine: float
    baselines: list[Vec]  # as measured: from the first antenna to each, in inertial axes
    ephemeris: Ephemeris
    noise: Generator

    def measure(self, motion: Motion, due: bool) -> Quat:
        if not self._find_baselines(motion):
            return quat.NONE
        return self._fit_attitude() if len(self.arms) == 3 else pack(vec.unit(self.baselines[1]))

    def _find_baselines(self, motion: Motion) -> bool:
        """Solve the phase differences between antennas by least squares."""
        head = quat.multiply(motion.attitude, self.mounting)
        position, geometry = self.ephemeris.at(motion.time_ns).position, mat.ZERO
        for index in range(len(self.arms)):
            self.baselines[index] = vec.ZERO
        for satellite in range(SATELLITES):
            sight = line_of_sight(satellite, motion.time_ns, position, self.mask_sine)
            if vec.dot(sight, sight) == 0.0:
                continue
            geometry = mat.add(geometry, mat.outer(sight, sight))
            seen = quat.rotate_back(head, sight)
            first = self._phase(0, seen)
            for index in range(1, len(self.arms)):
                difference = self._phase(index, seen) - first
                self.baselines[index] = vec.add_scaled(self.baselines[index], sight, difference)
        if mat.determinant(geometry) < _LEAST_VOLUME:
            return False
        for index in range(len(self.arms)):
            self.baselines[index] = mat.apply(mat.inverse(geometry), self.baselines[index])
        return True

    def _phase(self, antenna: int, sight: Vec) -> float:
        return vec.dot(self.arms[antenna], sight) + self.sigma * self.noise.standard_normal()

    def _fit_attitude(self) -> Quat:
        """Start from TRIAD; a Gauss-Newton step then weighs the three antennas alike."""
        arms, baselines = self.arms, self.baselines
        first, second = vec.subtract(arms[1], arms[0]), vec.subtract(arms[2], arms[0])
        attitude = quat.triad(first, second, baselines[1], baselines[2])
        gradient = vec.ZERO
        for index, arm in enumerate(arms):
            gradient = vec.add(
                gradient, vec.cross(arm, quat.rotate_back(attitude, baselines[index]))
            )
        return quat.turned(attitude, mat.apply(self.compliance, gradient))


@sensor("gps", last_cause="satellites")
def make_gps(settings: Gps, site: Site) -> GpsModel:
    return GpsModel(
        mounting=site.mounting,
        arms=settings.arms,
        compliance=settings.compliance,
        sigma=settings.noise_mm / 1000,
        mask_sine=math.sin(settings.mask_deg * DEGREE),
        baselines=[vec.ZERO] * len(settings.arms),
        ephemeris=site.ephemeris,
        noise=site.stream(),
    )
