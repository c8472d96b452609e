"""A summary of margins as tables, the same for the terminal and the page."""

from adcs_analysis._numbers import least, significant
from adcs_analysis.report.tables import VERDICTS, Table, number
from adcs_io.run_folder import Summary

_FIGURES = (
    ("Gain margin, up", "gain", "db", " dB"),
    ("Gain margin, down", "gain_down", "db", " dB"),
    ("Phase margin", "phase", "deg", "°"),
    ("Delay margin", "delay", "s", " s"),
)
_SAME = 0.02  # figures that differ by less than this share


def as_tables(summary: Summary) -> dict[str, Table]:
    if reason := summary.get("unavailable"):
        empty = dict.fromkeys(("Margins", "Gains", "Settings"), Table([], []))
        return empty | {"Notes": Table(["No margins"], [[reason]])}
    offers = {name: summary[name.lower()] for name in ("Proposed", "Fastest")}
    offers = {name: offer for name, offer in offers.items() if offer}
    stated = {"As stated": summary}
    if summary["adapted"]:
        stated = {"As stated, filter as tuned": summary["as_tuned"]}
        stated["As stated, filter adapted"] = summary["adapted"]
    words = [[name, as_options(offer)] for name, offer in offers.items()]
    return {
        "Margins": _margins(summary),
        "Gains": _gains(stated | offers),
        "Settings": Table(["Gains", "Settings"], words),
        "Notes": Table(["Notes"], [[note] for note in (_advice(summary), *summary["notes"])]),
    }


def as_options(offer: Summary) -> str:
    return " ".join(f"--set '{word}'" for word in offer["set"])


def least_margins(summary: Summary) -> list[str]:
    """Format the smallest gain, phase and delay margin of any axis, or of all at once."""
    gain, phase, delay = (
        least(*(value for key in keys for value in (*summary[key], summary["together"][key])))
        for keys in (["gain_db", "gain_down_db"], ["phase_deg"], ["delay_s"])
    )
    return [number(gain, " dB"), number(phase, "°"), number(delay, " s")]


def _advice(summary: Summary) -> str:
    goal = "{gain_db:g} dB and {phase_deg:g}°".format(**summary["required"])
    if summary["met"]:
        room = " The fastest gains only show the limit: they pass more noise, and saturate sooner."
        return f"The gains meet {goal}, so none are proposed.{room * bool(summary['fastest'])}"
    fault = f"The loop misses {goal}." if summary["stable"] else "The loop is unstable."
    if summary["adapted"] and summary["as_tuned"]["stable"] and not summary["stable"]:
        fault = "The loop is unstable once its filter has adapted."
    remedy = f" The proposed gains meet {goal}, with a bandwidth as close as possible to yours."
    return fault + remedy * bool(summary["proposed"])


def _margins(summary: Summary) -> Table:
    keys = [key for key in summary["together"] if key != "met"]
    loops = {
        name: {key: summary[key][axis] for key in keys}
        | {"met": summary["axis_met"][axis], "stable": summary["axis_stable"][axis]}
        for axis, name in enumerate("xyz")
    }
    if _differs(summary):
        loops["all at once"] = summary["together"] | {"stable": summary["stable"]}
    rows = [
        [
            name if loop["stable"] else f"{name}: unstable",
            *(_cell(loop, *figure[1:]) for figure in _FIGURES),
            VERDICTS[loop["met"]],
        ]
        for name, loop in loops.items()
    ]
    return Table(["Axis", *(figure[0] for figure in _FIGURES), "Verdict"], rows)


def _differs(summary: Summary) -> bool:
    """Tell whether the margins of all axes at once differ from those of the worst axis."""
    for _, name, suffix, _ in _FIGURES:
        worst, joint = least(*summary[f"{name}_{suffix}"]), summary["together"][f"{name}_{suffix}"]
        if joint is not None and (worst is None or abs(joint - worst) > _SAME * abs(worst)):
            return True
    return bool(summary["together"]["met"] != all(summary["axis_met"]))


def _cell(loop: Summary, name: str, suffix: str, unit: str) -> str:
    if (value := loop[f"{name}_{suffix}"]) is None:
        return "unlimited" if loop["stable"] and suffix == "db" else "–"
    frequency = loop[f"{name}_at_rad_s"]
    return number(value, unit) + (f" at {number(frequency, ' rad/s')}" if frequency else "")


def _gains(sets: dict[str, Summary]) -> Table:
    rows = []
    for name, each in sets.items():
        rows.append(
            [
                name,
                _by_axis(each["bandwidth_rad_s"]),
                _by_axis(each["damping_ratio"]),
                *(least_margins(each) if each["stable"] else ["unstable", "–", "–"]),
                number(each["saturation_deg"], "°"),
                VERDICTS[each["met"]],
            ]
        )
    headings = ["Gains", "Bandwidth, rad/s", "Damping", "Least gain margin", "Phase", "Delay"]
    return Table([*headings, "Saturates at", "Verdict"], rows)


def _by_axis(values: list[float | None]) -> str:
    words = ["–" if value is None else f"{significant(value, 2):g}" for value in values]
    return ", ".join(words) if len(set(words)) > 1 else words[0]
