"""The layers that blind an optical sensor outside its limits."""

import math

from adcs_core import quat, vec
from adcs_core.compilable import compilable, component
from adcs_core.ephemeris import Ephemeris
from adcs_core.orbit import EARTH_RADIUS
from adcs_core.quat import Quat
from adcs_core.scenario.sensors.optical import AngleSensor, Limits
from adcs_core.signals import Motion, Quantity
from adcs_core.units import DEGREE
from adcs_core.vec import Vec
from adcs_sim.sensors.model import Model, Site

DARK = 0.5  # with less of the Sun's disc in view, it is eclipse


@compilable
def _off_boresight(direction: Vec) -> float:
    return math.atan2(math.hypot(direction[0], direction[1]), direction[2])


@compilable
def _limb(position: Vec) -> float:
    """Return the Earth's angular radius."""
    return math.asin(EARTH_RADIUS / max(EARTH_RADIUS, vec.norm(position)))


@component
class Limited:
    """Angles are in rad. A limit that is off is infinite."""

    inner: Model
    quantity: Quantity
    mounting: Quat
    fastest: Vec  # rad/s
    cone: float  # half-angle
    half_widths: tuple[float, float]  # towards x and y
    needs_light: bool
    sun_exclusion: float
    earth_exclusion: float
    ephemeris: Ephemeris

    def measure(self, motion: Motion, due: bool) -> Quat:
        value = self.inner.measure(motion, due)  # even if blind, so that no later noise shifts
        rate = quat.rotate_back(self.mounting, motion.rate)
        for axis in range(3):
            if abs(rate[axis]) > self.fastest[axis]:
                return quat.NONE
        return quat.NONE if self._is_blind(motion) else value

    def _is_blind(self, motion: Motion) -> bool:
        head = quat.multiply(motion.attitude, self.mounting)
        place = self.ephemeris.at(motion.time_ns)
        sun, nadir = quat.rotate_back(head, place.sun), quat.rotate_back(head, place.nadir)
        target = sun if self.quantity == Quantity.SUN else nadir
        light = self.ephemeris.sunlight(motion.time_ns)
        return (
            _off_boresight(target) > self.cone
            or abs(math.atan2(target[0], target[2])) > self.half_widths[0]
            or abs(math.atan2(target[1], target[2])) > self.half_widths[1]
            or (self.needs_light and light < DARK)
            or (light > 0.0 and _off_boresight(sun) < self.sun_exclusion)
            or _off_boresight(nadir) - _limb(place.position) < self.earth_exclusion
        )


@component
class MoonExclusion:
    inner: Model
    boresight: Vec  # body axes
    exclusion: float  # rad
    ephemeris: Ephemeris

    def measure(self, motion: Motion, due: bool) -> Quat:
        value = self.inner.measure(motion, due)
        place, moon = self.ephemeris.at(motion.time_ns), self.ephemeris.moon(motion.time_ns)
        is_near = vec.angle(quat.rotate(motion.attitude, self.boresight), moon) < self.exclusion
        return (
            quat.NONE if is_near and vec.angle(place.nadir, moon) > _limb(place.position) else value
        )


def with_limits(model: Model, settings: AngleSensor, site: Site) -> Model:
    limits = settings.limits
    if limits == Limits():
        return model
    if limits.moon_exclusion_deg is not None:
        boresight = quat.rotate(site.mounting, settings.boresight)
        model = MoonExclusion(model, boresight, limits.moon_exclusion_deg * DEGREE, site.ephemeris)
    halves = [width * DEGREE / 2 for width in limits.field_of_view_deg or ()]
    sun, earth = (
        -math.inf if angle is None else angle * DEGREE
        for angle in (limits.sun_exclusion_deg, limits.earth_exclusion_deg)
    )
    return Limited(
        inner=model,
        quantity=settings.quantity,
        mounting=site.mounting,
        fastest=vec.scale(limits.rate_deg_s or (math.inf, math.inf, math.inf), DEGREE),
        cone=halves[0] if len(halves) == 1 else math.inf,
        half_widths=(halves[0], halves[1]) if len(halves) == 2 else (math.inf, math.inf),
        needs_light=limits.eclipse,
        sun_exclusion=sun,
        earth_exclusion=earth,
        ephemeris=site.ephemeris,
    )
