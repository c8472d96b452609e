"""Compare the figures of a run, or of many, with the scenario's requirements."""

import math
from collections.abc import Iterator

from adcs_analysis._checks.availability import shortfall
from adcs_analysis._numbers import finite
from adcs_analysis.metrics._figures import Figures
from adcs_analysis.metrics._indices import KNOWLEDGE
from adcs_analysis.metrics.spans import control_start_s
from adcs_io.run_folder import Summary


def verdicts(run: Figures) -> list[Summary]:
    """Return the summary's `requirements`, apart from the share of passing runs."""
    items = (item for indices in run.ended_indices().values() for item in indices.verdicts())
    return [*_simple_limits(run), *_detumbled(run), *(_explained(run, item) for item in items)]


def _simple_limits(run: Figures) -> Iterator[Summary]:
    """A value of `None` cannot be evaluated. An infinite time was never reached, and is missed."""
    available = run.window.availability.share
    values = {
        "knowledge_deg": run.worst_rms_deg("ake_deg"),
        "converged_s": run.convergence.time_s if run.sums.has_truth or available == 0 else None,
        "pointing_deg": run.worst_rms_deg("ape_deg") if run.is_steered else None,
        "settled_s": run.settling.time_s if run.is_steered else None,
        "wheel_speed_rad_s": finite(run.peak_wheel_speed),
    }
    for name, value in values.items():
        if (limit := getattr(run.scenario.requirements, name)) is None:
            continue
        item = {"name": name, "limit": limit, "value": finite(value)}
        if value is not None and limit < value < math.inf:
            yield item | {"met": False}
        elif name == "wheel_speed_rad_s" and run.events.counts["tachometer_silent"]:
            yield item | {"met": None, "reason": "a tachometer was silent or frozen"}
        elif name == "knowledge_deg" and available is not None and available < 1:
            yield item | {"met": False, "reason": shortfall(available)}
        elif value is None:
            yield item | {"met": None, "reason": _why_not_evaluated(run, name)}
        else:
            yield item | {"met": value <= limit}


def _detumbled(run: Figures) -> Iterator[Summary]:
    limit, time_s = run.scenario.requirements.detumbled_s, run.detumbling.time_s
    if limit is None:
        return
    item = {"name": "detumbled_s", "figure": "detumbled_s", "limit": limit}
    if time_s is None:
        yield item | {"value": None, "met": None, "reason": "the true body rate is not known"}
    else:
        yield item | {"value": finite(time_s), "met": time_s <= limit}


def _explained(run: Figures, item: Summary) -> Summary:
    """A limit is unverified if a run of this kind could have shown it, but this run did not."""
    is_pointing = item["figure"] not in KNOWLEDGE
    if is_pointing and (run.is_replay or not run.is_steered):
        item |= {"value": None, "met": None, "reason": _why_not_evaluated(run, "settled_s")}
    if item["met"] is not None:
        return item
    item.setdefault("reason", _why_not_evaluated(run, "settled_s" if is_pointing else ""))
    has_truth = run.sums.has_truth or run.window.availability.share == 0
    could_show = has_truth and not (is_pointing and run.is_replay)
    return item | {"unverified": True} if could_show else item


def _why_not_evaluated(run: Figures, name: str) -> str:
    scenario, is_pointing = run.scenario, name in ("pointing_deg", "settled_s")
    if name == "wheel_speed_rad_s":
        return "no wheel speed was recorded" if scenario.rotors else "there are no wheels"
    if is_pointing and run.is_replay:
        return "a replay has no target"
    if is_pointing and not run.is_steered:
        return f"the run ends before control starts, at {control_start_s(scenario):g} s"
    if name in ("knowledge_deg", "pointing_deg") and run.window.availability.share is None:
        return f"the run ends before the evaluation window, at {run.window_s[0]:g} s"
    if is_pointing and scenario.guidance.needs_orbit and not scenario.orbit:
        return "without an orbit there is no target"
    if not (is_pointing or run.sums.has_estimate):
        return "the run ends before its first estimate"
    truth = "reference" if run.is_replay else "truth"
    if not run.sums.has_truth:
        return f"there is no {truth} to compare with"
    if is_pointing and scenario.has_own_orbit:
        return "the true target is not known"
    return f"the {truth} does not cover the evaluated time"
