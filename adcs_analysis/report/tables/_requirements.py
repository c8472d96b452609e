"""The name, the value and the verdict of each requirement."""

from typing import NamedTuple

from adcs_analysis.report.tables._cells import Table, number, percent
from adcs_io.run_folder import Summary

MET, MISSED, NOT_JUDGED = "met", "MISSED", "not judged"
UNVERIFIED = "UNVERIFIED"  # not evaluated, although this kind of run can evaluate it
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


class Wording(NamedTuple):
    long: str
    short: str
    unit: str


def wording(name: str, summary: Summary) -> Wording:
    """Return the names of a requirement in this summary, or of a standard result."""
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
            value_text(item["name"], words.unit, item["value"], missed=item["met"] is False),
            verdict(item),
        )
        for item in summary["requirements"]
        for words in [wording(item["name"], summary)]
    ]
    return Table(("Requirement", "Limit", "Value", ""), rows)


def value_text(name: str, unit: str, value: float | None, *, missed: bool) -> str:
    if value is not None and unit == " %":
        return percent(value / 100)
    absent = (
        "unobservable" if name in _CALIBRATED else "unbounded" if "ake_deg" in name else "never"
    )
    return absent if value is None and missed else number(value, unit)
