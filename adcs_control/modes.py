"""From detumbling through acquisition to pointing, and back."""

from adcs_control.demand import Demand
from adcs_core import vec
from adcs_core.compilable import component
from adcs_core.events import EventLog, Happening, Mode
from adcs_core.units import NEVER, NS_PER_S

_CALM_NS = 10 * NS_PER_S


@component
class Modes:
    start_ns: int
    fallback: Mode  # at the start, and without an estimate
    tumbling_rate: float  # squared, like the next three
    calm_rate: float
    acquired_error: float  # of the error quaternion's vector part
    strayed_error: float
    events: EventLog
    restless_ns: int = NEVER  # when the rate was last unknown or too high

    def update(self, demand: Demand) -> None:
        mode, rate = demand.mode, vec.dot(demand.rate, demand.rate)
        error = vec.dot(demand.error, demand.error)
        if not (demand.is_known and rate < self.calm_rate) or mode == Mode.IDLE:
            self.restless_ns = demand.time_ns
        if demand.time_ns < self.start_ns:
            mode = Mode.IDLE
        elif mode == Mode.IDLE or not demand.is_known or rate > self.tumbling_rate:
            mode = self.fallback
        elif mode == Mode.DETUMBLE:
            mode = Mode.ACQUISITION if demand.time_ns - self.restless_ns >= _CALM_NS else mode
        elif error < self.acquired_error:
            mode = Mode.POINTING
        elif error > self.strayed_error:
            mode = Mode.ACQUISITION
        if mode != demand.mode:
            self.events.note(demand.time_ns, Happening.MODE_ENTERED, mode.value)
        demand.mode = mode
        demand.is_steering = demand.is_known and mode != Mode.IDLE and mode != Mode.DETUMBLE
