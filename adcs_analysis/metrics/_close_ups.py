"""The signals of the evaluation window and of each phase, each at a resolution of its own.

Times count from the start of a span, so the spans of an entry that repeats lie on one another.
"""

import numpy as np

from adcs_analysis.metrics._indices import with_boresight
from adcs_analysis.metrics._spectrum import Spectrum
from adcs_analysis.metrics._stability import SpanStability
from adcs_analysis.metrics.decimation import Decimator, Signals, Times, as_channels, named
from adcs_analysis.metrics.spans import JudgedSpans, Span, criteria
from adcs_core.orbit import Floats
from adcs_core.scenario.judging import Phase
from adcs_core.units import NS_PER_S, S_PER_NS
from adcs_io._channels import JITTER, MOTOR_TORQUES, WHEEL_SPEEDS
from adcs_io.batch import Batch

ERRORS = ("knowledge_error", "pointing_error")
_WHEELS = (WHEEL_SPEEDS, MOTOR_TORQUES)
_MOST_BINS, _FEWEST_BINS, _BINS_OF_ALL = 1800, 150, 5400


def prefix_of(phase: str | None) -> str:
    """Return what the names of a phase's signals, or the window's, start with."""
    return "window/" if phase is None else f"phases/{phase}/"


class ErrorCloseUp:
    """Both errors, with the boresight's angle as a fourth channel. It pools over runs."""

    def __init__(self, spans: JudgedSpans, name: str | None, phase: Phase) -> None:
        self._spans, self._name, self._boresight = spans, name, phase.boresight
        self._widths = dict.fromkeys(ERRORS, 4 if phase.boresight else 3)
        self._errors = self._decimator(sum(self._widths.values()))

    def add(self, batch: Batch) -> None:
        times_s = (batch.frames["time_ns"] - self._spans.start_ns) * S_PER_NS
        for span, rows in self._spans.parts(self._name, times_s):
            self._add_part(batch, times_s, span, rows)

    def pool(self, other: "ErrorCloseUp") -> None:
        self._errors.pool(other._errors)

    def signals(self) -> Signals:
        return named(self._errors.extremes(), self._widths, prefix_of(self._name))

    def _add_part(self, batch: Batch, times_s: Floats, span: Span, rows: slice) -> None:
        errors = [with_boresight(batch.frames[key][rows], self._boresight) for key in ERRORS]
        self._errors.add(_since(span, times_s[rows]), as_channels(errors))

    def _decimator(self, channels: int) -> Decimator:
        bins = min(max(_BINS_OF_ALL // len(self._spans.planned), _FEWEST_BINS), _MOST_BINS)
        return Decimator(channels, bins, max(self._lengths_s(), default=0.0))

    def _lengths_s(self) -> list[float]:
        return [end_s - start_s for start_s, end_s in self._spans.within_run[self._name]]


class CloseUp(ErrorCloseUp):
    """Of one run. It adds the estimator's variance, the wheels, the RPE and the spectrum."""

    def __init__(self, spans: JudgedSpans, name: str | None, phase: Phase) -> None:
        super().__init__(spans, name, phase)
        scenario = spans.scenario
        self._others = {"variance": 3} | {item.trace: len(scenario.rotors) for item in _WHEELS}
        self._other_signals = self._decimator(sum(self._others.values()))
        self._stability = SpanStability(scenario, phase, is_phase=name is not None)
        self._relative = self._decimator(self._widths["pointing_error"]) if phase.rpe_deg else None
        self._span_start_s = np.nan
        self._waiting_ns = np.zeros(0, np.int64)  # the times of the RPE samples yet to come
        self._spectrum: Spectrum | None = None

    def signals(self) -> Signals:
        prefix, signals = prefix_of(self._name), super().signals()
        signals |= named(self._other_signals.extremes(), self._others, prefix)
        if self._relative:
            width = self._widths["pointing_error"]
            signals |= named(self._relative.extremes(), {"relative_error": width}, prefix)
        if self._spectrum and (lines := self._spectrum.extremes()):
            signals[f"{prefix}spectrum"] = lines
        return signals

    def _add_part(self, batch: Batch, times_s: Floats, span: Span, rows: slice) -> None:
        super()._add_part(batch, times_s, span, rows)
        frames, since_ns = batch.frames[rows], _since(span, times_s[rows])
        columns = [np.diagonal(frames["attitude_covariance"], axis1=1, axis2=2)]
        for item in _WHEELS:
            unknown = np.full((len(frames), self._others[item.trace]), np.nan)
            columns.append(values[rows] if (values := batch.channel(item.name)).size else unknown)
        self._other_signals.add(since_ns, as_channels(columns))

        pointing = frames["pointing_error"]
        if self._spectrum is None:  # only now are the spans sure to be known
            step_s = 1 / self._spans.scenario.tick_rate_hz
            self._spectrum = Spectrum(step_s, float(np.median(self._lengths_s())))
        self._spectrum.add(times_s[rows], pointing)
        if self._relative:
            samples = self._stability.add(span, times_s, rows, pointing, batch.channel(JITTER.name))
            waiting_ns = self._waiting_ns[: None if span[0] == self._span_start_s else 0]
            due_ns, self._waiting_ns = np.split(np.append(waiting_ns, since_ns), [len(samples)])
            self._span_start_s, samples = span[0], samples[: len(due_ns)]
            self._relative.add(due_ns, as_channels([with_boresight(samples, self._boresight)]))


def close_ups(spans: JudgedSpans) -> list[CloseUp]:
    return [CloseUp(spans, *item) for item in criteria(spans.scenario).items()]


def _since(span: Span, times_s: Floats) -> Times:
    times_ns: Times = np.rint(np.maximum(times_s - span[0], 0.0) * NS_PER_S).astype(np.int64)
    return times_ns
