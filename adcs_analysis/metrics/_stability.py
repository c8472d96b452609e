"""The relative pointing error (RPE), which counts a vibrating body's motion between ticks."""

import numpy as np

from adcs_analysis.metrics.spans import ROUNDING_S, Span
from adcs_analysis.metrics.statistics import WindowedDeviation
from adcs_core.orbit import Floats
from adcs_core.scenario import Scenario
from adcs_core.scenario.judging import Phase
from adcs_io._channels import JITTER


class RelativeError:
    def __init__(self, window_s: float, tick_s: float) -> None:
        self._tick_s, self._deviation = tick_s, WindowedDeviation(window_s)
        self._last: Floats = np.zeros((0, 3))  # the error on the tick before
        self._departures: Floats = np.zeros((0, 3))  # of the window that is not yet whole

    def add(self, elapsed_s: Floats, errors: Floats, jitter: Floats) -> Floats:
        """Return the RPE samples of the windows that are now whole."""
        if not jitter.size:
            return self._deviation.add(elapsed_s, errors)
        errors = np.concatenate([self._last, errors])
        self._last, steps = errors[-1:], np.diff(errors, axis=0)
        rows = slice(len(jitter) - len(steps), None)  # each row describes the tick that ends there
        fraction, sample, mean = np.split(np.nan_to_num(jitter[rows]), [1, 4], axis=1)
        means = errors[:-1] + steps / 2 + mean
        departures = np.concatenate([self._departures, (fraction - 0.5) * steps + sample - mean])
        deviations = self._deviation.add(elapsed_s[rows] - self._tick_s / 2, means)
        whole, self._departures = np.split(departures, [len(deviations)])
        samples: Floats = deviations + whole
        return samples

    def rest(self) -> Floats:
        """Return the samples that are left, in a window that ends with them."""
        deviations = self._deviation.rest()
        return deviations + self._departures if len(self._departures) else deviations


class SpanStability:
    """Starts the windows anew in each span. A phase is evaluated up to its end."""

    def __init__(self, scenario: Scenario, phase: Phase, *, is_phase: bool) -> None:
        self._tick_s, self._is_phase = 1 / scenario.tick_rate_hz, is_phase
        # A window shorter than a tick cannot be resolved. The tick's RPE is an upper bound.
        shortest_s = self._tick_s * bool(JITTER.names(scenario))
        self.window_s = max(phase.stability_window_s or 0.0, shortest_s)
        self._start_s, self._relative = np.nan, RelativeError(self.window_s, self._tick_s)

    def add(
        self, span: Span, times_s: Floats, rows: slice, errors: Floats, jitter: Floats
    ) -> Floats:
        """Take a batch's times and jitter, and the errors in those of its rows that a span holds.

        Return the RPE samples that are now known.
        """
        start_s, end_s = span
        if start_s != self._start_s:
            self._start_s, self._relative = start_s, RelativeError(self.window_s, self._tick_s)
        samples = self._relative.add(np.maximum(times_s[rows] - start_s, 0.0), errors, jitter[rows])
        is_over = rows.stop < len(times_s) or times_s[-1] + self._tick_s > end_s + 2 * ROUNDING_S
        if self._is_phase and is_over and end_s - start_s >= self.window_s - ROUNDING_S:
            return np.concatenate([samples, self._relative.rest()])
        return samples
