"""Collect the figures of a run batch by batch, and pool those of many runs."""

import math

import numpy as np

from adcs_analysis._checks.availability import longest_step_s
from adcs_analysis._checks.saturation import Saturation
from adcs_analysis.metrics._detumbling import Detumbling
from adcs_analysis.metrics._event_summary import EventSummary
from adcs_analysis.metrics._indices import Indices, Samples
from adcs_analysis.metrics._outages import Outages
from adcs_analysis.metrics._sums import Sums
from adcs_analysis.metrics.spans import (
    ROUNDING_S,
    JudgedSpans,
    control_start_s,
    criteria,
    judged_window,
)
from adcs_analysis.metrics.statistics import Settling
from adcs_core.scenario import Scenario
from adcs_core.units import DEGREE
from adcs_io.batch import Batch, contiguous


class Figures:
    """Times count from `start_ns`."""

    def __init__(
        self, scenario: Scenario, start_ns: int, duration_s: float, is_replay: bool
    ) -> None:
        self.scenario, self.is_replay = scenario, is_replay
        self.runs = 1
        self.simulated_s = self.longest_s = duration_s
        self._reached_s = 0.0
        self.window_s = judged_window(scenario, duration_s)
        self.spans = JudgedSpans(scenario, start_ns, duration_s)
        step_s = longest_step_s(scenario, is_replay=is_replay)
        self._end_tolerance_s = step_s if is_replay else 1e-6  # a replay ends on some sample
        self.indices = {
            name: Indices(self.spans, name, phase, step_s)
            for name, phase in criteria(scenario).items()
        }
        self.window = self.indices[None]
        self.sums = Sums(len(scenario.sensors), start_ns, self.window_s)
        limits, control_s = scenario.requirements, control_start_s(scenario)
        self.is_steered = control_s < duration_s
        self.convergence = Settling(_radians(limits.knowledge_deg), 0.0)
        self.settling = Settling(_radians(limits.pointing_deg), control_s)
        self.detumbling = Detumbling(scenario, is_replay=is_replay)
        self.events = EventSummary(scenario, start_ns)
        self.saturation, self.outages = Saturation(scenario), Outages(scenario, duration_s)
        self.peak_wheel_speed = math.nan
        wheels = scenario.spacecraft.wheels if scenario.spacecraft else None
        self._speed_rounding = wheels.speed_quantisation_rad_s / 2 if wheels else 0.0

    def add(self, batch: Batch) -> None:
        self.spans.add(batch.events)
        samples = self.sums.add(batch)
        if len(times_s := samples.times_s):
            self._reached_s = float(times_s[-1])
            self._add_errors(samples)
        self.detumbling.add(batch, times_s)
        speeds = np.abs(contiguous(batch.wheel_speeds))
        peak = np.fmax.reduce(speeds, axis=None, initial=math.nan) + self._speed_rounding
        self.peak_wheel_speed = float(np.fmax(self.peak_wheel_speed, peak))
        from_s, to_s = self.window_s
        window = slice(*np.searchsorted(times_s, (from_s - ROUNDING_S, to_s + ROUNDING_S)))
        self.saturation.add(batch, window)
        self.events.add(batch)
        if not self.is_replay:
            self.outages.add(batch)

    def _add_errors(self, samples: Samples) -> None:
        times_s, errors = samples.times_s, samples.knowledge
        ends_gap, *_ = [indices.add(samples) for indices in self.indices.values()]
        if not np.isnan(samples.pointing[0, 0]):
            self.settling.add(times_s, samples.pointing)
        # Time without an estimate has not converged. An estimate without a reference is left out.
        if ends_gap.any():
            errors = np.where(ends_gap[:, None], np.nan, errors)
        skipped = np.isnan(errors[:, 0]) & samples.valid & ~ends_gap
        if skipped.any():
            times_s, errors = times_s[~skipped], errors[~skipped]
        self.convergence.add(times_s, errors)

    def end_early(self) -> None:
        self.simulated_s = self.longest_s = round(self._reached_s, 9)

    def ended_indices(self) -> dict[str | None, Indices]:
        """Return the indices, after telling them where the run has ended."""
        if self.runs == 1:
            for indices in self.indices.values():
                indices.end_at(self.longest_s, self._end_tolerance_s)
        return self.indices

    def worst_rms_deg(self, index: str) -> float | None:
        """Return an error's RMS over the window, on its worst axis."""
        return max(self.window.rms_deg(index) or (), default=None)

    def pool(self, other: "Figures") -> None:
        others = other.ended_indices()
        for name, indices in self.ended_indices().items():
            indices.pool(others[name])
        for name in ("sums", "convergence", "settling", "detumbling", "outages"):
            getattr(self, name).pool(getattr(other, name))
        self.runs += other.runs
        self.simulated_s += other.simulated_s
        self.longest_s = max(self.longest_s, other.longest_s)
        self.peak_wheel_speed = float(np.fmax(self.peak_wheel_speed, other.peak_wheel_speed))
        self.events.counts += other.events.counts


def _radians(degrees: float | None) -> float | None:
    return degrees * DEGREE if degrees else None
