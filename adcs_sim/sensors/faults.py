"""The layer that injects a fault. Each fault of a sensor is a layer of its own."""

import math
from enum import IntEnum

from numpy.random import Generator

from adcs_core import quat, vec
from adcs_core.compilable import component
from adcs_core.quat import Quat
from adcs_core.scenario.sensors import SensorBase
from adcs_core.signals import Motion, Quantity, pack
from adcs_core.units import to_ns
from adcs_core.vec import Vec
from adcs_sim.sensors.model import Model, Site, no_solution


class Kind(IntEnum):
    STUCK = 1
    JUMP = 2
    SPIKES = 3
    NAN = 4


@component
class Outages:
    inner: Model
    spans: list[tuple[int, int]]  # start and end times
    nothing: Quat

    def measure(self, motion: Motion, due: bool) -> Quat:
        # also in an outage, so that later noise is the same
        value = self.inner.measure(motion, due)
        for start_ns, end_ns in self.spans:
            if start_ns <= motion.time_ns < end_ns:
                return self.nothing
        return value


@component
class Faulty:
    inner: Model
    kind: Kind
    start_ns: int
    end_ns: int
    turn: Vec  # rad, body axes: the offset of an attitude or a direction
    shift: Vec  # the offset of a rate or a field
    share: float  # of samples that are spikes
    not_a_number: Quat
    noise: Generator
    held: Quat = quat.NONE  # the last solution before the fault

    def measure(self, motion: Motion, due: bool) -> Quat:
        active = due and self.start_ns <= motion.time_ns < self.end_ns
        if active and (self.kind == Kind.JUMP or self.kind == Kind.SPIKES):
            return self._offset(motion)
        value = self.inner.measure(motion, due)
        if quat.dot(value, value) > 0.0 and not (active and quat.dot(self.held, self.held) > 0.0):
            self.held = value
        if not active:
            return value
        return self.held if self.kind == Kind.STUCK else self.not_a_number

    def _offset(self, motion: Motion) -> Quat:
        sign = 1.0
        if self.kind == Kind.SPIKES:
            draw = 2.0 * self.noise.random() - 1.0
            sign = math.copysign(1.0, draw) if abs(draw) < self.share else 0.0
        attitude = quat.turned(motion.attitude, vec.scale(self.turn, sign))
        value = self.inner.measure(Motion(motion.time_ns, attitude, motion.rate), True)
        if quat.dot(value, value) == 0.0:
            return value
        return quat.add_scaled(value, pack(self.shift), sign)


def with_faults(model: Model, settings: SensorBase, site: Site) -> Model:
    epoch_ns = site.scenario.epoch_ns
    outages = [(epoch_ns + to_ns(a), epoch_ns + to_ns(b)) for a, b in settings.errors.outages_s]
    for number, fault in enumerate(settings.errors.faults):
        start_ns, end_ns = fault.span_ns(epoch_ns)
        if fault.type == "dropout":
            outages.append((start_ns, end_ns))
            continue
        is_turn = fault.gives("offset_deg")
        last = math.nan if settings.quantity == Quantity.ATTITUDE else 0.0
        model = Faulty(
            inner=model,
            kind=Kind[fault.type.upper()],
            start_ns=start_ns,
            end_ns=end_ns,
            turn=quat.rotate(site.mounting, fault.offset) if is_turn else vec.ZERO,
            shift=vec.ZERO if is_turn else fault.offset,
            share=fault.share_percent / 100,
            not_a_number=(math.nan, math.nan, math.nan, last),
            noise=site.stream(f"faults/{number}"),
        )
    return Outages(model, outages, no_solution(settings.quantity)) if outages else model
