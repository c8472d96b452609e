"""The coarse Sun sensor: noisy cosine cells, and the direction that they give."""

from numpy.random import Generator

from adcs_core import quat, vec
from adcs_core._parts.kinds import sensor
from adcs_core.compilable import component
from adcs_core.ephemeris import Ephemeris
from adcs_core.quat import Quat
from adcs_core.scenario.sensors import CoarseSunSensor
from adcs_core.signals import Motion, pack
from adcs_core.sun_cells import SunCells
from adcs_sim.sensors.limits import DARK
from adcs_sim.sensors.model import Site


@component
class CoarseSunModel:
    mounting: Quat
    cells: SunCells
    readings: list[float]
    ephemeris: Ephemeris
    noise: Generator

    def measure(self, motion: Motion, due: bool) -> Quat:
        head = quat.multiply(motion.attitude, self.mounting)
        sun = quat.rotate_back(head, self.ephemeris.at(motion.time_ns).sun)
        light = self.ephemeris.sunlight(motion.time_ns)
        for index, normal in enumerate(self.cells.normals):
            cosine = vec.dot(normal, sun)
            exact = light * cosine if cosine > self.cells.edge else 0.0
            self.readings[index] = exact + self.cells.sigma * self.noise.standard_normal()
        return quat.NONE if light < DARK else pack(self.cells.direction(self.readings))


@sensor("coarse_sun_sensor", last_cause="field_of_view")
def make_coarse_sun(settings: CoarseSunSensor, site: Site) -> CoarseSunModel:
    readings = [0.0] * len(settings.faces)
    return CoarseSunModel(site.mounting, settings.cells, readings, site.ephemeris, site.stream())
