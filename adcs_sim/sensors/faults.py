"""Outages."""

from adcs_core import quat
from adcs_core.compilable import component
from adcs_core.quat import Quat
from adcs_core.scenario.sensors import SensorBase
from adcs_core.signals import Motion
from adcs_core.units import to_ns
from adcs_sim.sensors.model import Model, Site


@component
class Faulty:
    inner: Model
    outages: list[tuple[int, int]]

    def measure(self, motion: Motion, due: bool) -> Quat:
        value = self.inner.measure(motion, due)
        for start_ns, end_ns in self.outages:
            if start_ns <= motion.time_ns < end_ns:
                return quat.NONE
        return value


def with_faults(model: Model, settings: SensorBase, site: Site) -> Model:
    epoch_ns = site.scenario.epoch_ns
    spans = [(epoch_ns + to_ns(a), epoch_ns + to_ns(b)) for a, b in settings.errors.outages_s]
    return Faulty(model, spans) if spans else model
