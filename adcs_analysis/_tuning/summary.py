"""What a tuning found, as a summary with its tables."""

from collections.abc import Iterator, Mapping

from adcs_analysis._numbers import significant
from adcs_analysis._tuning.model import Model, Parameter, keys_of
from adcs_analysis._tuning.tuner import Tuned
from adcs_analysis._tuning.withheld import Comparison, innovations, misfit
from adcs_analysis.report.tables import Table
from adcs_core.signals import Outcome
from adcs_core.tables import Records
from adcs_core.units import ARCSEC, DEGREE
from adcs_io.inputs.gather import Inputs, described
from adcs_io.run_folder import SUMMARY_VERSION, Summary

Innovations = Mapping[str, Records]  # by sensor

_RESOLVED = 0.5  # the largest σ of a parameter's logarithm for which a σ is given
_POOR = 1.4  # the factor between a mean NIS and its expectation that draws a note
_KEPT = (
    "The scenario is left unchanged: the innovations are consistent with the filter's σ, and no "
    "fit predicts the withheld samples better."
)


def replays(tuned: Tuned) -> tuple[Innovations, Innovations]:
    """Return the innovations of the input and of the fitted model, on all the samples."""
    return innovations(tuned.stated, tuned.data), innovations(tuned.model.scenario, tuned.data)


def summarise(tuned: Tuned, inputs: Inputs, before: Innovations, after: Innovations) -> Summary:
    stated, sigmas = Model(tuned.stated, keys_of(tuned.stated), tuned.data), tuned.fit.sigmas
    parameters = [
        _parameter(parameter, sigma, stated, tuned.model) for parameter, sigma in sigmas.items()
    ]
    parameters += [
        {"name": c.name, "unit": c.unit, "stated": c.stated, "value": c.value, "sigma": c.sigma}
        | {"written": c.is_written}
        for c in tuned.constants
    ]
    sensors = {
        name: {"expected_nis": sensor.degrees_of_freedom}
        | {"before": _fit_of(before[name]), "after": _fit_of(after[name])}
        for name, sensor in tuned.stated.sensors.items()
        if len(after[name])
    }
    summary: Summary = {
        "format_version": SUMMARY_VERSION,
        "kind": "tuning",
        "scenario": tuned.stated.name,
        "estimator": tuned.scenario.estimator.type,
        "passed": tuned.has_passed,
        "changed": tuned.is_adopted,
        "passes": tuned.passes,
        "tuning": parameters,
        "withheld": list(map(_withheld, tuned.comparisons)),
        "withheld_window_s": tuned.data.window_ns * 1e-9,
        "sensors": sensors,
    } | described(inputs)
    return summary | {"notes": [*summary["notes"], *tuned.notes, *_notes(tuned, after)]}


def _parameter(parameter: Parameter, sigma: float, stated: Model, model: Model) -> Summary:
    value, sigma = model.value(parameter), sigma * parameter.scale
    is_resolved = parameter.is_linear or sigma < _RESOLVED
    return {
        "name": parameter.name,
        "unit": parameter.unit,
        "key": ".".join(map(str, parameter.paths[0])),
        "stated": stated.at(*parameter.paths[0]) or None,
        "value": value,
        "sigma": (sigma if parameter.is_linear else sigma * value) if is_resolved else None,
        "written": True,
    }


def _fit_of(records: Records) -> Summary:
    used = records["outcome"] == Outcome.USED
    mean_nis = float(records["nis"][used].mean()) if used.any() else None
    return {"mean_nis": mean_nis, "used": int(used.sum()), "rejected": int((~used).sum())}


def _withheld(item: Comparison) -> Summary:
    return {
        "sensor": item.sensor,
        "samples": item.samples,
        "rms_rad": [
            {"axes": part, "before": before, "after": after}
            for part, (before, after) in item.errors.items()
        ],
        "worse": item.is_worse,
    }


def _notes(tuned: Tuned, after: Innovations) -> Iterator[str]:
    if not tuned.is_adopted:
        yield from [_KEPT] * tuned.has_passed
        return
    if tuned.scenario.estimator.states.gyro and not tuned.stated.estimator.states.gyro:
        yield (
            "The gyro's gains or axes are not as stated. The tuned filter estimates them in each "
            "run. To correct them permanently, use adcs calibrate."
        )
    for name, records in after.items():
        expected, fit = tuned.stated.sensors[name].degrees_of_freedom, _fit_of(records)
        if len(records) and misfit(records, expected) > _POOR:
            yield (
                f"{name} still fits poorly, with a mean NIS of {fit['mean_nis'] or 0:.1f} where "
                f"{expected} is expected, and {fit['rejected'] / len(records):.0%} of its samples "
                "rejected. The model lacks this kind of error, so do not trust the filter's σ."
            )


def failure(summary: Summary) -> str:
    """Say why the input was kept, although its innovations are inconsistent with its σ."""
    worse = dict.fromkeys(item["sensor"] for item in summary["withheld"] if item["worse"])
    return (
        f"no tuned model predicts the withheld samples of {', '.join(worse)} as well as the "
        "original model, so nothing was changed. If a sensor's gains or offset may be wrong, run "
        "adcs calibrate first"
    )


def as_tables(summary: Summary) -> dict[str, Table]:
    parameters = [
        (
            ", ".join(filter(None, (item["name"], item["unit"]))),
            _number(item["stated"]),
            _number(item["value"], 4),
            _number(item["sigma"], 2),
            "not resolved"
            if item["sigma"] is None
            else ""
            if item["written"]
            else "left as stated",
        )
        for item in summary["tuning"]
    ]
    withheld = [_withheld_row(item, rms) for item in summary["withheld"] for rms in item["rms_rad"]]
    sensors = [
        (
            name,
            str(sensor["expected_nis"]),
            *(_number(sensor[when]["mean_nis"]) for when in ("before", "after")),
            *(str(sensor[when]["rejected"]) for when in ("before", "after")),
        )
        for name, sensor in summary["sensors"].items()
    ]
    nis = ("Expected NIS", "Mean before", "Mean after", "Rejected before", "Rejected after")
    return {
        "Figures": Table(("Parameter", "Stated", "Fitted", "1σ", ""), parameters),
        "Sensors": Table(("Sensor", *nis), sensors),
        "Withheld": Table(
            ("Withheld samples", "Count", "RMS before", "RMS after", "Change", ""), withheld
        ),
    }


def unit_for(angle: float) -> tuple[str, float]:
    """Return the name of a unit that suits an angle, and its size in radians."""
    return ("arcsec", ARCSEC) if angle < 0.05 * DEGREE else ("°", DEGREE)


def _withheld_row(item: Summary, rms: Summary) -> tuple[str, ...]:
    unit, size = unit_for(rms["before"])
    return (
        f"{item['sensor']} {rms['axes']}".strip() + f", {unit}",
        str(item["samples"]),
        *(_number(rms[when] / size) for when in ("before", "after")),
        f"{100 * (rms['after'] / rms['before'] - 1):+.1f} %",
        "worse" * item["worse"],
    )


def _number(value: float | None, digits: int = 3) -> str:
    return "–" if value is None else f"{significant(value, digits):g}"
