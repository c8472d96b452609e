"""Judge a run, or many, against the requirements. docs/results.md defines each figure."""

import math
from collections import Counter
from collections.abc import Iterator
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np

from adcs_analysis._checks.availability import longest_step_s, shortfall
from adcs_analysis._checks.consistency import Consistency
from adcs_analysis._checks.navigation import navigation_caveats
from adcs_analysis._checks.plan import check_plan
from adcs_analysis._checks.saturation import Saturation
from adcs_analysis._checks.warning import Caveat, Tally
from adcs_analysis.metrics._detumbling import Detumbling, detumbled_rate_deg_s
from adcs_analysis.metrics._event_summary import EventSummary
from adcs_analysis.metrics._indices import KNOWLEDGE, Indices, Samples
from adcs_analysis.metrics._outages import Outages
from adcs_analysis.metrics._passing import outcome, with_passing_share
from adcs_analysis.metrics.spans import JudgedSpans, control_start_s, criteria, judged_window
from adcs_analysis.metrics.statistics import Settling
from adcs_analysis.metrics.traces import OUTCOMES
from adcs_core.orbit import Floats
from adcs_core.scenario import Scenario
from adcs_core.signals import Outcome
from adcs_core.tables import Records
from adcs_core.units import DEGREE, S_PER_NS
from adcs_io._channels import JITTER
from adcs_io.batch import Batch
from adcs_io.run_folder import SUMMARY_VERSION, Summary


