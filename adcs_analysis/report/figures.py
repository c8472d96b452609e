"""The report's figures. One with nothing to show is `None`."""

from itertools import cycle

import numpy as np

from adcs_analysis.metrics.spans import control_start_s, criteria
from adcs_analysis.metrics.traces import Signals
from adcs_analysis.report import plotting
from adcs_analysis.report._close_up import CloseUpFigures
from adcs_analysis.report._ground_track import ground_track
from adcs_analysis.report._lanes import event_lanes, sample_lanes
from adcs_analysis.report._limits import channel_row
from adcs_analysis.report._parameter_rows import parameter_rows
from adcs_analysis.report.curves import (
    Curves,
    angle_unit,
    log_view,
    own_label,
    steady_view,
    three_sigma,
)
from adcs_analysis.report.plotting import ALL_RUNS, COLOURS, GREY, INK, Json, Row, Shade, Span
from adcs_core.blocks import measured_gyros
from adcs_core.scenario import Scenario
from adcs_core.scenario.judging import INDICES
from adcs_core.signals import Quantity
from adcs_core.units import DEGREE
from adcs_io._channels import DIPOLES, MOTOR_TORQUES, THRUSTS, WHEEL_SPEEDS, Channel
from adcs_io.run_folder import Summary

_PHASE_COLOURS = ("#e69f00", "#56b4e9", "#cc79a7", "#009e73", "#d55e00", "#f0e442")
_WINDOW_COLOUR = "#9acd32"
_DETAIL = 0.4  # of the run: a longer part would only repeat the plot of the whole


