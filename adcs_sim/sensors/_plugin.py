"""Build a sensor's model, and adapt a plug-in sensor to the built-in interface."""

import math
from typing import Any

from adcs_core import duty, quat, vec
from adcs_core._parts import kinds
from adcs_core._parts.host import Converter, Plugin, as_quaternion, as_vector
from adcs_core._parts.interfaces import Host, Sensor
from adcs_core.compilable import component
from adcs_core.duty import DutyCycle
from adcs_core.ephemeris import Ephemeris
from adcs_core.quat import Quat
from adcs_core.scenario.sensors import SensorBase
from adcs_core.scenario.sensors.optical import AngleSensor
from adcs_core.signals import Motion, Quantity
from adcs_core.units import S_PER_NS
from adcs_sim._true_state import true_state
from adcs_sim.sensors.limits import with_limits
from adcs_sim.sensors.model import Model, Site, no_solution
from adcs_sim.sensors.ticks import NO_MOTION, turn_over

_NO_RATE = (0.0, 0.0, 0.0, 1.0)  # because zero is a valid rate


@component
class PluginModel:
    sensor: Sensor
    host: Host
    is_gyro: bool
    nothing: Quat
    mounting: Quat
    blinding: DutyCycle  # of a magnetometer, by the magnetorquers
    ephemeris: Ephemeris
    epoch_ns: int
    # A gyro receives the mean rate since its last sample.
    earlier: Motion = NO_MOTION
    turn: vec.Vec = vec.ZERO
    span_ns: int = 0

    def measure(self, motion: Motion, due: bool) -> Quat:
        if self.is_gyro:
            motion = self._with_mean_rate(motion, due)
        if not due:
            return self.nothing
        now = true_state(motion, self.mounting, self.ephemeris, self.epoch_ns)
        value = self.sensor.measure(now)
        if not quat.dot(value, value) < math.inf:
            self.host.refuse(now.time_s)
        is_absent = self.is_gyro and value[3] != 0.0
        return self.nothing if is_absent or duty.disturbs(self.blinding, motion.time_ns) else value

    def _with_mean_rate(self, motion: Motion, due: bool) -> Motion:
        if NO_MOTION.time_ns < self.earlier.time_ns < motion.time_ns:
            self.turn = vec.add(self.turn, turn_over(self.earlier, motion))
            self.span_ns += motion.time_ns - self.earlier.time_ns
        self.earlier, rate = motion, motion.rate
        if due and self.span_ns:
            rate = vec.scale(self.turn, 1.0 / (self.span_ns * S_PER_NS))
            self.turn, self.span_ns = vec.ZERO, 0
        return Motion(motion.time_ns, motion.attitude, rate)


def _converter(quantity: Quantity) -> Converter:
    nothing = _NO_RATE if quantity == Quantity.RATE else quat.NONE

    def convert(value: Any) -> Any:
        if value is None:
            return nothing
        return as_quaternion(value) if quantity == Quantity.ATTITUDE else (*as_vector(value), 0.0)

    return convert


def make_model(settings: SensorBase, site: Site) -> Model:
    supplies = settings, site, site.scenario, site.ephemeris, site.stream()
    plugin = Plugin(kinds.sensor[settings.type], getattr(settings, "settings", None), *supplies)
    if plugin.is_native(Model):
        return plugin.instance  # type: ignore[no-any-return]
    quantity = settings.quantity
    model = PluginModel(
        sensor=plugin.guarded(Sensor, measure=_converter(quantity)),
        host=plugin,
        is_gyro=quantity == Quantity.RATE,
        nothing=no_solution(quantity),
        mounting=site.mounting,
        blinding=site.scenario.duty_cycle if quantity == Quantity.FIELD else DutyCycle(),
        ephemeris=site.ephemeris,
        epoch_ns=site.scenario.epoch_ns,
    )
    return with_limits(model, settings, site) if isinstance(settings, AngleSensor) else model
