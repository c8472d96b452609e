"""How long it takes to detumble, by the true body rate."""

import math

import numpy as np

from adcs_core.events import Happening, Mode
from adcs_core.orbit import Floats
from adcs_core.scenario import Scenario
from adcs_core.scenario.control import Detumble
from adcs_core.units import DEGREE
from adcs_io.batch import Batch

_HOLD_S = 10.0  # as long as the controller waits
_DETUMBLING = (Mode.DETUMBLE, Mode.SAFE_DETUMBLE)


def detumbled_rate_deg_s(scenario: Scenario) -> float:
    stated = scenario.requirements.detumbled_rate_deg_s
    return stated or (scenario.controller.detumbling or Detumble()).below_deg_s


class Detumbling:
    """Finds when the rate falls below a limit, to stay there for 10 s and until the controller
    stops detumbling. The slews that follow may be faster.
    """

    def __init__(self, scenario: Scenario, *, is_replay: bool) -> None:
        self._limit = detumbled_rate_deg_s(scenario) * DEGREE
        # Known from the events. A replay and an external controller have none.
        self._is_detumbling = False
        self._is_done = not (
            scenario.requirements.gives("detumbled_s")
            or (scenario.controller.detumbling and not is_replay)
        )
        self._slow_since_s = math.inf
        self.time_s: float | None = None  # infinite while it tumbles; none until the rate is known

    def add(self, batch: Batch, times_s: Floats) -> None:
        if self._is_done:
            return
        entries = batch.events[batch.events["happening"] == Happening.MODE_ENTERED]
        modes = np.append(self._is_detumbling, np.isin(entries["subject"], _DETUMBLING))
        self._is_detumbling = bool(modes[-1])
        rates = np.ascontiguousarray(batch.frames["true_rate"])
        squares = np.einsum("ij,ij->i", rates, rates)
        if not (known := ~np.isnan(squares)).any():
            return
        stamps_ns, times_s = batch.frames["time_ns"][known], times_s[known]
        is_slow = squares[known] < self._limit**2
        falls = is_slow & ~np.append(math.isfinite(self._slow_since_s), is_slow[:-1])
        earlier_s = self._slow_since_s if math.isfinite(self._slow_since_s) else 0.0
        since_s = np.maximum.accumulate(np.where(falls, times_s, earlier_s))
        is_held = is_slow & (times_s - since_s >= _HOLD_S - 1e-9)
        is_over = is_held & ~modes[np.searchsorted(entries["time_ns"], stamps_ns, side="right")]
        self._is_done = bool(is_over.any())
        row = is_over.argmax() if self._is_done else -1
        self._slow_since_s = float(since_s[row]) if is_slow[row] else math.inf
        self.time_s = round(self._slow_since_s, 9) if is_held[row] else math.inf

    def pool(self, other: "Detumbling") -> None:
        """Keep the worst."""
        self.time_s = max((t for t in (self.time_s, other.time_s) if t is not None), default=None)
