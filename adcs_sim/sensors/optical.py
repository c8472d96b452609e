"""Star trackers, and Sun and Earth sensors: noise is a small rotation of the whole sensor."""

from numpy.random import Generator

from adcs_core import quat
from adcs_core._parts.kinds import sensor
from adcs_core.compilable import component
from adcs_core.ephemeris import Ephemeris
from adcs_core.quat import Quat
from adcs_core.scenario.sensors.optical import AngleSensor
from adcs_core.signals import Motion, Quantity, pack
from adcs_core.vec import Vec
from adcs_sim.noise import gaussian
from adcs_sim.sensors._drift import with_correlated_error
from adcs_sim.sensors.limits import with_limits
from adcs_sim.sensors.model import Model, Site


@component
class OpticalModel:
    quantity: Quantity
    mounting: Quat
    sigma: Vec  # rad
    ephemeris: Ephemeris
    noise: Generator

    def measure(self, motion: Motion, due: bool) -> Quat:
        head = quat.turned(self.mounting, gaussian(self.noise, self.sigma))
        attitude = quat.multiply(motion.attitude, head)
        if self.quantity == Quantity.ATTITUDE:
            return attitude
        place = self.ephemeris.at(motion.time_ns)
        seen = place.sun if self.quantity == Quantity.SUN else place.nadir
        return pack(quat.rotate_back(attitude, seen))


@sensor("earth_sensor")
@sensor("sun_sensor")
@sensor("star_tracker")
def make_optical(settings: AngleSensor, site: Site) -> Model:
    model = OpticalModel(
        settings.quantity, site.mounting, settings.sigma, site.ephemeris, site.stream()
    )
    return with_limits(with_correlated_error(model, settings.errors, site), settings, site)
