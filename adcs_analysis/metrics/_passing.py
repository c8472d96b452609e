"""The share of Monte Carlo runs that meet every requirement, and what that number shows."""

from bisect import bisect_left
from collections import Counter

from adcs_core.scenario.judging import Requirements
from adcs_io.run_folder import Summary

_MOST_RUNS = 10**12


def lower_bound(passed: int, runs: int, confidence: float) -> float:
    """Return Clopper and Pearson's one-sided bound on the probability that a run passes."""
    from scipy.special import betaincinv  # slow to import

    return float(betaincinv(passed, runs - passed + 1, 1 - confidence)) if passed else 0.0


def runs_needed(share: float, confidence: float, failures: int = 0) -> int:
    """Return the fewest runs that show this share, if only so many of them fail."""
    return bisect_left(
        range(_MOST_RUNS),
        True,
        lo=failures + 1,
        key=lambda runs: lower_bound(runs - failures, runs, confidence) >= share,
    )


def outcome(items: list[Summary], *, ended_early: bool) -> bool | None:
    """A run passes if it meets everything. It is `None` if it misses nothing, yet does not pass."""
    verdicts = {item["met"] for item in items}
    if ended_early or False in verdicts:
        return False
    return True if verdicts == {True} else None


def with_passing_share(
    items: list[Summary], outcomes: Counter[bool | None], requirements: Requirements
) -> list[Summary]:
    """Add the verdict on the share. Unless the share is missed, it also decides the pooled
    requirements that a few failed runs would miss, since those failures are allowed.
    """
    share = _verdict(outcomes, requirements)
    if (runs := outcomes.total()) > 1 and share["met"] is not False:
        verdict: Summary = {key: share[key] for key in ("met", "unverified") if key in share}
        verdict["reason"] = f"{outcomes[True]} of {runs} runs pass, and that share decides"
        for item in items:
            if item["met"] is False or (share["met"] and not item["met"]):
                item.pop("unverified", None)
                item |= verdict
    return [*items, share]


def _verdict(outcomes: Counter[bool | None], requirements: Requirements) -> Summary:
    limit, percent = requirements.passing_runs_percent or 0.0, requirements.confidence_percent
    runs, passed = outcomes.total(), outcomes[True]
    item: Summary = {"name": "passing_runs_percent", "limit": limit, "value": None, "met": None}
    needed = runs_needed(limit / 100, percent / 100, runs - passed if runs > 1 else 0)
    if runs == 1:
        return item | {"reason": f"this needs a Monte Carlo of {max(needed, 2)} runs or more"}
    bound = 100 * lower_bound(passed, runs, percent / 100)
    item |= {"value": 100 * passed / runs, "passed": passed, "runs": runs, "runs_needed": needed}
    item |= {"lower_bound_percent": bound, "confidence_percent": percent}
    if bound >= limit:
        return item | {"met": True}
    if 100 * (runs - outcomes[False]) < limit * runs:
        return item | {"met": False}
    reason = f"{runs} runs are too few to show this share; it needs {needed}, if no more fail"
    if outcomes[None]:
        reason = f"in {outcomes[None]} runs there is no requirement, or one cannot be evaluated"
    return item | {"unverified": True, "reason": reason}
