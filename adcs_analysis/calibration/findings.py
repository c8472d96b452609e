"""What a calibration found, as part of a summary and as a scenario's file."""

from collections import defaultdict

from adcs_analysis.calibration.passes import Finding
from adcs_analysis.calibration.scenarios import Changes
from adcs_core.scenario import Scenario
from adcs_core.scenario.document import to_yaml
from adcs_io.run_folder import Summary

_FROZEN = ("inertia", "wheels", "gyro", "alignments_deg")


def summarise(findings: list[Finding]) -> Summary:
    entries = [
        {
            "name": figure.name,
            "unit": figure.unit,
            "value": value,
            "sigma": sigma,
            "true_error": error,
            "observable": not lack,
        }
        for figure, value, sigma, error, lack in findings
    ]
    has_truth = any(finding.error is not None for finding in findings)
    rows = [
        [
            f"{figure.name}, {figure.unit}",
            f"{value:.5g}",
            f"{sigma:.2g}",
            *([f"{error:.2g}"] if has_truth else []),
            "unobservable" if lack else "",
        ]
        for figure, value, sigma, error, lack in findings
    ]
    headings = ["Parameter", "Value", "1σ", *["True error"] * has_truth, ""]
    table = {"title": "Calibration", "headings": headings, "rows": rows}
    return {"calibration": entries, "tables": [table]}


def notes(findings: list[Finding]) -> list[str]:
    names = defaultdict(list)
    for finding in findings:
        names[finding.lack].append(finding.figure.name)
    return [
        f"Unobservable, and left as stated: {', '.join(group)}. Cause: {lack}."
        for lack, group in names.items()
        if lack
    ]


def requirements(scenario: Scenario, findings: list[Finding]) -> list[Summary]:
    """Judge the worst true error of each kind, or 3σ where there is no truth."""
    judged = []
    limits = scenario.requirements.calibration.model_dump(
        exclude_none=True, exclude={"knowledge_deg"}
    )
    for kind, limit in limits.items():
        own = [finding for finding in findings if finding.figure.kind == kind]
        errors = [3 * f.sigma if f.error is None else abs(f.error) for f in own]
        value = None if any(finding.lack for finding in own) else max(errors, default=None)
        met = (value is not None and value <= limit) if own else None
        judged.append({"name": kind, "limit": limit, "value": value, "met": met})
    return judged


def calibrated_yaml(scenario: Scenario, parent: str, changes: Changes) -> str:
    """Its estimator takes the constants as known."""
    states = scenario.estimator.states
    if frozen := {key: None for key in _FROZEN if getattr(states, key)}:
        changes = changes | {"estimator": {"states": frozen, "noise_schedule": None}}
    head = {"description": f"{scenario.name}, calibrated", "extends": parent}
    remark = "# Written by adcs calibrate. Any keys of truth and errors keep the simulated\n"
    return f"{remark}# spacecraft as it was.\n{to_yaml(head | changes)}"
