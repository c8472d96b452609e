"""The sizing's summary as tables."""

from adcs_analysis._design.sizing.line import MOMENTUM, TORQUE, amount
from adcs_analysis.report.tables import VERDICTS, Table, number
from adcs_io.run_folder import Summary

_MOST_ROWS = 8


def tables_of(summary: Summary) -> dict[str, Table]:
    tables = {
        "Needs and capacities": _lines(summary),
        "Peak momentum": _peak(summary["peak"]),
        "Disturbances": _disturbances(summary),
        "Wheel envelope, in the worst direction": _envelopes(summary),
        "Slews": _slews(summary),
        "Shortest slews": _shortest(summary["shortest_slews_s"]),
    }
    return {heading: table for heading, table in tables.items() if table and table.rows}


def _margin(margin: float | None) -> str:
    if margin is None:
        return "–"
    return f"{100 * margin:+.0f} %" if margin < 9 else f"{number(margin + 1)}×"


def _lines(summary: Summary) -> Table:
    rows = [
        (
            line["name"],
            *(amount(line[key], line["unit"]) for key in ("need", "capacity")),
            _margin(line["margin"]),
            VERDICTS[line["met"]],
        )
        for line in summary["lines"]
    ]
    return Table(("Sizing", "Need", "Capacity", "Margin", ""), rows)


def _peak(peak: Summary | None) -> Table | None:
    if not peak:
        return None
    statistics = {f"Nominal: {peak['cause']}, at {peak['at_s']:.0f} s": peak}
    if (starts := peak["starts"] - 1) > 0:
        names = {"mean": "mean", "percentile_95": "95th percentile", "worst": "worst"}
        statistics |= {f"Of {starts} starts, the {name}": peak[key] for key, name in names.items()}
    rows = [
        (
            name,
            amount(found["momentum_nms"], MOMENTUM),
            amount(found["wheel_momentum_nms"], MOMENTUM),
            amount(found["wheel_speed_rad_s"], "rad/s"),
        )
        for name, found in statistics.items()
    ]
    return Table(("Peak momentum", "Net", "On one wheel", "Speed"), rows)


def _disturbances(summary: Summary) -> Table:
    rows = [
        (
            name,
            *(amount(found[key], TORQUE) for key in ("mean_nm", "peak_nm", "worst_case_nm")),
            *(amount(found[key], MOMENTUM) for key in ("secular_nms", "cyclic_nms")),
            _margin(found["margin"]),
        )
        for name, found in summary["disturbances"].items()
    ]
    headings = ("Disturbance", "Mean", "Peak", "Worst case", "Secular", "Cyclic", "Margin")
    return Table(headings, rows if len(rows) > 2 else rows[:-1])


def _envelopes(summary: Summary) -> Table:
    """Failures that leave the same envelope share a row."""
    found: dict[tuple[str, ...], list[str]] = {}
    for name, kinds in summary["envelopes"].items():
        cells: tuple[str, ...] = ()
        for kind, key, unit in (("momentum", "nms", MOMENTUM), ("torque", "nm", TORQUE)):
            sizes = (amount(kinds[kind][f"{way}_{key}"], unit) for way in ("exact", "allocated"))
            cells += (*sizes, _margin(kinds[kind]["margin"]))
        found.setdefault((name[:3], *cells), []).append(name.rpartition("_")[2])
    rows = []
    for (start, *cells_left), wheels in found.items():
        which = "any one" if len(wheels) == len(summary["envelopes"]) - 1 else " or ".join(wheels)
        rows.append(("all" if start == "all" else f"without {which}", *cells_left))
    headings = ("Wheels", "Momentum", "Allocated", "Margin", "Torque", "Allocated", "Margin")
    has_limits = bool(rows) and set(rows[0][1:]) != {"–"}
    return Table(headings, rows[:_MOST_ROWS] if has_limits else [])


def _slews(summary: Summary) -> Table:
    """If there are many slews, show the slews with the least margin."""
    slews = sorted(summary["slews"], key=lambda slew: (slew["margin"] or 0, -slew["torque_nm"]))
    rows = [
        (
            slew["name"],
            f"{slew['start_s']:.0f} s",
            number(slew["angle_deg"], "°"),
            number(slew["time_s"], " s"),
            amount(slew["momentum_nms"], MOMENTUM),
            amount(slew["torque_nm"], TORQUE),
            _margin(slew["margin"]),
        )
        for slew in sorted(slews[:_MOST_ROWS], key=lambda slew: slew["start_s"])
    ]
    title = "Slew to" if len(rows) == len(slews) else f"Slew to ({len(rows)} of {len(slews)})"
    return Table((title, "At", "Angle", "Time", "Momentum", "Torque", "Margin"), rows)


def _shortest(times_s: Summary | None) -> Table | None:
    if not times_s:
        return None
    rows = [(f"about {axis}", *(number(t, " s") for t in times_s[axis])) for axis in "xyz"]
    return Table(("Shortest slew", *(f"{angle}°" for angle in times_s["angle_deg"])), rows)
