"""A summary in words and tables, the same for the terminal and the page."""

import math
from collections.abc import Sequence
from operator import itemgetter
from typing import Any, NamedTuple

from adcs_analysis._checks.warning import share_text
from adcs_analysis.report.parameters import display, with_sigma
from adcs_core._parts import kinds
from adcs_io.run_folder import Summary

MET, MISSED, NOT_JUDGED = "met", "MISSED", "not judged"
UNVERIFIED = "UNVERIFIED"  # not judged, although a run of this kind could have shown it
VERDICTS = {True: MET, False: MISSED, None: NOT_JUDGED}

_FIGURES = {  # as a requirement, as a column, and the unit
    "knowledge_deg": ("Knowledge RMS, worst axis", "Knowledge", "°"),
    "converged_s": ("Knowledge converged", "Converged", " s"),
    "pointing_deg": ("Pointing RMS, worst axis", "Pointing", "°"),
    "settled_s": ("Pointing settled", "Settled", " s"),
    "wheel_speed_rad_s": ("Peak wheel speed", "Wheel speed", " rad/s"),
}
_CALIBRATED = {  # as a requirement, and the unit
    "knowledge_peak_deg": ("Knowledge peak, worst axis", "°"),
    "moments_kg_m2": ("Moment of inertia error", " kg m²"),
    "products_kg_m2": ("Product of inertia error", " kg m²"),
    "rotor_kg_m2": ("Rotor inertia error", " kg m²"),
    "tilt_deg": ("Wheel tilt error", "°"),
    "dipole_a_m2": ("Dipole error", " A m²"),
    "mounting_arcsec": ("Mounting error", " arcsec"),
    "gyro_axes_arcsec": ("Gyro misalignment error", " arcsec"),
    "scale_ppm": ("Scale factor error", " ppm"),
    "asymmetry_ppm": ("Asymmetry error", " ppm"),
}
_ECSS = {  # like the first
    "ake_deg": ("Knowledge (AKE), worst axis", "AKE", "°"),
    "ape_deg": ("Pointing (APE), worst axis", "APE", "°"),
    "rpe_deg": ("Pointing stability (RPE), worst axis", "RPE", "°"),
}
_MISSION = {  # likewise
    "detumbled_s": ("Detumbled", "Detumbled", " s"),
    "passing_runs_percent": ("Passing runs", "Passing runs", " %"),
}
_MOST_MISSES_LISTED, _MOST_FIGURES_LISTED = 8, 6
_CAUSES = {
    "sun": "Sun near the boresight",
    "moon": "Moon near the boresight",
    "earth": "Earth near the boresight",
    "rate": "turning too fast",
    "field_of_view": "outside its field of view",
    "magnetorquers": "magnetorquers on",
    "satellites": "too few satellites",
    "other": "no sample came",
}


class Table(NamedTuple):
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]


class Wording(NamedTuple):
    long: str
    short: str
    unit: str


def number(value: float | None, unit: str = "") -> str:
    if value is None:
        return "–"
    return f"{value:.0f}{unit}" if abs(value) >= 100 else f"{value:.3g}{unit}"


def percent(fraction: float | None) -> str:
    """Round down, so that 100 % means all."""
    return "–" if fraction is None else f"{math.floor(fraction * 1e4 + 1e-9) / 100:g} %"


def wording(name: str, summary: Summary) -> Wording:
    """Word a requirement of this summary, or a figure that every run has."""
    item: Summary = next((i for i in summary.get("requirements", ()) if i["name"] == name), {})
    figure = item.get("figure", name)
    if figure in _CALIBRATED:
        return Wording(_CALIBRATED[figure][0], *_CALIBRATED[figure])
    long, short, unit = (_FIGURES | _ECSS | _MISSION).get(figure, (name, name, ""))
    if "probability_percent" in item:
        long = f"{short} at {item['probability_percent']:g} %, {item.get('axis', 'worst axis')}"
        short += f" {item['axis']}" if item.get("axis") in ("x", "y", "z") else ""
    phase = f"{item['phase']}: ".replace("\n", " ") if "phase" in item else ""
    return Wording(phase + long, phase + short, unit)


def verdict(item: Summary) -> str:
    return UNVERIFIED if item.get("unverified") else VERDICTS[item["met"]]


def title(summary: Summary) -> str:
    runs = f", {summary['runs']} runs" if summary["runs"] > 1 else ""
    name = summary["scenario"].replace("\n", " ")  # or a name could pass for a line of results
    law = summary.get("controller")
    is_ours = not law or law in (part.name for part in kinds.control_law.builtin())
    return f"{name} with {summary['estimator']}{'' if is_ours else f' and {law}'}{runs}"


def notes(summary: Summary) -> list[str]:
    sentences = [f"Ended early. {summary['ended_early']}"] if summary.get("ended_early") else []
    if runs := summary.get("each_run"):
        missed = sum(bool(run["missed"]) for run in runs)
        if missed:
            sentences.append(f"{missed} of {len(runs)} runs missed a requirement on their own.")
    sentences += [
        f"{item['passed']} of {item['runs']} runs pass. With {item['confidence_percent']:g} % "
        f"confidence, at least {percent(item['lower_bound_percent'] / 100)} of all runs would."
        for item in summary["requirements"]
        if "lower_bound_percent" in item
    ]
    return [*sentences, *summary.get("notes", ())]


def warnings(summary: Summary) -> list[str]:
    """A run of an earlier release has none."""
    return [warning(item, summary["runs"]) for item in summary.get("warnings", ())]


