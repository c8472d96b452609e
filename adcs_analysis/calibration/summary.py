"""What one calibration found, or those of many seeds, as a run's summary."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

from adcs_analysis._checks.availability import shortfall
from adcs_analysis._numbers import finite, significant
from adcs_analysis.calibration._check import FAILED, Check
from adcs_analysis.calibration._filtering import FILTER, HIGHEST_NIS, MOST_REJECTED
from adcs_analysis.calibration.findings import Finding
from adcs_analysis.calibration.passes import Calibrated
from adcs_analysis.calibration.scenarios import calibrating
from adcs_core import mat
from adcs_core.scenario import Scenario
from adcs_core.signals import Quantity
from adcs_io.inputs.gather import Inputs, described
from adcs_io.run_folder import Summary


def summarise(
    scenario: Scenario, runs: Sequence[Calibrated], recorded: Inputs | None = None
) -> Summary:
    """The values are the first run's. Errors and requirements take in all."""
    first = runs[0]
    for run in runs[1:]:
        first.scorecard.pool(run.scorecard)
    summary = first.scorecard.summary() | described(recorded or Inputs())
    alike = defaultdict(list)
    for finding in (finding for run in runs for finding in run.findings):
        alike[finding.figure.name].append(finding)
    written = {
        item.figure.name for part in first.parts if part.is_written for item in part.findings
    }
    entries = [_entry(alike[item.figure.name], written) for item in first.findings]
    checks = [part.check for part in first.parts if part.check]
    tables = [table for part in first.parts for table in part.tables]
    evaluated = _requirements(scenario, [finding for run in runs for finding in run.findings])
    if limit := scenario.requirements.calibration.knowledge_peak_deg:
        peak = max(summary["knowledge"]["peak_deg"] or (), default=None)
        met = None if peak is None else peak <= limit
        item = {"name": "knowledge_peak_deg", "limit": limit, "value": peak, "met": met}
        if (available := summary["knowledge"]["available"]) is not None and available < 1:
            item |= {"met": False, "reason": shortfall(available)}
        elif met is None:
            item["reason"] = "there is no truth or reference in the evaluation window"
        evaluated.insert(0, item)
    return summary | {
        "calibration": entries,
        "checks": [_check_entry(check) for check in checks],
        "tables": [_table(entries, len(runs)), _checks(checks), *tables, *summary["tables"]],
        "parameters": _parameters(summary["parameters"], first),
        "requirements": summary["requirements"] + evaluated,
        "notes": [
            *summary["notes"],
            *_frame(calibrating(scenario), written),
            *_lacks(first.findings),
            *(note for part in first.parts for note in part.notes),
            *_verdicts(runs),
            *_misfits(summary, first),
            *_misses(scenario, runs),
        ],
    }


def _entry(alike: Sequence[Finding], written: set[str]) -> Summary:
    figure, value, sigma, error, lack, is_joint = alike[0]
    errors = [finding.error for finding in alike if finding.error is not None]
    return {
        "name": figure.name,
        "unit": figure.unit,
        "value": value,
        "sigma": sigma,
        "true_error": error,
        "rms_error": math.hypot(*errors) / math.sqrt(len(errors)) if errors else None,
        "observable": not lack,
        "written": figure.name in written and (is_joint or not lack),
    }


def _remark(entry: Summary) -> str:
    if entry["observable"]:
        return "" if entry["written"] or entry["name"].endswith("last speed") else "not written"
    return "only together" if entry["written"] else "unobservable"


def _check_entry(check: Check) -> Summary:
    keys = ("stated", "fitted", "withheld", "sigma_scale")
    numbers = {key: finite(getattr(check, key)) for key in keys}
    return {"subject": check.subject, "measure": check.measure, **numbers, "verdict": check.verdict}


def _checks(checks: Sequence[Check]) -> Summary:
    rows = [
        [
            f"{check.subject}: {check.measure}",
            *(
                f"{significant(error, 4):g}"
                for error in (check.stated, check.fitted, check.withheld)
            ),
            check.verdict + f", σ × {check.sigma_scale:.1f}" * (check.sigma_scale > 1),
        ]
        for check in checks
    ]
    headings = ["Error", "As stated", "Fitted", "Withheld", ""]
    return {"title": "Check on data that was not fitted", "headings": headings, "rows": rows}


