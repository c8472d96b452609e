"""Check the margins against the loop's poles, where aliases make the frequency response mislead.

If a sensor is not synchronous with the controller, its sampling pattern can excite a lightly damped
loop. The loop then becomes unstable at a gain that is a few decibels lower. Also, a mode above the
Nyquist frequency appears at its alias, but a delay shifts its phase at its true frequency.
"""

import math
from collections.abc import Sequence
from functools import reduce

import numpy as np
from numpy.typing import NDArray

from adcs_analysis._checks._estimated import estimated
from adcs_analysis._checks._system import System
from adcs_analysis._checks.sampled_loop import SampledLoop, is_growing, is_to_blame
from adcs_analysis._design.margins.crossings import Crossing, Margin
from adcs_core.orbit import Floats
from adcs_core.scenario.control import Controller

_BELOW_DB = np.arange(6, 0, -0.25)  # the gains that are tried, under the margin
_DELAYS = np.geomspace(0.003, 1, 40)  # likewise, as shares of the longest
_LONGEST_STEPS = 12
_BISECTIONS = 4


class Aliasing:
    def __init__(self, loop: SampledLoop, settings: Controller) -> None:
        self._loop, self._settings = loop, settings
        self._opened, self._closed = self._matrices(1.0)

    def is_stable(self) -> bool:
        return not _grows(self._closed[:, None]).item()

    def limited(self, margins: Sequence[Margin]) -> list[Margin]:
        """Take the margins of a stable loop: each axis's, and then those of all at once."""
        return self._delay_limited(list(map(self._gain_limited, margins, (0, 1, 2, None))))

    def _gain_limited(self, margin: Margin, axis: int | None) -> Margin:
        if len(self._closed) == 1 or not margin.gain_up:
            return margin
        if axis is None:
            slopes = self._closed - self._matrices(0.0)[1]
        else:
            slopes = np.array([-np.outer(each.b[:, axis], each.c[axis]) for each in self._opened])
        trials_db = np.maximum(0.0, margin.gain_up.margin - _BELOW_DB)
        excess = 10 ** (trials_db / 20) - 1
        fails = _grows(self._closed[:, None] + excess[:, None, None] * slopes[:, None])
        if not fails.any():
            return margin
        least = Crossing(margin.gain_up.frequency, float(trials_db[fails.argmax()]))
        return margin._replace(gain_up=least)

    def _delay_limited(self, margins: list[Margin]) -> list[Margin]:
        step_s, stated = self._loop.step_s, margins[3].delay
        fastest = np.linalg.eigvals(self._loop.plant.slopes[:, :-3]).imag.max()
        if fastest * step_s < math.pi or not stated:
            return margins
        low_s, trials_s = 0.0, _DELAYS * min(stated.margin, _LONGEST_STEPS * step_s)
        for high_s in trials_s:
            if is_growing(self._delayed(high_s).closed_poles()).any():
                break
            low_s = high_s
        else:
            return margins
        for _ in range(_BISECTIONS):
            middle_s = (low_s + high_s) / 2
            fails = is_growing(self._delayed(middle_s).closed_poles()).any()
            low_s, high_s = (low_s, middle_s) if fails else (middle_s, high_s)
        failing = self._delayed(high_s)
        pole = max(failing.closed_poles(), key=abs)
        found = Crossing(abs(float(np.angle(pole))) / step_s, float(low_s))
        blamed = [*(is_to_blame(failing, axis) for axis in range(3)), True]
        return [
            margin._replace(delay=found) if is_blamed else margin
            for margin, is_blamed in zip(margins, blamed, strict=True)
        ]

    def _delayed(self, extra_s: float) -> System:
        loop, scenario = self._loop, self._loop.scenario
        later = {"command_delay_s": scenario.truth.delay_s(scenario.craft) + extra_s}
        scenario = scenario.model_copy(update={"truth": scenario.truth.model_copy(update=later)})
        return estimated(scenario, loop.plant, loop.sampling).mean().then(loop.law(self._settings))

    def _matrices(self, gain_factor: float) -> tuple[list[System], Floats]:
        law = self._loop.law(self._settings, gain_factor)
        opened = [each.then(law) for each in self._loop.periodic.phases]
        return opened, np.array([each.a - each.b @ each.c for each in opened])


def _grows(closed: Floats) -> NDArray[np.bool_]:
    """Take a transition matrix for each phase and each trial, and test their product."""
    whole = reduce(lambda earlier, later: later @ earlier, closed)
    return np.asarray(is_growing(np.linalg.eigvals(whole).astype(complex)).any(axis=1))