def warning(item: Summary, runs: int = 1) -> str:
    drawn = f"In {item['runs']} of {runs} runs, first seed {item['seed']}. " if runs > 1 else ""
    return f"Warning ({item['kind']}), {item['who']}: {drawn}{item['what']}"


def warning_count(summary: Summary) -> str:
    count = len(summary.get("warnings", ()))
    return f"{count} warning{'s' * (count > 1)}" if count else ""


def reasons(summary: Summary) -> list[str]:
    """Explain each verdict that does not follow from the value and the limit."""
    return [
        f"{wording(item['name'], summary).long}: {verdict(item).lower()}, because {item['reason']}."
        for item in summary["requirements"]
        if "reason" in item
    ]


def requirements(summary: Summary) -> Table:
    rows = [
        (
            words.long,
            f"{item['limit']:g} %" if words.unit == " %" else number(item["limit"], words.unit),
            _value(item["name"], words.unit, item["value"], missed=item["met"] is False),
            verdict(item),
        )
        for item in summary["requirements"]
        for words in [wording(item["name"], summary)]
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


def events(summary: Summary) -> Table:
    return _event_table(_folded_events(summary))


def _event_table(events: list[Summary]) -> Table:
    rows = [(f"{event['time_s']:.3f}", event["who"], event["what"]) for event in events]
    return Table(("Time, s", "Who", "Event"), rows)


def _folded_events(summary: Summary) -> list[Summary]:
    """List an event that repeats only once, where it first happens."""
    record, identity = _events(summary), itemgetter("kind", "who", "what")
    repeats = {identity(item): item for item in record.get("repeats", ())}
    folded, listed = [], set()
    for event in record["list"]:
        if not (repeat := repeats.get(identity(event))):
            folded.append(event)
        elif identity(event) not in listed:
            listed.add(identity(event))
            what = f"{event['what']}, {repeat['count']} times until {repeat['last_s']:.3f} s"
            folded.append(event | {"what": what})
    return folded


def event_counts(summary: Summary) -> Table:
    """Count by kind where the list is not the whole story: it is cut short, or of one run."""
    runs, record = summary.get("each_run", ()), _events(summary)
    rows = [
        (kind.replace("_", " "), str(count))
        + ((str(sum(kind in run["events"] for run in runs)),) if runs else ())
        for kind, count in record["counts"].items()
    ]
    headings = ("Event", "Count", "Runs") if runs else ("Event", "Count")
    return Table(headings, rows if runs or record["omitted"] else [])


def notable_events(summary: Summary) -> Table:
    """Leave out what every run has: one acquisition, and the start of control."""
    record, runs = _events(summary), summary["runs"]
    usual = {"acquired": runs, "mode_entered": 2 * runs}
    kinds = {kind for kind, count in record["counts"].items() if count > usual.get(kind, 0)}
    if any(event["what"].startswith("entered safe") for event in record["list"]):
        kinds.add("mode_entered")
    if runs > 1:
        headings, rows = event_counts(summary)
        return Table(headings, [row for row in rows if row[0].replace(" ", "_") in kinds])
    headings, rows = _event_table([e for e in _folded_events(summary) if e["kind"] in kinds])
    if record["omitted"] and "repeats" not in record:  # a run of an earlier release
        rows = [*rows, ("", "", f"and {record['omitted']} more")]
    return Table(headings, rows)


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
    misses = sorted(filter(_faults, runs), key=_faults, reverse=True)
    listed = {run["seed"]: run for run in (*misses[:_MOST_MISSES_LISTED], *worst.values())}
    rows = [
        (
            str(seed),
            *(_value(n, words[n].unit, run[n], missed=n in run["missed"]) for n in words),
            ", ".join(_in_a_list(words[name].short) for name in words if worst[name] is run),
            _run_verdict(run) if summary["requirements"] or _faults(run) else "",
        )
        for seed, run in listed.items()
    ]
    return Table(("Worst seeds", *(item.short for item in words.values()), "Worst in", ""), rows)


def _events(summary: Summary) -> Summary:
    return summary.get("events") or {"counts": {}, "list": [], "omitted": 0}


def _cell(value: object) -> str:
    return number(value) if value is None or isinstance(value, float) else str(value)


def _in_a_list(name: str) -> str:
    return name.lower() if name == name.capitalize() else name


def _run_verdict(run: dict[str, Any]) -> str:
    return MISSED if _faults(run) else UNVERIFIED if run.get("unverified") else MET


def _faults(run: dict[str, Any]) -> float:
    """Ending early is worse than missing every requirement."""
    return math.inf if run.get("ended_early") else len(run["missed"])


def _nis(mean: float | None) -> str:
    return number(mean) if mean is None or mean >= 100 else f"{mean:.2f}"


def _badness(run: dict[str, Any], name: str) -> float:
    if run[name] is None:
        return math.inf if name in run["missed"] else 0.0
    return float(run[name])


def _value(name: str, unit: str, value: float | None, *, missed: bool) -> str:
    if value is not None and unit == " %":
        return percent(value / 100)
    absent = (
        "unobservable" if name in _CALIBRATED else "unbounded" if "ake_deg" in name else "never"
    )
    return absent if value is None and missed else number(value, unit)


def _per_axis(heading: str, triples: dict[str, list[float] | None]) -> Table:
    rows = [(name, *(f"{value:.2e}" for value in axes)) for name, axes in triples.items() if axes]
    return Table((heading, "x", "y", "z"), rows)