class Figures:
    def __init__(self, scenario: Scenario, summary: Summary, signals: Signals) -> None:
        self._scenario, self._summary, self._signals = scenario, summary, signals
        self._whole: Span = (0.0, summary["timing"]["longest_run_s"] or 1.0)
        self._window: Span = tuple(summary["window_s"])
        self._control_s = control_start_s(scenario)
        self._own, self._bound = own_label(summary), three_sigma(self._curves("variance"))
        edges_s = self._curves("eclipse").times_s.tolist()
        self._eclipse = Shade("eclipse", list(zip(edges_s[::2], edges_s[1::2], strict=True)))
        phases = {name: item["spans_s"] for name, item in summary.get("phases", {}).items()}
        self._shades = [self._eclipse] + [
            Shade(name, spans_s, colour)
            for (name, spans_s), colour in zip(phases.items(), cycle(_PHASE_COLOURS))
        ]
        is_a_phase = [list(self._window)] in phases.values()
        if not is_a_phase:
            self._shades.append(Shade("evaluation window", [self._window], _WINDOW_COLOUR))
        window = criteria(scenario)[None]
        self.repeats_window = is_a_phase and not any(getattr(window, key) for key in INDICES)

    def close_up(self, phase: str | None = None) -> CloseUpFigures:
        """Return the figures of a phase, or else of the evaluation window."""
        run = self._scenario, self._summary, self._signals
        return CloseUpFigures(*run, phase, [self._eclipse])

    def knowledge(self) -> Json | None:
        error, runs = self._curves("knowledge_error"), self._curves("envelope/knowledge_error")
        unit, size = angle_unit(error, runs, self._bound)
        error, runs, bound = (curves.in_units_of(size) for curves in (error, runs, self._bound))
        rows = [
            Row(
                letter,
                unit,
                bound.band(axis, "estimator's ±3σ", GREY, 0.22)
                + runs.band(axis, "all runs", ALL_RUNS, 0.25)
                + error.band(axis, self._own, COLOURS[axis]),
                steady_view(error, runs, bound),
            )
            for axis, letter in enumerate("xyz")
        ]
        return self._stack(rows)

    def acquisition(self) -> Json | None:
        converged_s = self._summary["knowledge"]["converged_s"] or 0.0
        first_s = min(self._bound.times_s, default=0.0)
        span = (0.0, max(first_s + 10, 2 * converged_s))
        if span[1] > _DETAIL * self._whole[1]:
            return None
        return self._stack([self._knowledge_sizes("Acquisition", span)], span, {})

    def knowledge_sizes(self) -> Json | None:
        return self._stack([self._knowledge_sizes("Whole run", self._whole)], marks={})

    def pointing(self) -> Json | None:
        error = self._curves("pointing_error").in_units_of(DEGREE)
        runs = self._curves("envelope/pointing_error").in_units_of(DEGREE)
        sizes = runs.worst_line("all runs", ALL_RUNS) + error.size_lines()
        limit = _requirement(self._scenario.requirements.pointing_deg)
        return self._stack(
            [
                Row("Error", "degrees", error.bands(), height_px=160),
                Row("Size of the error", "degrees", sizes, log=True, limit=limit, height_px=160),
            ]
        )

    def slew(self) -> Json | None:
        if not (settled_s := self._summary["pointing"]["settled_s"]):
            return None
        span = (self._control_s, min(self._control_s + 2 * settled_s, self._whole[1]))
        if span[1] - span[0] > _DETAIL * self._whole[1]:
            return None
        error, rate = (self._curves(name).during(span) for name in ("pointing_error", "rate"))
        rows = [
            Row("Slew: error", "degrees", error.in_units_of(DEGREE).bands()),
            Row("Body rate", "degrees/s", rate.in_units_of(DEGREE).bands()),
            self._wheel_rows(span)[1],
        ]
        return self._stack(rows, span, {"settled": self._control_s + settled_s})

    def steady_pointing(self) -> Json | None:
        return self.close_up().pointing()

    def rates(self) -> Json | None:
        rate, error = self._curves("rate").in_units_of(DEGREE), self._curves("rate_error")
        return self._stack(
            [
                Row("Estimated rate", "degrees/s", rate.bands(), height_px=160),
                Row("Estimate minus truth", "rad/s", error.bands(), steady_view(error)),
            ]
        )

    def wheels(self) -> Json | None:
        return self._stack(self._wheel_rows(self._whole), marks={})

    def steady_wheels(self) -> Json | None:
        return self.close_up().wheels()

    def momentum(self) -> Json | None:
        wheels, total = self._curves("wheel_momentum"), self._curves("total_momentum")
        size = _norm_line("size", INK, total)
        rows = [Row("Wheels", "N m s", wheels.bands()), Row("Total", "N m s", total.bands() + size)]
        return self._stack(rows, marks={})

    def disturbances(self) -> Json | None:
        sources = {
            plotting.plain(name.removeprefix("disturbances/")): self._curves(name)
            for name in self._signals
            if name.startswith("disturbances/")
        }
        norms = (np.linalg.norm(curves.high, axis=0) for curves in sources.values())
        if not (sizes := [own[own > 0] for own in norms if (own > 0).any()]):
            return None
        traces = [
            trace
            for (name, curves), colour in zip(sources.items(), cycle(COLOURS))
            for trace in _norm_line(name, colour, curves)
        ]
        view = log_view(*(np.array([np.median(own) / 10, own.max()]) for own in sizes))
        rows = [Row("Size", "N m", traces, view, log=True, height_px=190)]
        if len({curves.high.shape for curves in sources.values()}) == 1:
            total = np.sum([curves.high for curves in sources.values()], axis=0)
            times_s = next(iter(sources.values())).times_s
            rows.append(Row("Sum", "N m", Curves(times_s, total, total).bands()))
        return self._stack(rows, marks={})

    def ground_track(self) -> Json | None:
        return ground_track(self._signals, self._shades)

    def rods(self) -> Json | None:
        return self.channel(DIPOLES)

    def thrusters(self) -> Json | None:
        return self.channel(THRUSTS)

    def channel(self, channel: Channel) -> Json | None:
        return self._stack([channel_row(self._scenario, channel, self._curves(channel.trace))])

    def events(self) -> Json | None:
        return self._stack([event_lanes(self._summary)], marks={})

    def parameter(self, block: str) -> tuple[Json | None, Json | None]:
        """Draw a block's three estimates inside their ±3σ, and how that bound shrinks."""
        estimates, bounds = parameter_rows(block, self._summary, self._signals)
        return self._stack(estimates, marks={}), self._stack(bounds, marks={})

    def innovations(self) -> Json | None:
        rows, scores = [], []
        highest = gate = self._scenario.estimator.gate_sigma**2
        for (name, sensor), colour in zip(self._scenario.sensors.items(), cycle(COLOURS)):
            if sensor.quantity == Quantity.RATE and name not in measured_gyros(self._scenario):
                continue  # it drives the prediction, and is not tested
            residual = self._curves(f"sensors/{name}/residual")
            unit, size = angle_unit(residual)
            residual = residual.in_units_of(size)
            traces = residual.bands(opacity=0.25)
            rows.append(Row(name, unit, traces, steady_view(residual), height_px=100))
            nis = self._curves(f"sensors/{name}/nis")
            scores += nis.worst_line(name, colour)
            highest = nis.high[np.isfinite(nis.high)].max(initial=highest)
        view = (0.5, 4.0 * highest)
        rows.append(Row("Peak NIS", "", scores, view, log=True, limit=("gate", gate)))
        return self._stack(rows)

    def availability(self) -> Json | None:
        return self._stack([sample_lanes(list(self._scenario.sensors), self._signals)], marks={})

    def _curves(self, name: str) -> Curves:
        return Curves.of(self._signals.get(name))

    def _knowledge_sizes(self, title: str, span: Span) -> Row:
        error, runs, bound = (
            curves.during(span).in_units_of(DEGREE)
            for curves in (
                self._curves("knowledge_error"),
                self._curves("envelope/knowledge_error"),
                self._bound,
            )
        )
        traces = runs.worst_line("all runs", ALL_RUNS) + error.worst_line(self._own, COLOURS[0])
        traces += bound.worst_line("3σ", INK)
        limit_deg = self._scenario.requirements.knowledge_deg
        worst = [each.sizes.max(axis=0, initial=0.0) for each in (error, runs, bound)]
        view, limit = log_view(*worst, level=limit_deg or 0.0), _requirement(limit_deg)
        return Row(f"{title}, worst axis", "degrees", traces, view, True, limit, height_px=160)

    def _wheel_rows(self, span: Span) -> list[Row]:
        return [
            channel_row(self._scenario, item, self._curves(item.trace).during(span))
            for item in (WHEEL_SPEEDS, MOTOR_TORQUES)
        ]

    def _stack(
        self, rows: list[Row], span: Span | None = None, marks: dict[str, float] | None = None
    ) -> Json | None:
        if marks is None:
            detumbled_s = self._summary.get("detumbling", {}).get("detumbled_s")
            times = {"control starts": self._control_s, "detumbled": detumbled_s or 0.0}
            if self._summary["runs"] > 1:  # whose time is that of the worst run
                times["all detumbled"] = times.pop("detumbled")
            marks = {label: time for label, time in times.items() if 0 < time < self._whole[1]}
        return plotting.stack(rows, span or self._whole, marks, self._shades)


def _requirement(limit_deg: float | None) -> tuple[str, float] | None:
    return ("limit on the RMS", limit_deg) if limit_deg else None


def _norm_line(name: str, colour: str, vectors: Curves) -> list[Json]:
    if not len(vectors.high):
        return []
    return plotting.line(name, colour, vectors.times_s, np.linalg.norm(vectors.high, axis=0))
