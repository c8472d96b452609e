"""A summary in words and tables, the same for the terminal and the page."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from adcs_io.run_folder import Summary

MET, MISSED, NOT_JUDGED = "met", "MISSED", "not judged"
VERDICTS = {True: MET, False: MISSED, None: NOT_JUDGED}

_FIGURES = {  # as a requirement, as a column, and the unit
    "knowledge_deg": ("Knowledge RMS, worst axis", "Knowledge", "°"),
    "converged_s": ("Knowledge converged", "Converged", " s"),
    "pointing_deg": ("Pointing RMS, worst axis", "Pointing", "°"),
    "settled_s": ("Pointing settled", "Settled", " s"),
    "wheel_speed_rad_s": ("Peak wheel speed", "Wheel speed", " rad/s"),
}
_MOST_MISSES_LISTED = 8


class Table(NamedTuple):
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]


def number(value: float | None, unit: str = "") -> str:
    if value is None:
        return "–"
    return f"{value:.0f}{unit}" if abs(value) >= 100 else f"{value:.3g}{unit}"


def percent(fraction: float | None) -> str:
    """Round down, so that 100 % means all."""
    return "–" if fraction is None else f"{math.floor(fraction * 1e4 + 1e-9) / 100:g} %"


def title(summary: Summary) -> str:
    runs = f", {summary['runs']} runs" if summary["runs"] > 1 else ""
    name = summary["scenario"].replace("\n", " ")  # or a name could pass for a line of results
    return f"{name} with {summary['estimator']}{runs}"


def notes(summary: Summary) -> list[str]:
    sentences = [f"Ended early. {summary['ended_early']}"] if summary.get("ended_early") else []
    if runs := summary.get("each_run"):
        missed = sum(bool(run["missed"]) for run in runs)
        if missed:
            sentences.append(f"{missed} of {len(runs)} runs missed a requirement on their own.")
    return [*sentences, *summary.get("notes", ())]


def requirements(summary: Summary) -> Table:
    rows = [
        (
            _FIGURES[item["name"]][0],
            number(item["limit"], _FIGURES[item["name"]][2]),
            _value(item["name"], item["value"], missed=item["met"] is False),
            VERDICTS[item["met"]],
        )
        for item in summary["requirements"]
    ]
    return Table(("Requirement", "Limit", "Value", ""), rows)


def errors(summary: Summary) -> Table:
    knowledge, (start_s, end_s) = summary["knowledge"], summary["window_s"]
    triples = {
        "Knowledge RMS, °": knowledge["rms_deg"],
        "Estimator's σ, °": knowledge["sigma_deg"],
        "Rate error RMS, rad/s": knowledge["rate_rms_rad_s"],
        "Pointing RMS, °": summary["pointing"]["rms_deg"],
    }
    return _per_axis(f"From {start_s:g} to {end_s:g} s", triples)


def ecss(summary: Summary) -> Table:
    figures = summary["ecss"]
    triples = {
        "Absolute knowledge error (AKE), °": figures["ake_deg"],
        "Absolute performance error (APE), °": figures["ape_deg"],
        f"Relative performance error (RPE) in {figures['rpe_window_s']:g} s, °": figures["rpe_deg"],
    }
    return _per_axis(
        f"At {figures['probability_percent']:g} %, {figures['interpretation']}", triples
    )


def sensors(summary: Summary) -> Table:
    counts = ["used", "rejected", "invalid", "late"]
    if any(sensor["unused"] for sensor in summary["sensors"].values()):
        counts.append("unused")
    rows = [
        (name, *(str(sensor[key]) for key in counts), _nis(sensor["mean_nis"]))
        for name, sensor in summary["sensors"].items()
    ]
    return Table(("Sensor", *map(str.capitalize, counts), "Mean NIS"), rows)


def worst_seeds(summary: Summary) -> Table:
    """List the runs that missed the most requirements, then the worst in each figure."""
    runs = summary.get("each_run", ())
    names = [name for name in _FIGURES if any(_badness(run, name) > 0 for run in runs)]
    worst = {name: max(runs, key=lambda run: _badness(run, name)) for name in names}
    misses = sorted(filter(_faults, runs), key=_faults, reverse=True)
    listed = {run["seed"]: run for run in (*misses[:_MOST_MISSES_LISTED], *worst.values())}
    rows = [
        (
            str(seed),
            *(_value(name, run[name], missed=name in run["missed"]) for name in names),
            ", ".join(_FIGURES[name][1].lower() for name in names if worst[name] is run),
            MISSED if _faults(run) else MET if summary["requirements"] else "",
        )
        for seed, run in listed.items()
    ]
    return Table(("Worst seeds", *(_FIGURES[name][1] for name in names), "Worst in", ""), rows)


def _faults(run: dict[str, Any]) -> int:
    """Ending early is worse than missing every requirement."""
    return len(_FIGURES) + 1 if run.get("ended_early") else len(run["missed"])


def _nis(mean: float | None) -> str:
    return number(mean) if mean is None or mean >= 100 else f"{mean:.2f}"


def _badness(run: dict[str, Any], name: str) -> float:
    if run[name] is None:
        return math.inf if name in run["missed"] else 0.0
    return float(run[name])


def _value(name: str, value: float | None, *, missed: bool) -> str:
    return "never" if value is None and missed else number(value, _FIGURES[name][2])


def _per_axis(heading: str, triples: dict[str, list[float] | None]) -> Table:
    rows = [(name, *(f"{value:.2e}" for value in axes)) for name, axes in triples.items() if axes]
    return Table((heading, "x", "y", "z"), rows)
