"""Simulated sensors: the true motion in, a noisy sample out. See docs/sensors.md."""

from collections.abc import Iterator
from dataclasses import field
from typing import Any

from adcs_core._changing import Assignment, Changes, Rebuilder
from adcs_core.compilable import component
from adcs_core.ephemeris import Ephemeris
from adcs_core.events import empty_log
from adcs_core.quat import Quat
from adcs_core.scenario import Scenario
from adcs_core.signals import Motion, Quantity
from adcs_core.units import to_ns
from adcs_core.vec import Vec
from adcs_sim.sensors import gyro
from adcs_sim.sensors._drift import with_thermal_drift
from adcs_sim.sensors._plugin import make_model
from adcs_sim.sensors.faults import with_faults
from adcs_sim.sensors.gyro import true_calibration
from adcs_sim.sensors.latency import delayed
from adcs_sim.sensors.model import Model, Site, no_solution, true_misalignment

__all__ = ["SimulatedSensor", "make_sensor", "true_bias", "true_calibration", "true_misalignment"]


@component
class SimulatedSensor:
    """On every tick, call `measure` if a sample is due, and `follow` if not."""

    samples_per_tick: float
    has_memory: bool
    model: Model
    changes: Changes = field(default_factory=Changes)

    def measure(self, motion: Motion) -> Quat:
        """Return a sample's value, or `no_solution`."""
        self.changes.apply_due(motion.time_ns)
        return self.model.measure(motion, True)

    def follow(self, motion: Motion) -> None:
        self.changes.apply_due(motion.time_ns)
        if self.has_memory:
            self.model.measure(motion, False)


def make_sensor(scenario: Scenario, name: str, ephemeris: Ephemeris) -> SimulatedSensor:
    settings, site = scenario.sensors[name], Site(scenario, name, ephemeris)
    healthy = with_thermal_drift(make_model(settings, site), settings.errors, site)
    has_memory, share = settings.quantity == Quantity.RATE, scenario.samples_per_tick(name)
    sensor = SimulatedSensor(share, has_memory, with_faults(healthy, settings, site))
    slot: tuple[Any, str] = (sensor, "model")  # of the layers of faults
    if delay_ns := to_ns(settings.latency_s + settings.errors.latency_s):
        nothing = no_solution(settings.quantity)
        layer = delayed(sensor.model, has_memory, delay_ns, scenario.timeline.tick_ns, nothing)
        layer.outruns_ticks = scenario.outruns_ticks
        sensor.model, sensor.has_memory, slot = layer, True, (layer, "inner")
    injector = _Injector(name, slot, lambda new: with_faults(healthy, new.sensors[name], site))
    injector.attach(sensor.changes, scenario, empty_log())
    return sensor


class _Injector(Rebuilder):
    """Puts new fault layers around the same fault-free model."""

    def assignments(self, live: Any, old: Any, new: Any) -> Iterator[Assignment]:
        yield *live, new


def true_bias(sensor: SimulatedSensor) -> Vec:
    """Return an interpreted gyro's bias at its last sample, in rad/s and sensor axes."""
    model: Any = sensor.model
    while hasattr(model, "inner"):
        model = model.inner
    return gyro.true_bias(model)
