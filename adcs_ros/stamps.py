"""Tell a stray time stamp from a clock that has jumped."""

from enum import Enum, auto

from adcs_core.scenario import Scenario
from adcs_core.units import NEVER, to_ns

_JUMP_SAMPLES = 3


class Fit(Enum):
    FITS = auto()
    BEHIND = auto()
    AHEAD = auto()
    WENT_BACK = auto()  # and time goes on from this stamp


class StampGate:
    """Stamps that keep advancing far from the newest, with none near it, are a jump.

    `clock_ns` is the node's clock, of which only differences count. It is zero until it starts.
    """

    def __init__(self, scenario: Scenario) -> None:
        periods = [1 / sensor.rate_hz for sensor in scenario.sensors.values()]
        lag_s = max(sensor.lag_s for sensor in scenario.sensors.values())
        self.tolerance_ns = to_ns(lag_s + max(1.0, scenario.estimator.history_s, 3 * min(periods)))
        self._jump_span_ns = to_ns(2 * max(periods))
        self.clear()

    def clear(self) -> None:
        self.newest_ns = NEVER
        self._heard_at_ns = self._strays = self._first_stray_ns = 0

    def silence_ns(self, clock_ns: int) -> int:
        """Return how long ago the newest stamp came."""
        return max(0, clock_ns - self._heard_at_ns) if self._heard_at_ns else 0

    def judge(self, time_ns: int, clock_ns: int) -> Fit:
        lead_ns, fit = time_ns - self.newest_ns, Fit.FITS
        is_near = -self.tolerance_ns <= lead_ns <= self.tolerance_ns + self.silence_ns(clock_ns)
        if not is_near and self.newest_ns != NEVER:
            if not self._confirms_jump(time_ns):
                return Fit.AHEAD if lead_ns > 0 else Fit.BEHIND
            fit = Fit.FITS if lead_ns > 0 else Fit.WENT_BACK
        self._strays = 0
        if lead_ns > 0 or not is_near:
            self.newest_ns, self._heard_at_ns = time_ns, clock_ns
        return fit

    def _confirms_jump(self, time_ns: int) -> bool:
        span_ns = time_ns - self._first_stray_ns
        if not self._strays or abs(span_ns) > 2 * self._jump_span_ns + self.tolerance_ns:
            self._strays, self._first_stray_ns, span_ns = 0, time_ns, 0
        self._strays += 1
        return self._strays >= _JUMP_SAMPLES and span_ns >= self._jump_span_ns
