"""Low-pass and notch filters on the law's torque."""

from adcs_control.demand import Demand
from adcs_core import vec
from adcs_core.compilable import component
from adcs_core.events import Mode
from adcs_core.scenario._compensation import TorqueFilter
from adcs_core.signals import Command
from adcs_core.vec import Vec


@component
class Biquad:
    """A second-order filter in transposed direct form II.

    It restarts when attitude control does.
    """

    numerator: Vec
    denominator: Vec
    axes: Vec  # 1 where it acts, and 0 where not
    first: Vec = vec.ZERO
    second: Vec = vec.ZERO

    def act(self, demand: Demand, output: Command) -> None:
        if not demand.is_steering:
            if demand.mode != Mode.POINTING:  # a short gap in the estimate keeps the state
                self.first = self.second = vec.ZERO
            return
        (b0, b1, b2), (_, a1, a2), raw = self.numerator, self.denominator, demand.torque
        filtered = vec.add_scaled(self.first, raw, b0)
        self.first = vec.add_scaled(vec.add_scaled(self.second, raw, b1), filtered, -a1)
        self.second = vec.add_scaled(vec.scale(raw, b2), filtered, -a2)
        demand.torque = vec.add(raw, vec.times(self.axes, vec.subtract(filtered, raw)))


def make_filter(settings: TorqueFilter, period_s: float) -> Biquad:
    axes = vec.of(axis in settings.axes for axis in "xyz")
    return Biquad(*settings.coefficients(period_s), axes)