def _verdicts(runs: Sequence[Calibrated]) -> Iterator[str]:
    for check in (part.check for part in runs[0].parts if part.check):
        if check.verdict == "no better":
            yield f"Left as stated: {check.subject}. The fit predicts withheld data no better."
        elif check.verdict == "failed":
            yield f"Left as stated, because {check.failure}."
    if seeds := [str(run.seed) for run in runs[1:] if run.failure]:
        yield f"A check failed in {len(seeds)} further runs: seed {', '.join(seeds[:20])}."


def _table(entries: list[Summary], runs: int) -> Summary:
    errors = {"true_error": "True error"} if entries[0]["true_error"] is not None else {}
    if runs > 1:
        errors["rms_error"] = f"RMS error of {runs}"
    rows = [
        [
            f"{entry['name']}, {entry['unit']}",
            *_cells(*(entry[key] for key in ("value", "sigma", *errors))),
            _remark(entry),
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
        return [f"{value:.6g}", "–", *(f"{significant(error, 2):g}" for error in real)]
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
    seen = {
        finding.figure.block for finding in run.findings if finding.is_joint or not finding.lack
    }
    kept = {name: p for name, p in parameters.items() if name in seen or name not in run.constants}
    for name in kept.keys() & run.constants.keys():
        value, covariance = run.constants[name]
        sigma = [math.sqrt(abs(variance)) for variance in mat.diagonal_of(covariance)]
        truth = list(run.truth[name]) if name in run.truth else None
        kept[name] |= {"value": list(value), "sigma": sigma, "truth": truth}
    return kept


def _requirements(scenario: Scenario, findings: list[Finding]) -> list[Summary]:
    """Evaluate the worst true error of each kind, or 3σ where there is no truth."""
    evaluated = []
    limits, others = scenario.requirements.calibration, {"knowledge_deg", "knowledge_peak_deg"}
    for kind, limit in limits.model_dump(exclude_none=True, exclude=others).items():
        own = [finding for finding in findings if finding.figure.kind == kind]
        errors = [3 * f.sigma if f.error is None else abs(f.error) for f in own if f.sigma]
        value = max(errors) if own and len(errors) == len(own) else None
        met = (value is not None and value <= limit) if own else None
        reason = {} if own else {"reason": "the calibrating filter has no such state"}
        evaluated.append({"name": kind, "limit": limit, "value": value, "met": met} | reason)
    return evaluated


def _frame(scenario: Scenario, written: set[str]) -> Iterator[str]:
    turned = scenario.estimator.states.alignments_deg
    trackers = (name for name, s in scenario.sensors.items() if s.quantity == Quantity.ATTITUDE)
    fixed = [name for name in trackers if name not in turned]
    if fixed and any(f"{name} mounting x" in written for name in turned):
        yield (
            f"The body frame is that of {', '.join(fixed)}. To let another sensor define it, "
            "list all but that one under estimator.states.alignments_deg."
        )


def _lacks(findings: list[Finding]) -> Iterator[str]:
    """Name a whole wheel, gyro or tensor by its first word."""
    names: defaultdict[tuple[str, bool], dict[str, None]] = defaultdict(dict)
    for finding in (finding for finding in findings if finding.lack not in ("", FAILED)):
        owner, group = finding.figure.name.split()[0], (finding.lack, finding.is_joint)
        related = (
            f for f in findings if f.figure.name.split()[0] == owner and f.figure.unit != "rad/s"
        )
        is_whole = all((other.lack, other.is_joint) == group for other in related)
        names[group][owner if is_whole else finding.figure.name] = None
    for (lack, is_joint), own in names.items():
        fate = " individually, so written only as a set" if is_joint else ", and left as stated"
        yield f"Unobservable{fate}: {', '.join(own)}. Cause: {lack}."


def _misfits(summary: Summary, run: Calibrated) -> Iterator[str]:
    if not any(part.check and part.check.subject == FILTER for part in run.parts):
        return
    for name, sensor in summary["sensors"].items():
        used, rejected, nis = sensor["used"], sensor["rejected"], sensor["mean_nis"] or 0.0
        if nis > HIGHEST_NIS or rejected > MOST_REJECTED * (used + rejected):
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
