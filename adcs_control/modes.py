"""The controller's modes: idle, detumbling, acquisition, pointing and safe mode."""

from adcs_control.demand import Demand
from adcs_core import vec
from adcs_core.compilable import compilable, component
from adcs_core.events import EventLog, Happening, Mode
from adcs_core.units import NEVER, NS_PER_S

_CALM_NS = 10 * NS_PER_S
_FIRST_ESTIMATE_NS = 10 * NS_PER_S  # how long the start may take before it counts as a fault
_SHORTEST_DWELL_NS, _LONGEST_DWELL_NS = 5 * NS_PER_S, 1280 * NS_PER_S
_RELAPSE_NS = 600 * NS_PER_S  # a return to safe mode within this time lengthens the dwell
_DWELL_GROWTH = 4


@compilable
def is_safe(mode: Mode) -> bool:
    return mode == Mode.SAFE or mode == Mode.SAFE_DETUMBLE


@component
class Modes:
    start_ns: int
    fallback: Mode  # at the start, and at a high rate
    tumbling_rate: float  # squared, like the next three
    calm_rate: float
    acquired_error: float  # of the error quaternion's vector part
    strayed_error: float
    events: EventLog
    restless_ns: int = NEVER  # when the rate was last unknown or too high
    timeout_ns: int = NS_PER_S  # a shorter gap in the estimate changes no mode
    began_ns: int = NEVER
    has_steered: bool = False
    unfit_ns: int = NEVER  # when attitude control was last impossible
    dwell_ns: int = 0  # how long control must be possible before safe mode ends
    resumed_ns: int = NEVER  # when safe mode last ended
    is_held_safe: bool = False  # by the operator
    is_held_tumbling: bool = False  # the operator asked for safe mode before detumbling ended

    def update(self, demand: Demand) -> None:
        time_ns, is_fit = demand.time_ns, demand.is_known and demand.has_wheels
        is_calm = demand.is_known and vec.dot(demand.rate, demand.rate) < self.calm_rate
        if demand.mode == Mode.IDLE:
            self.began_ns = time_ns
        if not is_calm or demand.mode == Mode.IDLE:
            self.restless_ns = time_ns
        if not is_fit:
            self.unfit_ns = time_ns
        mode = self._next(demand, is_fit)
        if mode != demand.mode:
            self.events.note(time_ns, Happening.MODE_ENTERED, mode.value)
            if is_safe(demand.mode):
                self.resumed_ns = time_ns
            elif is_safe(mode) and self.has_steered and not self.is_held_safe:
                self._set_dwell(time_ns)
        if self.is_held_safe and not is_safe(demand.mode):
            is_early = demand.mode == Mode.IDLE or demand.mode == Mode.DETUMBLE
            self.is_held_tumbling = is_early and self.fallback == Mode.DETUMBLE
        if self.is_held_safe and self.is_held_tumbling:  # The wheels could not absorb that rate.
            demand.evident_rate = vec.ZERO
        demand.mode = mode
        demand.is_steering = is_fit and (mode == Mode.ACQUISITION or mode == Mode.POINTING)
        self.has_steered = self.has_steered or demand.is_steering

    def _next(self, demand: Demand, is_fit: bool) -> Mode:
        mode = demand.mode
        if demand.time_ns < self.start_ns:
            return Mode.IDLE
        safe = Mode.SAFE_DETUMBLE if self.fallback == Mode.DETUMBLE else Mode.SAFE
        if self.is_held_safe:
            return safe
        if mode == Mode.IDLE:
            return self.fallback
        if is_fit:
            is_dwelling = is_safe(mode) and demand.time_ns - self.unfit_ns < self.dwell_ns
            return mode if is_dwelling else self._by_state(demand)
        return safe if self._has_failed(demand) else mode

    def _has_failed(self, demand: Demand) -> bool:
        """Tell whether to enter safe mode. The first detumbling is safe without an estimate."""
        if self.has_steered:
            return not demand.has_wheels or demand.time_ns - demand.known_ns >= self.timeout_ns
        is_overdue = demand.time_ns - self.began_ns >= _FIRST_ESTIMATE_NS
        return is_overdue and demand.mode != Mode.DETUMBLE

    def _by_state(self, demand: Demand) -> Mode:
        mode, rate = demand.mode, vec.dot(demand.rate, demand.rate)
        error = vec.dot(demand.error, demand.error)
        if rate > self.tumbling_rate:
            return self.fallback
        if mode == Mode.DETUMBLE or mode == Mode.SAFE_DETUMBLE:
            if demand.time_ns - self.restless_ns >= _CALM_NS:
                return Mode.ACQUISITION
            return mode if rate < self.calm_rate else Mode.DETUMBLE
        if error < self.acquired_error:
            return Mode.POINTING
        return Mode.ACQUISITION if error > self.strayed_error or mode == Mode.SAFE else mode

    def _set_dwell(self, time_ns: int) -> None:
        longer_ns = _DWELL_GROWTH * self.dwell_ns if time_ns - self.resumed_ns < _RELAPSE_NS else 0
        self.dwell_ns = min(max(longer_ns, _SHORTEST_DWELL_NS), _LONGEST_DWELL_NS)
