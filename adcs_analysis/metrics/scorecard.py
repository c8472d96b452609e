"""Summarise a run, or many: the figures, verdicts and warnings that docs/results.md defines."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from adcs_analysis._checks.consistency import Consistency
from adcs_analysis._checks.navigation import navigation_caveats
from adcs_analysis._checks.plan import check_plan
from adcs_analysis._checks.warning import Caveat, Tally
from adcs_analysis._numbers import finite
from adcs_analysis.metrics._detumbling import detumbled_rate_deg_s
from adcs_analysis.metrics._figures import Figures
from adcs_analysis.metrics._passing import outcome, with_passing_share
from adcs_analysis.metrics._verdicts import verdicts
from adcs_analysis.metrics.traces import OUTCOMES
from adcs_core.orbit import Floats
from adcs_core.scenario import Scenario
from adcs_core.units import DEGREE, S_PER_NS
from adcs_io.batch import Batch
from adcs_io.run_folder import SUMMARY_VERSION, Summary


class Scorecard:
    """Takes a run batch by batch. Times count from `start_ns`.

    A replay runs no controller. Its reference has errors of its own, so it does not count as truth.
    """

    def __init__(
        self, scenario: Scenario, start_ns: int, duration_s: float, *, is_replay: bool = False
    ) -> None:
        self._scenario = scenario
        self._figures = Figures(scenario, start_ns, duration_s, is_replay)
        self.window_s, self.spans = self._figures.window_s, self._figures.spans
        self.loop_wall_s = 0.0
        self._has_ended_early = False
        self._warnings: Tally | None = None  # found when first needed
        self._outcomes_of_runs: Counter[bool | None] = Counter()  # filled by pooling

    @property
    def runs(self) -> int:
        return self._figures.runs

    def add(self, batch: Batch) -> None:
        self._figures.add(batch)
        self._warnings = None

    def end_early(self) -> None:
        """Count only the time up to the last frame. The window stays as it was planned."""
        self._figures.end_early()
        self._has_ended_early = True

    def pool(self, other: "Scorecard") -> None:
        """Add another run of the same scenario."""
        self.warnings().pool(other.warnings())
        self._outcomes_of_runs = self._run_outcomes() + other._run_outcomes()
        self._figures.pool(other._figures)
        self.loop_wall_s += other.loop_wall_s

    def digest(self, seed: int) -> dict[str, Any]:
        """Return this run's entry in `each_run`. Call it before pooling other runs."""
        figures, items = self._figures, verdicts(self._figures)
        unverified = [item["name"] for item in items if item.get("unverified")]
        return {
            "seed": seed,
            "knowledge_deg": figures.worst_rms_deg("ake_deg"),
            "converged_s": finite(figures.convergence.time_s),
            "within_3_sigma": figures.sums.within_3_sigma(),
            "pointing_deg": figures.worst_rms_deg("ape_deg"),
            "settled_s": finite(figures.settling.time_s),
            "wheel_speed_rad_s": finite(figures.peak_wheel_speed),
            **{item["name"]: item["value"] for item in items if "figure" in item},
            "events": dict(figures.events.counts),
            "missed": [item["name"] for item in items if item["met"] is False],
            **({"unverified": unverified} if unverified else {}),
            "warnings": self.warnings().kinds(),
        }

    def summary(self) -> Summary:
        scenario, figures = self._scenario, self._figures
        window, sums, sigma = figures.window, figures.sums, figures.sums.sigma()
        return {
            "format_version": SUMMARY_VERSION,
            "scenario": scenario.name,
            "estimator": scenario.estimator.type,
            "controller": None if figures.is_replay else scenario.controller.type,
            "runs": self.runs,
            "window_s": list(self.window_s),
            "knowledge": {
                "rms_deg": window.rms_deg("ake_deg"),
                "peak_deg": window.peak_deg("ake_deg"),
                "sigma_deg": None if sigma is None else _listed(sigma / DEGREE),
                "rate_rms_rad_s": _listed(sums.rate_rms()),
                "converged_s": finite(figures.convergence.time_s) if sums.has_truth else None,
                "within_3_sigma": sums.within_3_sigma(),
                "available": window.availability.share,
            },
            "pointing": {
                "rms_deg": window.rms_deg("ape_deg"),
                "peak_deg": window.peak_deg("ape_deg"),
                "settled_s": finite(figures.settling.time_s),
            },
            "wheels": {"peak_speed_rad_s": finite(figures.peak_wheel_speed)},
            "detumbling": {
                "detumbled_s": finite(figures.detumbling.time_s),
                "rate_deg_s": detumbled_rate_deg_s(scenario),
            },
            "ecss": {"interpretation": "mixed" if self.runs > 1 else "temporal"} | window.figures(),
            "phases": {name: self._phase(name) for name in scenario.requirements.phases},
            "sensors": {
                name: {kind.name.lower(): int(sums.outcomes[index, kind]) for kind in OUTCOMES}
                | {"mean_nis": sums.mean_nis(index)}
                for index, name in enumerate(scenario.sensors)
            },
            "events": figures.events.events(),
            "parameters": figures.events.parameters(),
            "no_solution": figures.outages.shares(),
            "requirements": self.requirements(),
            "warnings": self.warnings().entries(self.runs),
            "timing": {
                "simulated_s": round(figures.simulated_s, 9),
                "longest_run_s": figures.longest_s,
                "loop_wall_s": self.loop_wall_s or None,
            },
        }

    def requirements(self) -> list[Summary]:
        items, limits = verdicts(self._figures), self._scenario.requirements
        if limits.passing_runs_percent:
            return with_passing_share(items, self._run_outcomes(), limits)
        return items

    def worst_rpe_deg(self) -> float | None:
        return max(self._figures.window.index_deg("rpe_deg") or (), default=None)

    def warnings(self) -> Tally:
        if self._warnings is None:
            self._warnings = Tally(self._scenario.seed, self._caveats())
        return self._warnings

    def _phase(self, name: str) -> Summary:
        indices = self._figures.indices[name]
        return {
            "spans_s": [list(span) for span in self.spans.within_run[name]],
            "available": indices.availability.share,
            "knowledge_rms_deg": indices.rms_deg("ake_deg"),
            "pointing_rms_deg": indices.rms_deg("ape_deg"),
            "pointing_peak_deg": indices.peak_deg("ape_deg"),
        } | indices.figures()

    def _run_outcomes(self) -> Counter[bool | None]:
        if self.runs > 1 or not self._scenario.requirements.passing_runs_percent:
            return self._outcomes_of_runs
        return Counter([outcome(verdicts(self._figures), ended_early=self._has_ended_early)])

    def _caveats(self) -> Iterator[Caveat]:
        scenario, figures, spans = self._scenario, self._figures, self.spans
        if not figures.is_replay:  # The plan may depend on when the run's detumbling ended.
            start_s = (spans.start_ns - scenario.epoch_ns) * S_PER_NS
            yield from check_plan(scenario, start_s, spans.duration_s, spans)
        yield from figures.window.availability.caveats()
        for name, phase in scenario.requirements.phases.items():
            key = "its from_s" if phase.gives("from_s") else "its settling_s"
            yield from figures.indices[name].availability.caveats(f"phase {name}", key)
        events = figures.events.series()
        consistency = Consistency(scenario, figures.sums, has_truth=not figures.is_replay)
        yield from consistency.caveats(events)
        yield from figures.saturation.caveats()
        yield from navigation_caveats(scenario, events)


def _listed(values: Floats | None) -> list[float] | None:
    return None if values is None or not np.isfinite(values).all() else list(map(float, values))
