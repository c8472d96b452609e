"""Simulate one phase over several seeds, and split its pointing error among the sources."""

from collections.abc import Collection, Iterable
from contextlib import suppress
from copy import copy
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from adcs_analysis._checks.availability import longest_step_s
from adcs_analysis._design.budget.excerpt import Excerpt, make_excerpt
from adcs_analysis._design.budget.sources import SOURCES, variants
from adcs_analysis._design.nominal_run import NominalRun
from adcs_analysis._numbers import rms_deg
from adcs_analysis.metrics._indices import Indices, Samples
from adcs_analysis.metrics.spans import ROUNDING_S, JudgedSpans, criteria
from adcs_core.errors import Divergence
from adcs_core.orbit import Floats
from adcs_core.scenario import Scenario
from adcs_core.tables import Records
from adcs_core.units import S_PER_NS
from adcs_io.run_folder import Summary
from adcs_runtime._workers import Workers, seeded

FIRST_RUNS, MOST_RUNS = 4, 20
_TOTAL = "total"
_LOST_SHARE = 0.01  # of the span, beyond what lacks an estimate with every source
_ROUNDING = 1e-12  # rad: two runs differ by this much with no cause
_ENOUGH = 0.02  # a smaller `_standard_error` needs no more runs


class _Job(NamedTuple):
    scenario: Scenario  # with its seed
    excerpt: Excerpt
    indices: list[Indices]  # still empty


class _Trial(NamedTuple):
    indices: list[Indices]
    weight: int  # its samples
    squares: dict[str, Floats]  # the mean on each axis, in rad², of the total and of some sources


def phase_budgets(
    spans: JudgedSpans, names: list[str | None], run: NominalRun, workers: Workers, runs: int | None
) -> list[Summary]:
    """The named phases have the same spans. The seeds are distributed over the occurrences."""
    scenario, occurrences = spans.scenario, spans.within_run[names[0]]
    most = runs or MOST_RUNS
    excerpt_of = cache(partial(make_excerpt, run))

    def job(number: int, with_seed: Scenario) -> _Job:
        span = occurrences[number * max(1, len(occurrences) // most) % len(occurrences)]
        own = copy(spans)
        own.within_run = {name: [span] for name in names}
        return _Job(with_seed, excerpt_of(span), [empty_indices(own, name) for name in names])

    def trials_of(numbers: slice, sources: Collection[str]) -> Iterable[_Trial]:
        jobs = [job(*each) for each in list(enumerate(seeded(scenario, most)))[numbers]]
        return workers.map(partial(_run_trial, sources=sources), jobs)

    trials = list(trials_of(slice(FIRST_RUNS), SOURCES))
    if runs or len(occurrences) > 1 or _standard_error(trials) > _ENOUGH:
        unsure = [source for source in SOURCES if runs or _standard_error(trials, source) > _ENOUGH]
        trials += trials_of(slice(FIRST_RUNS, None), unsure)

    shared = {
        "spans_s": list(map(list, occurrences)),
        "runs": len(trials),
        "pointing_rms_deg": rms_deg(_mean(trials)),
        "standard_error": _standard_error(trials) if len(trials) > 1 else None,
        "sources_rms_deg": {source: rms_deg(_rounded(_mean(trials, source))) for source in SOURCES},
    }
    return [shared | _evaluated(*each) for each in zip(*(t.indices for t in trials), strict=True)]


def empty_indices(spans: JudgedSpans, name: str | None) -> Indices:
    """The indices of the evaluation window also check its RMS limits."""
    scenario, phase = spans.scenario, criteria(spans.scenario)[name]
    if name is None:
        keys = ("pointing_deg", "knowledge_deg")
        phase = phase.model_copy(update={key: getattr(scenario.requirements, key) for key in keys})
    return Indices(spans, name, phase, longest_step_s(scenario, is_replay=False))


def _evaluated(indices: Indices, *others: Indices) -> Summary:
    for other in others:
        indices.pool(other)
    return indices.figures() | {
        "knowledge_rms_deg": indices.rms_deg("ake_deg"),
        "available": indices.availability.share,
        "requirements": list(indices.verdicts()),
    }


def _run_trial(job: _Job, sources: Collection[str]) -> _Trial:
    """A source's error is the difference between the runs with and without it, tick by tick."""
    levels = list(variants(job.scenario.realized()))
    frames, jitter = job.excerpt.simulate(levels[0])
    for indices in job.indices:
        indices.add(_samples(frames, jitter, job.scenario.epoch_ns))
        indices.end_at(job.scenario.timeline.duration_s, ROUNDING_S)
    errors, squares = {0: frames["pointing_error"]}, {}
    fewest_valid, end = _valid(frames).mean() - _LOST_SHARE, len(levels)

    def error(level: int) -> Floats:
        """A run that diverges or loses its estimate ends the split. Its source gets the rest."""
        nonlocal end
        if level < end and level not in errors:
            if levels[level] == levels[level - 1]:
                return error(level - 1)
            with suppress(Divergence):
                own, _ = job.excerpt.simulate(levels[level])
                if _valid(own).mean() >= fewest_valid:
                    errors[level] = own["pointing_error"]
            end = end if level in errors else level
        return errors[level] if level < end else 0 * errors[0]

    for level, source in enumerate(SOURCES):
        if source in sources:
            squares[source] = np.mean((error(level) - error(level + 1)) ** 2, axis=0)
    return _Trial(job.indices, len(frames), squares | {_TOTAL: np.mean(errors[0] ** 2, axis=0)})


def _valid(frames: Records) -> NDArray[np.bool_]:
    valid: NDArray[np.bool_] = ~np.isnan(frames["attitude"][:, 0]) & (frames["is_unfit"] == 0)
    return valid


def _samples(frames: Records, jitter: Floats, epoch_ns: int) -> Samples:
    solved, valid = ~np.isnan(frames["attitude"][:, 0]), _valid(frames)
    knowledge = np.where(valid[:, None], frames["knowledge_error"], np.nan)
    times_s = (frames["time_ns"] - epoch_ns) * S_PER_NS
    return Samples(times_s, knowledge, frames["pointing_error"], jitter, solved, valid)


def _squares(trials: list[_Trial], source: str) -> tuple[list[Floats], list[int]]:
    """Return the mean squares of a source or of the total, with their weights."""
    trials = [trial for trial in trials if source in trial.squares]
    return [trial.squares[source] for trial in trials], [trial.weight for trial in trials]


def _mean(trials: list[_Trial], source: str = _TOTAL) -> Floats:
    squares, weights = _squares(trials, source)
    mean: Floats = np.average(squares, axis=0, weights=weights)
    return mean


def _standard_error(trials: list[_Trial], source: str = _TOTAL) -> float:
    """Return the relative standard error that a source gives the total RMS, on the worst axis."""
    squares, _ = _squares(trials, source)
    scatter = np.std(squares, axis=0, ddof=1) / np.sqrt(len(squares))
    return float(np.max(scatter / np.maximum(2 * _mean(trials), np.finfo(float).tiny)))


def _rounded(mean_squares: Floats) -> Floats:
    return np.where(mean_squares > _ROUNDING**2, mean_squares, 0.0)
