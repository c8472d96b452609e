"""What one calibration found, or those of many seeds, as a run's summary."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

from adcs_analysis.calibration.findings import Finding
from adcs_analysis.calibration.passes import Calibrated
from adcs_core import mat
from adcs_core.scenario import Scenario
from adcs_io.run_folder import Summary

_HIGHEST_NIS = 6.0  # twice a star tracker's mean
_MOST_REJECTED = 0.1


def summarise(scenario: Scenario, runs: Sequence[Calibrated]) -> Summary:
    """The values are the first run's. Errors and requirements take in all."""
    first = runs[0]
    for run in runs[1:]:
        first.scorecard.pool(run.scorecard)
    summary = first.scorecard.summary()
    entries = [_entry(alike) for alike in zip(*(run.findings for run in runs), strict=True)]
    judged = _requirements(scenario, [finding for run in runs for finding in run.findings])
    return summary | {
        "calibration": entries,
        "tables": [_table(entries, len(runs))],
        "parameters": _parameters(summary["parameters"], first),
        "requirements": summary["requirements"] + judged,
        "notes": [*_lacks(first.findings), *_misfits(summary), *_misses(scenario, runs)],
    }


def _entry(alike: Sequence[Finding]) -> Summary:
    figure, value, sigma, error, lack = alike[0]
    errors = [finding.error for finding in alike if finding.error is not None]
    return {
        "name": figure.name,
        "unit": figure.unit,
        "value": value,
        "sigma": sigma,
        "true_error": error,
        "rms_error": math.hypot(*errors) / math.sqrt(len(errors)) if errors else None,
        "observable": not lack,
    }


def _table(entries: list[Summary], runs: int) -> Summary:
    errors = {"true_error": "True error"} if entries[0]["true_error"] is not None else {}
    if runs > 1:
        errors["rms_error"] = f"RMS error of {runs}"
    rows = [
        [
            f"{entry['name']}, {entry['unit']}",
            *(_rounded(entry[key], entry["sigma"]) for key in ("value", "sigma", *errors)),
            "" if entry["observable"] else "unobservable",
        ]
        for entry in entries
    ]
    headings = ["Parameter", "Value", "1σ", *errors.values(), ""]
    return {"title": "Calibration", "headings": headings, "rows": rows}


def _rounded(value: float | None, sigma: float | None) -> str:
    """Round to the place of σ's second digit."""
    if value is None or sigma is None:
        return "–" if value is None else f"{round(value, 12) + 0.0:.6g}"
    places = 1 - math.floor(math.log10(sigma))
    if places > 6:  # too many zeros to count, so they share a power of ten
        power = 3 * ((places - 2) // 3)
        return f"{_rounded(value * 10**power, sigma * 10**power)}e-{power}"
    return f"{round(value, places) + 0.0:.{max(places, 0)}f}"


def _parameters(parameters: Summary, run: Calibrated) -> Summary:
    """Give the constants as they are written, and leave out those of which nothing was seen."""
    seen = {finding.figure.block for finding in run.findings if not finding.lack}
    kept = {name: p for name, p in parameters.items() if name in seen or name not in run.constants}
    for name in kept.keys() & run.constants.keys():
        value, covariance = run.constants[name]
        sigma = [math.sqrt(abs(variance)) for variance in mat.diagonal_of(covariance)]
        truth = list(run.truth[name]) if run.truth else None
        kept[name] |= {"value": list(value), "sigma": sigma, "truth": truth}
    return kept


def _requirements(scenario: Scenario, findings: list[Finding]) -> list[Summary]:
    """Judge the worst true error of each kind, or 3σ where there is no truth."""
    judged = []
    limits = scenario.requirements.calibration
    for kind, limit in limits.model_dump(exclude_none=True, exclude={"knowledge_deg"}).items():
        own = [finding for finding in findings if finding.figure.kind == kind]
        errors = [3 * f.sigma if f.error is None else abs(f.error) for f in own if f.sigma]
        value = max(errors) if own and len(errors) == len(own) else None
        met = (value is not None and value <= limit) if own else None
        judged.append({"name": kind, "limit": limit, "value": value, "met": met})
    return judged


def _lacks(findings: list[Finding]) -> Iterator[str]:
    groups: defaultdict[str, defaultdict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for finding in (finding for finding in findings if finding.lack):
        stem, _, part = finding.figure.name.rpartition(" ")
        groups[finding.lack][stem].append(part)
    for lack, stems in groups.items():
        names = "; ".join(f"{stem} {', '.join(parts)}" for stem, parts in stems.items())
        yield f"Unobservable, and left as stated: {names}. Cause: {lack}."


def _misfits(summary: Summary) -> Iterator[str]:
    for name, sensor in summary["sensors"].items():
        used, rejected, nis = sensor["used"], sensor["rejected"], sensor["mean_nis"] or 0.0
        if nis > _HIGHEST_NIS or rejected > _MOST_REJECTED * (used + rejected):
            yield (
                f"Do not trust these σ: {name} does not fit the model. Check its conventions, "
                "its stated noise and the priors in the estimator's states."
            )


def _misses(scenario: Scenario, runs: Sequence[Calibrated]) -> Iterator[str]:
    seeds = [
        str(run.seed)
        for run in runs
        if any(item["met"] is False for item in _requirements(scenario, run.findings))
    ]
    if seeds and len(runs) > 1:
        yield f"{len(seeds)} of {len(runs)} runs missed a limit: seed {', '.join(seeds[:20])}."
