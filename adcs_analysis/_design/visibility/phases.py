"""The evaluated phases, and the attitude accuracy that each requires."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from adcs_analysis._design.mission import Mission
from adcs_analysis._design.visibility import spans
from adcs_analysis.metrics.spans import criteria
from adcs_core.orbit import Floats
from adcs_core.vec import Vec

WINDOW = "judged window"  # the evaluation window's key in summary.json


class Phase(NamedTuple):
    spans_s: Floats
    limits_deg: Floats  # the least of its limits on an absolute error, for each axis; or infinite
    boresight: Vec | None


def phases_of(mission: Mission) -> dict[str, Phase]:
    """Include the evaluation window, unless the scenario has requirements only for phases."""
    scenario, found = mission.scenario, {}
    settings = criteria(scenario)
    for name, pairs in mission.run.judged_spans().within_run.items():
        own = settings[name] if name else scenario.requirements
        keys = own.ape_deg, own.ake_deg, own.knowledge_deg, own.pointing_deg
        limits_deg = np.min([np.broadcast_to(key or math.inf, 3) for key in keys], axis=0)
        is_asked = scenario.metrics.gives("from_s") or np.isfinite(limits_deg).any()
        if name or is_asked or not scenario.requirements.phases:
            held = spans.union(spans.spans_of(pairs))
            found[name or WINDOW] = Phase(held, limits_deg, own.boresight)
    return found


def judged_time(phases: Iterable[Phase]) -> Floats:
    return spans.union(*(phase.spans_s for phase in phases))


def by_strictness(phases: dict[str, Phase]) -> list[Floats]:
    """Return their spans, the strictest first. Phases with the same limit are joined."""
    limits = sorted({phase.limits_deg.min() for phase in phases.values()})
    return [judged_time(p for p in phases.values() if p.limits_deg.min() == x) for x in limits]


def knowledge_ratio(mission: Mission, phase: Phase) -> float:
    """Return the filter's RMS σ in the nominal run, over the limit. With no estimate it is inf."""
    rows = spans.holds(phase.spans_s, mission.times_s)
    if not rows.any():
        return 0.0
    covariance = mission.run.frames["attitude_covariance"][rows].mean(axis=0)
    variances = np.diag(covariance)
    if phase.boresight:
        variances = variances.sum() - np.dot(phase.boresight, covariance @ phase.boresight)
    ratio = float(np.max(np.degrees(np.sqrt(np.abs(variances))) / phase.limits_deg))
    return math.inf if math.isnan(ratio) else ratio
