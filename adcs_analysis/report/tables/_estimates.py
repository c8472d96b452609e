"""Tables of the errors, the sensors and the estimated parameters of a run."""

from collections.abc import Sequence

from adcs_analysis._checks.warning import share_text
from adcs_analysis.report.parameters import display, with_sigma
from adcs_analysis.report.tables._cells import Table, number
from adcs_io.run_folder import Summary

_CAUSES = {
    "sun": "Sun near the boresight",
    "moon": "Moon near the boresight",
    "earth": "Earth near the boresight",
    "rate": "rotating too fast",
    "field_of_view": "outside its field of view",
    "magnetorquers": "magnetorquers on",
    "satellites": "too few satellites",
    "other": "no sample arrived",
}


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
    heading = f"At {figures['probability_percent']:g} %, {figures['interpretation']}"
    names = {
        "ake_deg": "Absolute knowledge error (AKE), °",
        "ape_deg": "Absolute performance error (APE), °",
        "rpe_deg": f"Relative performance error (RPE) in {figures['rpe_window_s']:g} s, °",
    }
    return _indices(heading, names, figures)


def phase(summary: Summary, name: str) -> Table:
    figures = summary["phases"][name]
    at = f"at {figures['probability_percent']:g} %, °"
    names = {
        "knowledge_rms_deg": "Knowledge RMS, °",
        "pointing_rms_deg": "Pointing RMS, °",
        "ake_deg": f"AKE {at}",
        "ape_deg": f"APE {at}",
        "rpe_deg": f"RPE in {figures['rpe_window_s']:g} s {at}",
    }
    return _indices(f"{name}, {phase_times(figures['spans_s'])}".replace("\n", " "), names, figures)


def phase_times(spans_s: Sequence[Sequence[float]]) -> str:
    if len(spans_s) == 1:
        return f"from {round(spans_s[0][0], 1):g} to {round(spans_s[0][1], 1):g} s"
    return f"{len(spans_s)} times, {sum(end - start for start, end in spans_s):.0f} s in all"


def _indices(heading: str, names: dict[str, str], figures: Summary) -> Table:
    boresight, rows = figures.get("boresight"), []
    for key, name in names.items():
        if key == "ake_deg" and figures.get("ake_is_unbounded"):
            rows.append((name, *["unbounded"] * (4 if boresight else 3)))
        elif figures[key]:
            values = [*figures[key], *([boresight.get(key)] if boresight else ())]
            rows.append((name, *("" if value is None else f"{value:.2e}" for value in values)))
    return Table((heading, "x", "y", "z", *["Boresight"] * bool(boresight)), rows)


def sensors(summary: Summary) -> Table:
    counts = ["used", "rejected", "invalid", "late"]
    if any(sensor["unused"] for sensor in summary["sensors"].values()):
        counts.append("unused")
    rows = [
        (name, *(str(sensor[key]) for key in counts), _nis(sensor["mean_nis"]))
        for name, sensor in summary["sensors"].items()
    ]
    return Table(("Sensor", *map(str.capitalize, counts), "Mean NIS"), rows)


def no_solution(summary: Summary) -> Table:
    rows = [
        (name, _CAUSES.get(cause, cause), share_text(share))
        for name, shares in summary.get("no_solution", {}).items()
        for cause, share in shares.items()
    ]
    return Table(("No solution", "Cause", "Share of the run"), rows)


def parameters(summary: Summary) -> Table:
    rows = []
    for name, block in summary.get("parameters", {}).items():
        title, unit, size, origin, axes = display(name)
        label = title if axes[0] == "x" else f"{title} ({', '.join(axes)})"
        triples = zip(block["value"], block["sigma"], origin, strict=True)
        cells = (with_sigma((value - zero) / size, sigma / size) for value, sigma, zero in triples)
        rows.append((f"{label}, {unit}", *[*cells][: len(axes)], *[""] * (3 - len(axes))))
    whose = " of the first seed" if summary["runs"] > 1 else ""
    return Table((f"Final estimate ± 1σ{whose}", "x", "y", "z"), rows)


def additions(summary: Summary) -> list[tuple[str, Table]]:
    """Return the tables that a command added, each with its title."""
    return [
        (item["title"], Table(item["headings"], [list(map(_cell, row)) for row in item["rows"]]))
        for item in summary.get("tables", ())
    ]


def _cell(value: object) -> str:
    return number(value) if value is None or isinstance(value, float) else str(value)


def _nis(mean: float | None) -> str:
    return number(mean) if mean is None or mean >= 100 else f"{mean:.2f}"


def _per_axis(heading: str, triples: dict[str, list[float] | None]) -> Table:
    rows = [(name, *(f"{value:.2e}" for value in axes)) for name, axes in triples.items() if axes]
    return Table((heading, "x", "y", "z"), rows)
