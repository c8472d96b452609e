"""A prediction as a summary and as tables."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from adcs_analysis._numbers import rms_deg
from adcs_analysis.predict import gyro_stellar
from adcs_analysis.predict.nominal import left_out
from adcs_analysis.predict.prediction import Prediction
from adcs_analysis.report import tables
from adcs_analysis.report.tables import Table, number
from adcs_core.scenario import Scenario
from adcs_core.units import ARCSEC, DEGREE
from adcs_io.run_folder import SUMMARY_VERSION, Summary

OUTAGES_S = (1.0, 10.0, 30.0, 100.0, 300.0, 1000.0)
_MOST_RANKED = 12
_SENSOR_FIGURES = ("used", "rejected", "invalid", "late", "mean_nis")  # a prediction has none


def summarise(
    scenario: Scenario, prediction: Prediction, outages_s: Iterable[float] = OUTAGES_S
) -> Summary:
    errors_deg, limit = rms_deg(prediction.total), scenario.requirements.knowledge_deg
    requirement = {"name": "knowledge_deg", "limit": limit, "value": max(errors_deg)}
    unknown = dict.fromkeys(("rate_rms_rad_s", "converged_s", "within_3_sigma"))
    return {
        "format_version": SUMMARY_VERSION,
        "kind": "prediction",
        "scenario": scenario.name,
        "estimator": scenario.estimator.type,
        "uses_gyro": scenario.estimator.uses_gyro,
        "runs": 1,
        "window_s": list(prediction.window_s),
        "knowledge": {"rms_deg": errors_deg, "sigma_deg": rms_deg(prediction.claimed)} | unknown,
        "pointing": {"rms_deg": None, "settled_s": None},
        "sensors": {name: dict.fromkeys(_SENSOR_FIGURES) for name in scenario.sensors},
        "shares": {
            name: (part / prediction.total).tolist() for name, part in prediction.parts.items()
        },
        "observability": {
            name: found._asdict() | {"gramian": found.gramian.tolist()}
            for name, found in prediction.observability.items()
        },
        "requirements": [requirement | {"met": max(errors_deg) <= limit}] if limit else [],
        "left_out": left_out(scenario),
        "timing": {"simulated_s": scenario.timeline.duration_s, "loop_wall_s": None},
    } | _closed_forms(scenario, outages_s)


def _closed_forms(scenario: Scenario, outages_s: Iterable[float]) -> Summary:
    """Give the closed forms, in arcsec, for a scenario that has both a gyro and a tracker."""
    if not (axes := gyro_stellar.filtered_axes(scenario)):
        return {}
    before, after = zip(*(axis.steady_state() for axis in axes), strict=True)
    return {
        "farrenkopf": {
            "before_fix_arcsec": _arcsec(before),
            "after_fix_arcsec": _arcsec(p[0, 0] ** 0.5 for p in after),
            "bias_arcsec_s": _arcsec(p[1, 1] ** 0.5 for p in after),
        },
        "coasting": [
            {"outage_s": span_s, "sigma_arcsec": _arcsec(axis.coasting(span_s) for axis in axes)}
            for span_s in outages_s
        ],
        "ranking": [
            {
                "gyros": list(item.gyros),
                "trackers": list(item.trackers),
                "crossover_hz": [axis.spectral_floor()[0] for axis in item.axes],
                "floor_arcsec": _arcsec(axis.spectral_floor()[1] for axis in item.axes),
            }
            for item in gyro_stellar.ranking(scenario)
        ],
    }


def swept(keys: Sequence[str], cases: Mapping[str, Summary]) -> Summary:
    rows = [
        {"value": value, "shares": case["shares"]}
        | {name: case["knowledge"][name] for name in ("rms_deg", "sigma_deg")}
        for value, case in cases.items()
    ]
    return {"sweep": {"keys": list(keys), "cases": rows}}


def sweep_heading(keys: Sequence[str]) -> str:
    """Name several keys by their last words, which hold the units."""
    if len(keys) == 1:
        return keys[0]
    words = list(dict.fromkeys(key.rpartition(".")[2] for key in keys))
    return f"{words[0]}{', …' * (len(words) > 1)} ({len(keys)} keys)"


def _arcsec(radians: Iterable[float]) -> list[float]:
    return [float(value / ARCSEC) for value in radians]


def _cells(values: Iterable[float], form: str = ".2e") -> list[str]:
    return [format(value, form) for value in values]


def as_tables(summary: Summary) -> dict[str, Table]:
    knowledge, (start_s, end_s) = summary["knowledge"], summary["window_s"]
    errors = [
        ("Knowledge RMS, °", *_cells(knowledge["rms_deg"])),
        ("Estimator's σ, °", *_cells(knowledge["sigma_deg"])),
    ]
    shares = [
        (name, *_cells(100 * np.array(share), ".1f")) for name, share in summary["shares"].items()
    ]
    found = {
        "Error": Table((f"From {start_s:g} to {end_s:g} s", *"xyz"), errors),
        "Shares": Table(("Share of the variance, %", *"xyz"), shares),
        "Observability": _observability_table(summary),
    }
    if "farrenkopf" in summary:
        found |= _gyro_stellar_tables(summary)
    if "sweep" in summary:
        found["Sweep"] = _sweep_table(summary["sweep"])
    found["Requirements"] = tables.requirements(summary)
    if keys := summary.get("left_out"):
        heading = "Left out, so the real error may be larger: use adcs simulate"
        found["Left out"] = Table((heading,), [(key,) for key in keys])
    return found


def _observability_table(summary: Summary) -> Table:
    def cell(value: float | None, unit: float) -> str:
        return "–" if value is None else f"{value / unit:.2e}"

    rows = [
        (
            name,
            f"{found['rank']} of 6",
            cell(found["condition"], 1.0),
            cell(found["attitude_sigma_rad"], DEGREE),
            cell(found["rate_sigma_rad_s"], DEGREE),
        )
        for name, found in summary["observability"].items()
    ]
    rate = "Bias" if summary["uses_gyro"] else "Rate"
    return Table(("Observed by", "Rank", "Condition", "Attitude 1σ, °", f"{rate} 1σ, °/s"), rows)


def _gyro_stellar_tables(summary: Summary) -> dict[str, Table]:
    labels = ("Before an update, arcsec", "After an update, arcsec", "Bias, arcsec/s")
    steady = [
        (label, *map(number, values))
        for label, values in zip(labels, summary["farrenkopf"].values(), strict=True)
    ]
    coasting = [
        (f"{row['outage_s']:g} s", *map(number, row["sigma_arcsec"])) for row in summary["coasting"]
    ]
    ranked = [
        (
            " + ".join([*row["gyros"], *row["trackers"]]),
            *map(number, row["floor_arcsec"]),
            " / ".join(map(number, row["crossover_hz"])),
        )
        for row in summary["ranking"][:_MOST_RANKED]
    ]
    return {
        "Steady state": Table(("Farrenkopf's steady state, 1σ", *"xyz"), steady),
        "Coasting": Table(("1σ after an outage, arcsec", *"xyz"), coasting),
        "Ranking": Table(("Spectral floor, arcsec", *"xyz", "Crossover, Hz"), ranked),
    }


def _sweep_table(sweep: dict[str, Any]) -> Table:
    rows = [
        (
            case["value"],
            *_cells(case["rms_deg"]),
            *_cells([max(case["sigma_deg"])]),
            max(case["shares"], key=lambda name: sum(case["shares"][name])),
        )
        for case in sweep["cases"]
    ]
    headings = ("RMS x, °", "y", "z", "Estimator's worst σ, °", "Main source")
    return Table((sweep_heading(sweep["keys"]), *headings), rows)