class Scorecard:
    """Takes a run batch by batch. Times count from `start_ns`.

    A replay flies no controller, and its reference has errors of its own, so it is not truth.
    """

    def __init__(
        self, scenario: Scenario, start_ns: int, duration_s: float, *, is_replay: bool = False
    ) -> None:
        self._scenario, self._start_ns, self._is_replay = scenario, start_ns, is_replay
        self._simulated_s = self._longest_s = duration_s
        self._reached_s = 0.0
        self.window_s = judged_window(scenario, duration_s)
        self.runs = 1
        self.loop_wall_s = 0.0
        self.spans = JudgedSpans(scenario, start_ns, duration_s)
        step_s = longest_step_s(scenario, is_replay=is_replay)
        self._indices = {
            name: Indices(self.spans, name, phase, step_s)
            for name, phase in criteria(scenario).items()
        }
        self._window = self._indices[None]
        self._availability = self._window.availability
        self._end_tolerance_s = step_s if is_replay else 1e-6  # a replay ends on some sample
        self._has_ended_early = False
        self._detumbling = Detumbling(scenario, is_replay=is_replay)
        limits = scenario.requirements
        control_s = control_start_s(scenario)
        self._convergence = Settling(_radians(limits.knowledge_deg), 0.0)
        self._settling = Settling(_radians(limits.pointing_deg), control_s)
        self._is_steered = control_s < duration_s
        self._event_summary = EventSummary(scenario, start_ns)
        self._consistency = Consistency(scenario, start_ns, self.window_s)
        self._saturation, self._outages = Saturation(scenario), Outages(scenario, duration_s)
        self._pooled: Tally | None = None  # the warnings, once there are other runs
        self._outcomes_of_runs: Counter[bool | None] = Counter()  # likewise
        self._wheel_speed = math.nan  # the greatest
        wheels = scenario.spacecraft.wheels if scenario.spacecraft else None
        self._rounding = wheels.speed_quantisation_rad_s / 2 if wheels else 0.0  # of its reading
        # Sums, each with the count of its terms as the last entry.
        self._variance, self._rate_squares = np.zeros(4), np.zeros(4)
        self._inside_3_sigma = np.zeros(2)
        self._compared = 0  # estimates, with truth or a reference
        self._nis = np.zeros((len(scenario.sensors), 2))
        self._outcomes = np.zeros((len(scenario.sensors), len(Outcome)), np.int64)

    def add(self, batch: Batch) -> None:
        times_s = (batch.frames["time_ns"] - self._start_ns) * S_PER_NS
        window = slice(*np.searchsorted(times_s, np.add(self.window_s, (-1e-9, 1e-9))))
        self.spans.add(batch.events)
        self._detumbling.add(batch, times_s)
        if len(times_s):
            self._add_frames(batch.frames, batch.channel(JITTER.name), times_s, window)
        for extreme in (np.fmin, np.fmax):
            speed = extreme.reduce(batch.wheel_speeds, axis=None, initial=math.nan)
            self._wheel_speed = float(np.fmax(self._wheel_speed, abs(speed) + self._rounding))
        self._add_innovations(batch.verdicts)
        self._consistency.add_verdicts(batch.verdicts)
        self._saturation.add(batch, window)
        self._event_summary.add(batch)
        if not self._is_replay:
            self._outages.add(batch)

    def end_early(self) -> None:
        """Count only the time up to the last frame. The window stays as it was planned."""
        self._simulated_s = self._longest_s = round(self._reached_s, 9)
        self._has_ended_early = True

    def _add_frames(self, frames: Records, jitter: Floats, times_s: Floats, window: slice) -> None:
        self._reached_s = float(times_s[-1])
        knowledge = np.ascontiguousarray(frames["knowledge_error"])
        pointing = np.ascontiguousarray(frames["pointing_error"])
        variance = np.diagonal(frames["attitude_covariance"], axis1=1, axis2=2).copy()
        solved = ~np.isnan(frames["attitude"][:, 0])
        known = ~np.isnan(knowledge[:, 0])
        inside = np.count_nonzero(knowledge * knowledge <= 9 * variance)
        self._inside_3_sigma += (inside, 3 * np.count_nonzero(known & ~np.isnan(variance[:, 0])))
        self._compared += int(np.count_nonzero(known))
        valid = solved & (frames["is_unfit"] == 0)
        if not valid.all():
            knowledge = np.where(valid[:, None], knowledge, np.nan)
        if not self._is_replay:
            self._consistency.add_errors(knowledge, variance, window)
        samples = Samples(times_s, knowledge, pointing, jitter, solved, valid)
        ends_gap, *_ = [indices.add(samples) for indices in self._indices.values()]
        lacking = ~valid | ends_gap
        judged = known | lacking  # a replay's reference may not cover every estimate
        errors = np.where(lacking[:, None], np.nan, knowledge) if lacking.any() else knowledge
        self._convergence.add(
            *((times_s, errors) if judged.all() else (times_s[judged], errors[judged]))
        )
        if not np.isnan(pointing[0, 0]):
            self._settling.add(times_s, pointing)

        if window.start == window.stop:
            return
        self._variance += _sum_rows(np.where(valid[window, None], variance[window], np.nan))
        self._rate_squares += _sum_rows((frames["rate"][window] - frames["true_rate"][window]) ** 2)

    def _add_innovations(self, records: Records) -> None:
        sensors, kinds = self._outcomes.shape
        cells = records["source"] * kinds + records["outcome"]  # the wheels' fall off the end
        counts = np.bincount(cells, minlength=sensors * kinds)[: sensors * kinds]
        self._outcomes += counts.reshape(sensors, kinds)
        nis = np.ascontiguousarray(records["nis"])
        compared = ~np.isnan(nis)
        for column, weights in enumerate((np.where(compared, nis, 0.0), compared)):
            sums = np.bincount(cells, weights, minlength=sensors * kinds)[: sensors * kinds]
            self._nis[:, column] += sums[Outcome.USED :: kinds]

    def pool(self, other: "Scorecard") -> None:
        """Take in another run of the same scenario."""
        self._pooled = self._warnings()
        self._pooled.pool(other._warnings())
        self._outcomes_of_runs = self._run_outcomes() + other._run_outcomes()
        others = other._ended_indices()
        for name, indices in self._ended_indices().items():
            indices.pool(others[name])
        for name in ("_convergence", "_settling", "_detumbling", "_outages"):
            getattr(self, name).pool(getattr(other, name))
        for name in (
            *("runs", "loop_wall_s", "_simulated_s", "_variance", "_rate_squares"),
            *("_inside_3_sigma", "_compared", "_nis", "_outcomes"),
        ):
            setattr(self, name, getattr(self, name) + getattr(other, name))
        self._wheel_speed = float(np.fmax(self._wheel_speed, other._wheel_speed))
        self._longest_s = max(self._longest_s, other._longest_s)
        self._event_summary.counts += other._event_summary.counts

    def digest(self, seed: int) -> dict[str, Any]:
        """Return this run's entry in `each_run`. Ask before pooling others into it."""
        items = self._requirements()
        unverified = [item["name"] for item in items if item.get("unverified")]
        return {
            "seed": seed,
            "knowledge_deg": _worst(self._window.rms_deg("ake_deg")),
            "converged_s": _finite(self._convergence.time_s),
            "within_3_sigma": _mean(self._inside_3_sigma),
            "pointing_deg": _worst(self._window.rms_deg("ape_deg")),
            "settled_s": _finite(self._settling.time_s),
            "wheel_speed_rad_s": _finite(self._wheel_speed),
            **{item["name"]: item["value"] for item in items if "figure" in item},
            "events": dict(self._event_summary.counts),
            "missed": [item["name"] for item in items if item["met"] is False],
            **({"unverified": unverified} if unverified else {}),
            "warnings": self._warnings().kinds(),
        }

    def summary(self) -> Summary:
        scenario, window, has_truth = self._scenario, self._window, bool(self._compared)
        items = self._requirements()
        if scenario.requirements.passing_runs_percent:
            items = with_passing_share(items, self._run_outcomes(), scenario.requirements)
        return {
            "format_version": SUMMARY_VERSION,
            "scenario": scenario.name,
            "estimator": scenario.estimator.type,
            "controller": None if self._is_replay else scenario.controller.type,
            "runs": self.runs,
            "window_s": list(self.window_s),
            "knowledge": {
                "rms_deg": window.rms_deg("ake_deg"),
                "peak_deg": window.peak_deg("ake_deg"),
                "sigma_deg": _degrees(_root_mean(self._variance)),
                "rate_rms_rad_s": _listed(_root_mean(self._rate_squares)),
                "converged_s": _finite(self._convergence.time_s) if has_truth else None,
                "within_3_sigma": _mean(self._inside_3_sigma),
                "available": self._availability.share,
            },
            "pointing": {
                "rms_deg": window.rms_deg("ape_deg"),
                "peak_deg": window.peak_deg("ape_deg"),
                "settled_s": _finite(self._settling.time_s),
            },
            "wheels": {"peak_speed_rad_s": _finite(self._wheel_speed)},
            "detumbling": {
                "detumbled_s": _finite(self._detumbling.time_s),
                "rate_deg_s": detumbled_rate_deg_s(scenario),
            },
            "ecss": {"interpretation": "mixed" if self.runs > 1 else "temporal"} | window.figures(),
            "phases": {name: self._phase(name) for name in scenario.requirements.phases},
            "sensors": {
                name: {kind.name.lower(): int(self._outcomes[index, kind]) for kind in OUTCOMES}
                | {"mean_nis": _mean(self._nis[index])}
                for index, name in enumerate(scenario.sensors)
            },
            "events": self._event_summary.events(),
            "parameters": self._event_summary.parameters(),
            "no_solution": self._outages.shares(),
            "requirements": items,
            "warnings": self._warnings().entries(self.runs),
            "timing": {
                "simulated_s": round(self._simulated_s, 9),
                "longest_run_s": self._longest_s,
                "loop_wall_s": self.loop_wall_s or None,
            },
        }

    def _phase(self, name: str) -> Summary:
        indices = self._indices[name]
        return {
            "spans_s": [list(span) for span in self.spans.within_run[name]],
            "available": indices.availability.share,
            "knowledge_rms_deg": indices.rms_deg("ake_deg"),
            "pointing_rms_deg": indices.rms_deg("ape_deg"),
            "pointing_peak_deg": indices.peak_deg("ape_deg"),
        } | indices.figures()

    def _ended_indices(self) -> dict[str | None, Indices]:
        if self.runs == 1:
            for indices in self._indices.values():
                indices.end_at(self._longest_s, self._end_tolerance_s)
        return self._indices

    def _run_outcomes(self) -> Counter[bool | None]:
        if self.runs > 1 or not self._scenario.requirements.passing_runs_percent:
            return self._outcomes_of_runs
        return Counter([outcome(self._requirements(), ended_early=self._has_ended_early)])

    def _phase_caveats(self) -> Iterator[Caveat]:
        for name, phase in self._scenario.requirements.phases.items():
            key = "its from_s" if phase.gives("from_s") else "its settling_s"
            yield from self._indices[name].availability.caveats(f"phase {name}", key)

    @cached_property
    def _foreseen(self) -> list[Caveat]:
        """Ask only after the run, since the plan may depend on when its detumbling ended."""
        if self._is_replay:
            return []
        start_s = (self._start_ns - self._scenario.epoch_ns) * S_PER_NS
        return check_plan(self._scenario, start_s, self.spans.duration_s, self.spans)

    def _warnings(self) -> Tally:
        caveats = chain(
            self._foreseen,
            self._availability.caveats(),
            self._phase_caveats(),
            self._consistency.caveats(self._event_summary.series()),
            self._saturation.caveats(),
            navigation_caveats(self._scenario, self._event_summary.series()),
        )
        return self._pooled or Tally(self._scenario.seed, caveats)

    def _requirements(self) -> list[dict[str, Any]]:
        """List all but the share of passing runs."""
        items = [item for indices in self._ended_indices().values() for item in indices.verdicts()]
        return [*self._simple_limits(), *self._detumbled(), *map(self._explained, items)]

    def _detumbled(self) -> Iterator[Summary]:
        limit, time_s = self._scenario.requirements.detumbled_s, self._detumbling.time_s
        if limit is None:
            return
        item = {"name": "detumbled_s", "figure": "detumbled_s", "limit": limit}
        if time_s is None:
            yield item | {"value": None, "met": None, "reason": "the true body rate is not known"}
        else:
            yield item | {"value": _finite(time_s), "met": time_s <= limit}

    def _explained(self, item: Summary) -> Summary:
        """A limit is unverified if a run of this kind could have shown it, but this one did not."""
        is_pointing = item["figure"] not in KNOWLEDGE
        if is_pointing and (self._is_replay or not self._is_steered):
            item |= {"value": None, "met": None, "reason": self._why_not_judged("settled_s")}
        if item["met"] is not None:
            return item
        item.setdefault("reason", self._why_not_judged("settled_s" if is_pointing else ""))
        has_truth = self._compared or self._availability.share == 0
        could_show = has_truth and not (is_pointing and self._is_replay)
        return item | {"unverified": True} if could_show else item

    def _simple_limits(self) -> list[dict[str, Any]]:
        """A value of none cannot be judged; an infinite one was never reached, and is missed."""
        has_truth, available = bool(self._compared), self._availability.share
        values = {
            "knowledge_deg": _worst(self._window.rms_deg("ake_deg")),
            "converged_s": self._convergence.time_s if has_truth or available == 0 else None,
            "pointing_deg": _worst(self._window.rms_deg("ape_deg")) if self._is_steered else None,
            "settled_s": self._settling.time_s if self._is_steered else None,
            "wheel_speed_rad_s": _finite(self._wheel_speed),
        }
        items = []
        for name, value in values.items():
            if (limit := getattr(self._scenario.requirements, name)) is None:
                continue
            item = {"name": name, "limit": limit, "value": _finite(value)}
            is_unread = (
                name == "wheel_speed_rad_s" and self._event_summary.counts["tachometer_silent"]
            )
            if value is not None and limit < value < math.inf:
                items.append(item | {"met": False})
            elif is_unread:
                items.append(item | {"met": None, "reason": "a tachometer was silent or frozen"})
            elif name == "knowledge_deg" and available is not None and available < 1:
                items.append(item | {"met": False, "reason": shortfall(available)})
            elif value is None:
                items.append(item | {"met": None, "reason": self._why_not_judged(name)})
            else:
                items.append(item | {"met": value <= limit})
        return items

    def _why_not_judged(self, name: str) -> str:
        scenario, has_truth = self._scenario, bool(self._compared)
        is_pointing = name in ("pointing_deg", "settled_s")
        if name == "wheel_speed_rad_s":
            return "no wheel speed was recorded" if scenario.rotors else "there are no wheels"
        if is_pointing and self._is_replay:
            return "a replay knows no target"
        if is_pointing and not self._is_steered:
            return f"the run ends before control starts, at {control_start_s(scenario):g} s"
        if name in ("knowledge_deg", "pointing_deg") and self._availability.share is None:
            return f"the run ends before the judged window, at {self.window_s[0]:g} s"
        if is_pointing and scenario.guidance.needs_orbit and not scenario.orbit:
            return "without an orbit there is no target"
        truth = "reference" if self._is_replay else "truth"
        if not has_truth:
            return f"there is no {truth} to compare with"
        if is_pointing and scenario.has_own_orbit:
            return "the true target is not known"
        return f"the {truth} does not cover the judged time"


def _sum_rows(rows: Floats) -> Floats:
    total = np.einsum("ij->j", rows)
    if np.isnan(total[0]):
        rows = rows[~np.isnan(rows[:, 0])]
        total = rows.sum(axis=0)
    return np.append(total, len(rows))


def _mean(sums: Floats) -> float | None:
    return _finite(float(sums[0] / sums[1])) if sums[1] else None


def _root_mean(sums: Floats) -> Floats | None:
    return np.sqrt(sums[:3] / sums[3]) if sums[3] else None


def _worst(axes: list[float] | None) -> float | None:
    return max(axes) if axes else None


def _radians(degrees: float | None) -> float | None:
    return degrees * DEGREE if degrees else None


def _degrees(radians: Floats | None) -> list[float] | None:
    return None if radians is None else _listed(radians / DEGREE)


def _listed(values: Floats | None) -> list[float] | None:
    return None if values is None or not np.isfinite(values).all() else list(map(float, values))


def _finite(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None
