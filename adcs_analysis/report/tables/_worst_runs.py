"""The table of the worst runs of a Monte Carlo simulation."""

import math
from typing import Any

from adcs_analysis.report.tables._cells import Table
from adcs_analysis.report.tables._requirements import MET, MISSED, UNVERIFIED, value_text, wording
from adcs_io.run_folder import Summary

_MOST_MISSES_LISTED, _MOST_FIGURES_LISTED = 8, 6


def worst_seeds(summary: Summary) -> Table:
    """List the runs that missed the most requirements, then the worst in each figure."""
    runs = summary.get("each_run", ())
    required = [
        item["name"] for item in summary["requirements"] if runs and item["name"] in runs[0]
    ]
    shown = required or ["knowledge_deg", "pointing_deg"]
    names = [name for name in shown if any(_badness(run, name) > 0 for run in runs)]
    missed = {name for run in runs for name in run["missed"]}
    kept = sorted(names, key=lambda name: name not in missed)[:_MOST_FIGURES_LISTED]
    words = {name: wording(name, summary) for name in names if name in kept}
    worst = {name: max(runs, key=lambda run: _badness(run, name)) for name in words}
    misses = sorted(filter(_failures, runs), key=_failures, reverse=True)
    listed = {run["seed"]: run for run in (*misses[:_MOST_MISSES_LISTED], *worst.values())}
    rows = [
        (
            str(seed),
            *(value_text(n, words[n].unit, run[n], missed=n in run["missed"]) for n in words),
            ", ".join(_in_a_list(words[name].short) for name in words if worst[name] is run),
            _run_verdict(run) if summary["requirements"] or _failures(run) else "",
        )
        for seed, run in listed.items()
    ]
    return Table(("Worst seeds", *(item.short for item in words.values()), "Worst in", ""), rows)


def _in_a_list(name: str) -> str:
    return name.lower() if name == name.capitalize() else name


def _run_verdict(run: dict[str, Any]) -> str:
    return MISSED if _failures(run) else UNVERIFIED if run.get("unverified") else MET


def _failures(run: dict[str, Any]) -> float:
    """Ending early is worse than missing every requirement."""
    return math.inf if run.get("ended_early") else len(run["missed"])


def _badness(run: dict[str, Any], name: str) -> float:
    if run[name] is None:
        return math.inf if name in run["missed"] else 0.0
    return float(run[name])
