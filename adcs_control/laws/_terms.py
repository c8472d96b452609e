"""Optional terms that amend a law's torque."""

import math

from adcs_control.demand import Demand
from adcs_core import mat, vec
from adcs_core.compilable import component
from adcs_core.events import Mode
from adcs_core.mat import Mat
from adcs_core.signals import Command
from adcs_core.units import NEVER, S_PER_NS
from adcs_core.vec import Vec


@component
class RateLimit:
    """Removes the part of the proportional torque that would close the error too fast."""

    kp: Mat
    closing: Mat  # Kd⁻¹ Kp: the closing rate for each unit of error
    limit: float

    def act(self, demand: Demand, output: Command) -> None:
        rate = vec.norm(mat.apply(self.closing, demand.error))
        if demand.is_steering and rate > self.limit:
            push = mat.apply(self.kp, demand.error)
            demand.torque = vec.add_scaled(demand.torque, push, 1.0 - self.limit / rate)
            demand.saturated_ns = demand.time_ns


@component
class Integral:
    """The integral term, in pointing mode only. After saturation it may only decrease."""

    ki: Mat
    pause_s: float
    torque: Vec = vec.ZERO

    def act(self, demand: Demand, output: Command) -> None:
        if demand.mode != Mode.POINTING:
            self.torque = vec.ZERO
            return
        if not demand.is_steering:  # a short gap in the estimate
            return
        step = vec.scale(mat.apply(self.ki, demand.error), -demand.span_s)
        is_free = (demand.time_ns - demand.saturated_ns) * S_PER_NS > demand.span_s + self.pause_s
        if is_free or vec.dot(step, self.torque) < 0.0:
            self.torque = vec.add(self.torque, step)
        demand.torque = vec.add(demand.torque, self.torque)


@component
class BumplessTransfer:
    """Keeps the torque continuous after a change. The step fades along a half cosine."""

    span_s: float
    last: Vec = vec.ZERO
    was_steering: bool = False
    step: Vec = vec.ZERO
    start_ns: int = NEVER

    def act(self, demand: Demand, output: Command) -> None:
        if not demand.is_steering:
            self.start_ns = NEVER
        elif demand.is_retuned and self.was_steering:
            self.step, self.start_ns = vec.subtract(self.last, demand.torque), demand.time_ns
        share = (demand.time_ns - self.start_ns) * S_PER_NS / self.span_s
        if share >= 0.0 and share < 1.0:
            left = 0.5 + 0.5 * math.cos(math.pi * share)
            demand.torque = vec.add_scaled(demand.torque, self.step, left)
        self.last, self.was_steering, demand.is_retuned = demand.torque, demand.is_steering, False
