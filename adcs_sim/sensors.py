"""Simulated sensors: the true motion in, a noisy sample out."""

from numpy.random import Generator

from adcs_core import quat, vec
from adcs_core.compilable import component
from adcs_core.ephemeris import Ephemeris
from adcs_core.quat import Quat
from adcs_core.scenario import Scenario
from adcs_core.signals import Motion, Quantity, pack, reference_vector
from adcs_core.units import ARCSEC, to_ns
from adcs_core.vec import Vec
from adcs_sim.noise import gaussian, stream


@component
class SimulatedSensor:
    quantity: Quantity
    samples_per_tick: float
    mounting: Quat  # the real one
    sigma: Vec  # rad
    outages: list[tuple[int, int]]  # start and end times
    ephemeris: Ephemeris
    noise: Generator

    def measure(self, motion: Motion) -> Quat:
        """Return a sample's value, all zero when there is no solution."""
        error = gaussian(self.noise, self.sigma)  # drawn even so: an outage shifts no later noise
        for start_ns, end_ns in self.outages:
            if start_ns <= motion.time_ns < end_ns:
                return quat.NONE
        attitude = quat.turned(quat.multiply(motion.attitude, self.mounting), error)
        if self.quantity == Quantity.ATTITUDE:
            return attitude
        reference = reference_vector(self.quantity, self.ephemeris, motion.time_ns)
        return pack(quat.rotate_back(attitude, reference))


def make_sensor(scenario: Scenario, name: str, ephemeris: Ephemeris) -> SimulatedSensor:
    settings = scenario.sensors[name]
    spread = scenario.truth.dispersions.mounting_arcsec
    dispersed = gaussian(stream(scenario.seed, f"sensors/{name}/mounting"), spread)
    misalignment = vec.scale(vec.add(settings.errors.misalignment_arcsec, dispersed), ARCSEC)
    return SimulatedSensor(
        quantity=settings.quantity,
        samples_per_tick=scenario.samples_per_tick(name),
        mounting=quat.turned(settings.mounting_xyzw, misalignment),
        sigma=settings.sigma,
        outages=[
            (scenario.epoch_ns + to_ns(start), scenario.epoch_ns + to_ns(end))
            for start, end in settings.errors.outages_s
        ],
        ephemeris=ephemeris,
        noise=stream(scenario.seed, f"sensors/{name}"),
    )
