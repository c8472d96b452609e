"""Rank the dispersions of a Monte Carlo by how well they explain each figure's worst runs."""

import math
from collections.abc import Iterator, Sequence
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from adcs_analysis._sensitivity.selection import FALSE_ALARM_RATE, Effect, select
from adcs_core.orbit import Floats
from adcs_core.scenario._drawing import Draw
from adcs_core.scenario._numbers import value_at
from adcs_io.run_folder import Summary

_FIGURES = (
    *("knowledge_deg", "converged_s"),
    *("pointing_deg", "rpe_deg", "settled_s", "wheel_speed_rad_s"),
)
_UNUSUAL = NormalDist().inv_cdf(0.975)
_MOST_UNUSUAL = 3


class Trial(NamedTuple):
    """The draws and the figures of one run."""

    seed: int
    draws: tuple[Draw, ...]
    figures: dict[str, float]  # infinite for a run that failed in that respect


class _Candidate(NamedTuple):
    dispersion: str
    entry: tuple[int, ...] | None  # the index of one number, or else all count together
    worse_when: str
    values: Floats  # by run; the greater, the worse the run should be


def figures_of(entry: Summary, requirements: Sequence[Summary]) -> dict[str, float]:
    """Take a run's entry in `each_run`. To diverge or never settle is worse than any number."""
    values = {name: entry[name] for name in _FIGURES}
    for item in requirements:  # with a reason, it is missed whatever its value
        is_lost = item["met"] is False and "reason" in item
        values[item["name"]] = None if is_lost else item["value"]
    return {
        name: math.inf if value is None or entry["ended_early"] else value
        for name, value in values.items()
    }


def rank(trials: Sequence[Trial]) -> Summary:
    """Return the `sensitivity` of a summary. A figure that is alike in all runs is left out."""
    names = [name for name in trials[0].figures if len({t.figures[name] for t in trials}) > 1]
    candidates, figures, least_share = list(_candidates(trials)), {}, 1.0
    if names:
        effects, least_share = select(
            np.transpose([item.values for item in candidates]),
            np.unique([item.dispersion for item in candidates], return_inverse=True)[1],
            np.array([[trial.figures[name] for name in names] for trial in trials]),
        )
        for name, found in zip(names, effects, strict=True):
            ranking = [_entry(candidates[effect.candidate], effect) for effect in found]
            figures[name] = {"ranking": ranking, "worst_run": _worst_run(trials, name, ranking)}
    return {
        "false_alarm_rate": FALSE_ALARM_RATE,
        "least_share": round(least_share, 3),
        "figures": figures,
    }


def _candidates(trials: Sequence[Trial]) -> Iterator[_Candidate]:
    """An error may follow a number's sign or its size, and a list's sum or its length."""
    for place, (name, _, first) in enumerate(trials[0].draws):
        scores = np.array([list(trial.draws[place].scores.values()) for trial in trials])
        views: list[tuple[tuple[int, ...] | None, Floats, Floats]] = [
            (index, column, abs(column)) for index, column in zip(first, scores.T, strict=True)
        ]
        if len(first) > 1:
            views.append((None, scores.sum(axis=1), np.linalg.norm(scores, axis=1)))
        for index, signed, size in views:
            ways = {"high": signed, "low": -signed, "far": size, "near": -size}
            yield from (_Candidate(name, index, *way) for way in ways.items())


def _entry(candidate: _Candidate, effect: Effect) -> Summary:
    return {
        "dispersion": candidate.dispersion,
        "index": None if candidate.entry is None else list(candidate.entry),
        "worse_when": candidate.worse_when,
        "share": round(float(effect.share), 3),
        "p_value": float(effect.p_value),
        "is_cause": bool(effect.is_significant),
    }


def _worst_run(trials: Sequence[Trial], figure: str, ranking: list[Summary]) -> Summary:
    """List its draws from the outer 5 % of their distributions, those of the causes first."""
    seed, draws, figures = max(trials, key=lambda trial: trial.figures[figure])
    causes = {item["dispersion"] for item in ranking if item["is_cause"]}
    unusual = sorted(
        (
            (draw, index, score)
            for draw in draws
            for index, score in draw.scores.items()
            if abs(score) > _UNUSUAL
        ),
        key=lambda item: (item[0].name not in causes, -abs(item[2])),
    )
    return {
        "seed": seed,
        "value": figures[figure] if math.isfinite(figures[figure]) else None,
        "unusual_draws": [
            {
                "dispersion": draw.name,
                "index": list(index),
                "value": value_at(draw.value, index),
                "percentile": round(100 * NormalDist().cdf(score), 3),
            }
            for draw, index, score in unusual[:_MOST_UNUSUAL]
        ],
    }
