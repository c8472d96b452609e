"""What the wheels do in safe mode, and the slew that follows it."""

import math

from adcs_control.demand import Demand
from adcs_control.guidance._references import Target, half_cosine
from adcs_control.modes import is_safe
from adcs_core import mat, quat, vec
from adcs_core.compilable import component
from adcs_core.events import Mode
from adcs_core.mat import Mat
from adcs_core.signals import Command
from adcs_core.units import NEVER, S_PER_NS
from adcs_core.vec import Vec


@component
class SafeHold:
    """Damps the body rate if it is known. Otherwise it holds the wheels' momentum constant."""

    kd: Mat
    time_constant_s: float
    deadband: float  # N m s: the tachometers' noise
    held: Vec = vec.ZERO
    is_holding: bool = False

    def act(self, demand: Demand, output: Command) -> None:
        was_holding, self.is_holding = self.is_holding, False
        if not is_safe(demand.mode):
            return
        if vec.dot(demand.evident_rate, demand.evident_rate) > 0.0:
            demand.torque = vec.scale(mat.apply(self.kd, demand.evident_rate), -1.0)
        elif demand.are_speeds_fresh:
            if not was_holding:
                self.held = demand.wheel_momentum
            self.is_holding = True
            excess = vec.subtract(demand.wheel_momentum, self.held)
            size = vec.norm(excess)
            if size > self.deadband:
                share = 1.0 - self.deadband / size
                demand.torque = vec.scale(excess, share / self.time_constant_s)


@component
class Recovery:
    """Slews from the attitude at the end of safe mode back to the target, as guidance does."""

    slew_rate: float = math.inf
    shortest_s: float = 0.0
    is_due: bool = False
    gap: Vec = vec.ZERO  # from the target to the body, at the start
    start_ns: int = NEVER
    span_s: float = 0.0
    leads_acquisition: bool = False  # it also slews at the start, and after detumbling

    def is_slewing(self, demand: Demand, target: Target) -> bool:
        """Start the slew on the first tick of attitude control after safe mode."""
        is_before = demand.mode == Mode.IDLE or demand.mode == Mode.DETUMBLE
        if is_safe(demand.mode) or (self.leads_acquisition and is_before):
            self.is_due = True
        elif self.is_due and demand.is_steering:
            self.is_due, self.start_ns = False, demand.time_ns
            self.gap = quat.turn_between(target.attitude, demand.attitude)
            self.span_s = max(math.pi / 2 * vec.norm(self.gap) / self.slew_rate, self.shortest_s)
        return 0.0 <= (demand.time_ns - self.start_ns) * S_PER_NS < self.span_s

    def reference(self, time_ns: int, target: Target) -> Target:
        return half_cosine(target, self.gap, (time_ns - self.start_ns) * S_PER_NS, self.span_s)
