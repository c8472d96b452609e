"""The title, the notes and the warnings of a run."""

from adcs_analysis.report.tables._cells import percent
from adcs_core._parts import kinds
from adcs_io.run_folder import Summary


def title(summary: Summary) -> str:
    runs = f", {summary['runs']} runs" if summary["runs"] > 1 else ""
    name = summary["scenario"].replace("\n", " ")  # or a name could pass for a line of results
    law = summary.get("controller")
    is_ours = not law or law in (part.name for part in kinds.control_law.builtin())
    return f"{name} with {summary['estimator']}{'' if is_ours else f' and {law}'}{runs}"


def notes(summary: Summary) -> list[str]:
    sentences = [f"Ended early: {summary['ended_early']}"] if summary.get("ended_early") else []
    if runs := summary.get("each_run"):
        missed = sum(bool(run["missed"]) for run in runs)
        if missed:
            sentences.append(f"{missed} of {len(runs)} runs missed a requirement individually.")
    sentences += [
        f"{item['passed']} of {item['runs']} runs pass. With {item['confidence_percent']:g} % "
        f"confidence, at least {percent(item['lower_bound_percent'] / 100)} of all runs would pass."
        for item in summary["requirements"]
        if "lower_bound_percent" in item
    ]
    return [*sentences, *summary.get("notes", ())]


def warnings(summary: Summary) -> list[str]:
    """A summary from an earlier release has no warnings."""
    return [warning(item, summary["runs"]) for item in summary.get("warnings", ())]


def warning(item: Summary, runs: int = 1) -> str:
    drawn = f"In {item['runs']} of {runs} runs, first seed {item['seed']}. " if runs > 1 else ""
    return f"Warning ({item['kind']}), {item['who']}: {drawn}{item['what']}"


def warning_count(summary: Summary) -> str:
    count = len(summary.get("warnings", ()))
    return f"{count} warning{'s' * (count > 1)}" if count else ""
