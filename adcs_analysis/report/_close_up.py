"""The figures of the evaluation window or of one phase, on scales of their own."""

from collections.abc import Sequence

import numpy as np

from adcs_analysis.metrics._close_ups import prefix_of
from adcs_analysis.metrics.spans import criteria
from adcs_analysis.metrics.traces import Signals
from adcs_analysis.report import plotting
from adcs_analysis.report._limits import Limit, channel_row, limited
from adcs_analysis.report.curves import Curves, angle_unit, log_view, own_label, three_sigma
from adcs_analysis.report.plotting import ALL_RUNS, COLOURS, GREY, Json, Row, Shade, Span
from adcs_core.scenario import Scenario
from adcs_core.units import ARCSEC, DEGREE
from adcs_io._channels import MOTOR_TORQUES, WHEEL_SPEEDS
from adcs_io.run_folder import Summary

_NOTHING = Curves.of(None)
_MOST_OF_RUN = 0.8  # a span this long looks as the whole run does


class CloseUpFigures:
    """`name` is that of a phase, or `None` for the evaluation window."""

    def __init__(
        self,
        scenario: Scenario,
        summary: Summary,
        signals: Signals,
        name: str | None,
        shades: Sequence[Shade],
    ) -> None:
        self._scenario, self._signals, self._prefix = scenario, signals, prefix_of(name)
        self._phase, self._own = criteria(scenario)[name], own_label(summary)
        spans = [summary["window_s"]] if name is None else summary["phases"][name]["spans_s"]
        self.repeats = len(spans) > 1
        self._span: Span = (0.0, max((end - start for start, end in spans), default=0.0))
        if len(spans) == 1:
            self._span = tuple(spans[0])
        self._shades, self._is_window = () if self.repeats else shades, name is None
        length_s, run_s = self._span[1] - self._span[0], summary["timing"]["longest_run_s"]
        self._is_whole_run = length_s > _MOST_OF_RUN * run_s

    def pointing(self) -> Json | None:
        return self._stack(self._rows("Pointing", "pointing_error", "ape_deg"))

    def knowledge(self) -> Json | None:
        if self._is_whole_run and not (self._phase.ake_deg or self._phase.boresight):
            return None
        bound = _NOTHING if self._phase.boresight else three_sigma(self._curves("variance"))
        return self._stack(self._rows("Knowledge", "knowledge_error", "ake_deg", bound))

    def stability(self) -> Json | None:
        return self._stack(self._rows("RPE", "relative_error", "rpe_deg"))

    def wheels(self) -> Json | None:
        rows = [
            channel_row(self._scenario, item, self._curves(item.trace), is_close_up=True)
            for item in (WHEEL_SPEEDS, MOTOR_TORQUES)
        ]
        return None if self._is_whole_run else self._stack(rows)

    def spectrum(self) -> Json | None:
        periods_s, low, high = Curves.of(self._signals.get(f"{self._prefix}spectrum"))
        if not high.any():
            return None
        unit, size = angle_unit(self._curves("pointing_error"))
        amplitudes = np.sqrt([low, high]) / size
        amplitudes[amplitudes == 0] = np.nan
        traces = Curves(1 / periods_s, *amplitudes).bands(opacity=0.5)
        view = log_view(np.maximum(amplitudes[1], np.nanpercentile(amplitudes[1], 1) / 2))
        row = Row("Pointing spectrum", f"{unit}/√Hz", traces, view, height_px=368)
        return plotting.log_log(row, "Frequency", "Hz")

    def _rows(self, title: str, signal: str, key: str, bound: Curves = _NOTHING) -> list[Row]:
        error, runs = self._curves(signal), self._curves(signal, "envelope/")
        unit, size = angle_unit(error, runs, bound)
        if limits_deg := self._limits_deg(key):  # as they were most likely written
            is_small = max(map(max, limits_deg.values())) < 0.005 or error.usual_size() < ARCSEC
            unit, size = ("arcsec", ARCSEC) if is_small else ("degrees", DEGREE)
        error, runs, bound = (curves.in_units_of(size) for curves in (error, runs, bound))
        axes = {3: "boresight"} if self._phase.boresight else dict(enumerate("xyz"))
        rows, symbol = [], "°" if size == DEGREE else f" {unit}"
        for axis, label in axes.items():
            traces = bound.band(axis, "±3σ", GREY, 0.22)
            traces += runs.band(axis, "all runs", ALL_RUNS, 0.25)
            traces += error.band(axis, self._own, COLOURS[axis % 3])
            row = Row(f"{title}, {label}", unit, traces, height_px=100 if axis < 3 else 200)
            levels = {name: each[axis % 3] * DEGREE / size for name, each in limits_deg.items()}
            limits = [Limit(f"{name} limit {y:.3g}{symbol}", y) for name, y in levels.items()]
            shown = [
                Curves(t, low[axis : axis + 1], high[axis : axis + 1])
                for t, low, high in (error, runs, bound)
            ]
            rows.append(limited(row, shown, limits, is_signed=axis < 3))
        return rows

    def _limits_deg(self, key: str) -> dict[str, Sequence[float]]:
        """Return the limits on an index, and on the RMS of the same error, for each axis."""
        limits = {key[:3].upper(): getattr(self._phase, key)}
        owner = self._scenario.requirements if self._is_window else self._phase
        rms_deg = {"ape_deg": owner.pointing_deg, "ake_deg": owner.knowledge_deg}.get(key)
        if rms_deg and not self._phase.boresight:
            limits["RMS"] = [rms_deg] * 3
        return {name: each for name, each in limits.items() if each}

    def _curves(self, name: str, prefix: str = "") -> Curves:
        """A run of an earlier release has only the signals of the whole run."""
        if (own := self._signals.get(prefix + self._prefix + name)) is None:
            whole = self._signals.get(prefix + name) if self._is_window else None
            return Curves.of(whole).during(self._span)
        curves = Curves.of(own)
        return curves._replace(times_s=curves.times_s + self._span[0])

    def _stack(self, rows: list[Row]) -> Json | None:
        figure = plotting.stack(rows, self._span, {}, self._shades)
        if figure and self.repeats:
            figure["layout"]["xaxis"]["title"]["text"] = "Time since the phase's start, s"
        return figure
