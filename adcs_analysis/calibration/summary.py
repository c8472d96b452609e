"""What one calibration found, or those of many seeds, as a run's summary."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

from adcs_analysis._checks.availability import shortfall
from adcs_analysis.calibration.findings import Finding
from adcs_analysis.calibration.passes import Calibrated
from adcs_core import mat
from adcs_core.scenario import Scenario
from adcs_io.inputs.gather import Inputs, described
from adcs_io.run_folder import Summary

_HIGHEST_NIS = 6.0  # twice a star tracker's mean
_MOST_REJECTED = 0.1


def summarise(
    scenario: Scenario, runs: Sequence[Calibrated], recorded: Inputs | None = None
) -> Summary:
    """The values are the first run's. Errors and requirements take in all."""
    first = runs[0]
    for run in runs[1:]:
        first.scorecard.pool(run.scorecard)
    summary = first.scorecard.summary() | described(recorded or Inputs())
    entries = [_entry(alike) for alike in zip(*(run.findings for run in runs), strict=True)]
    judged = _requirements(scenario, [finding for run in runs for finding in run.findings])
    if limit := scenario.requirements.calibration.knowledge_peak_deg:
        peak = max(summary["knowledge"]["peak_deg"] or (), default=None)
        met = None if peak is None else peak <= limit
        item = {"name": "knowledge_peak_deg", "limit": limit, "value": peak, "met": met}
        if (available := summary["knowledge"]["available"]) is not None and available < 1:
            item |= {"met": False, "reason": shortfall(available)}
        elif met is None:
            item["reason"] = "there is no truth or reference in the judged window"
        judged.insert(0, item)
    return summary | {
        "calibration": entries,
        "tables": [_table(entries, len(runs)), *summary["tables"]],
        "parameters": _parameters(summary["parameters"], first),
        "requirements": summary["requirements"] + judged,
        "notes": [
            *summary["notes"],
            *_restarts(recorded),
            *_lacks(first.findings),
            *_misfits(summary),
            *_misses(scenario, runs),
        ],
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
            *_cells(*(entry[key] for key in ("value", "sigma", *errors))),
            "" if entry["observable"] else "unobservable",
        ]
        for entry in entries
    ]
    headings = ["Parameter", "Value", "1σ", *errors.values(), ""]
    return {"title": "Calibration", "headings": headings, "rows": rows}


def _cells(value: float, sigma: float | None, *errors: float | None) -> list[str]:
    """Round all to the place of σ's second digit. Small numbers share a power of ten."""
    if not sigma:
        round_off = 1e-8 * (abs(value) or 1.0)
        real = (error if error and abs(error) > round_off else 0.0 for error in errors)
        return [f"{value:.9g}", "–", *(f"{float(f'{error:.2g}'):g}" for error in real)]
    size = max(abs(value), sigma)
    power = 3 * math.floor(math.log10(size) / 3) if size < 1e-4 else 0
    places, suffix = 1 - math.floor(math.log10(sigma)) + power, f"e{power}" if power else ""
    return [
        f"{round(number / 10**power, places) + 0.0:.{max(places, 0)}f}{suffix}"
        if number is not None
        else "–"
        for number in (value, sigma, *errors)
    ]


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
    limits, others = scenario.requirements.calibration, {"knowledge_deg", "knowledge_peak_deg"}
    for kind, limit in limits.model_dump(exclude_none=True, exclude=others).items():
        own = [finding for finding in findings if finding.figure.kind == kind]
        errors = [3 * f.sigma if f.error is None else abs(f.error) for f in own if f.sigma]
        value = max(errors) if own and len(errors) == len(own) else None
        met = (value is not None and value <= limit) if own else None
        reason = {} if own else {"reason": "the calibrating filter has no such state"}
        judged.append({"name": kind, "limit": limit, "value": value, "met": met} | reason)
    return judged


def _restarts(recorded: Inputs | None) -> Iterator[str]:
    if recorded and any(stream.stretches > 1 for stream in recorded.streams.values()):
        yield "The recording's clock goes back. Only the data after its last jump count."


def _lacks(findings: list[Finding]) -> Iterator[str]:
    """Name a whole wheel, gyro or tensor by its first word."""
    names: defaultdict[str, dict[str, None]] = defaultdict(dict)
    for finding in (finding for finding in findings if finding.lack):
        owner = finding.figure.name.split()[0]
        kin = (f for f in findings if f.figure.kind and f.figure.name.split()[0] == owner)
        is_whole = all(other.lack == finding.lack for other in kin)
        names[finding.lack][owner if is_whole else finding.figure.name] = None
    for lack, group in names.items():
        yield f"Unobservable, and left as stated: {', '.join(group)}. Cause: {lack}."


def _misfits(summary: Summary) -> Iterator[str]:
    for name, sensor in summary["sensors"].items():
        used, rejected, nis = sensor["used"], sensor["rejected"], sensor["mean_nis"] or 0.0
        if nis > _HIGHEST_NIS or rejected > _MOST_REJECTED * (used + rejected):
            yield (
                f"These σ may be too small: {name} fits the model poorly, with a mean NIS of "
                f"{nis:.1f} and {rejected} of {used + rejected} samples rejected. Check its stated "
                "noise, its conventions and the priors in the estimator's states."
            )


def _misses(scenario: Scenario, runs: Sequence[Calibrated]) -> Iterator[str]:
    seeds = [
        str(run.seed)
        for run in runs
        if any(item["met"] is False for item in _requirements(scenario, run.findings))
    ]
    if seeds and len(runs) > 1:
        yield f"{len(seeds)} of {len(runs)} runs missed a limit: seed {', '.join(seeds[:20])}."
