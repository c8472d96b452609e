"""Draw a prediction."""

from itertools import cycle

import numpy as np

from adcs_analysis.predict import gyro_stellar
from adcs_analysis.predict.findings import as_tables
from adcs_analysis.predict.prediction import Prediction
from adcs_analysis.report.page import render
from adcs_analysis.report.plotting import COLOURS, Json, Row, curve, line, log_log, stack
from adcs_core.scenario import Scenario
from adcs_core.signals import Quantity
from adcs_core.units import ARCSEC, DEGREE, S_PER_NS
from adcs_io.output import write_whole
from adcs_io.run_folder import RunFolder, Summary

_HEIGHT_PX = 320


def write_page(
    folder: RunFolder, scenario: Scenario, prediction: Prediction, summary: Summary
) -> None:
    has_gyro = "farrenkopf" in summary
    page = render(
        "predict.html.j2",
        summary=summary,
        found=as_tables(summary),
        history=_history(prediction),
        sweep=_sweep(summary["sweep"]) if "sweep" in summary else None,
        coasting=_coasting(_axes(scenario)) if has_gyro else None,
        spectra=_spectra(_axes(scenario)) if has_gyro else None,
    )
    write_whole(folder.report, page)


def _history(prediction: Prediction) -> Json | None:
    times_s = prediction.history.times_ns.astype(float) * S_PER_NS
    claimed, *parts = prediction.history.high.astype(float).reshape(-1, 3, len(times_s)).sum(axis=1)
    total = np.sum(parts, axis=0)
    errors = [
        *line("true error", COLOURS[0], times_s, np.sqrt(total) / DEGREE),
        *line("estimator's σ", COLOURS[1], times_s, np.sqrt(claimed) / DEGREE, "dash"),
    ]
    shares = [
        trace
        for name, colour, part in zip(prediction.parts, cycle(COLOURS), parts)
        for trace in line(name, colour, times_s, 100 * part / total)
    ]
    rows = [
        Row("Whole angle, 1σ", "°", errors, log=True),
        Row("Share of the variance", "%", shares),
    ]
    return stack(rows, (0.0, float(times_s[-1])), {"judged": prediction.window_s[0]})


def _sweep(sweep: Summary) -> Json | None:
    values = [case["value"] for case in sweep["cases"]]
    errors = np.transpose([case["rms_deg"] for case in sweep["cases"]])
    numbers = [_positive(value) for value in values]
    places = np.array(numbers if all(numbers) else range(1, len(values) + 1), float)
    order = np.argsort(places)
    traces = [
        curve(axis, colour, places[order], own[order]) | {"mode": "lines+markers"}
        for axis, colour, own in zip("xyz", COLOURS, errors, strict=False)
    ]
    row = Row("Knowledge RMS", "°", traces, height_px=_HEIGHT_PX)
    figure = log_log(row, sweep["key"], "")
    if figure and not all(numbers):
        figure["layout"]["xaxis"] |= {
            "type": "linear",
            "tickvals": places.tolist(),
            "ticktext": values,
        }
    return figure


def _positive(text: str) -> float:
    try:
        return max(0.0, float(text))
    except ValueError:
        return 0.0


def _axes(scenario: Scenario) -> list[gyro_stellar.Axis]:
    gyros, trackers = (gyro_stellar.named(scenario, q) for q in (Quantity.RATE, Quantity.ATTITUDE))
    return gyro_stellar.pairing(scenario, gyros[:1], trackers).axes


def _coasting(axes: list[gyro_stellar.Axis]) -> Json | None:
    spans_s = np.geomspace(0.1, 10_000, 60)
    traces = [
        curve(name, colour, spans_s, np.array(list(map(axis.coasting, spans_s))) / ARCSEC)
        for name, colour, axis in zip("xyz", COLOURS, axes, strict=False)
    ]
    return log_log(Row("1σ while coasting", "arcsec", traces, height_px=_HEIGHT_PX), "Outage", "s")


def _spectra(axes: list[gyro_stellar.Axis]) -> Json | None:
    hertz, traces = np.geomspace(1e-4, 1, 80) * 0.5 / axes[0].step_s, []
    for name, colour, axis in zip("xyz", COLOURS, axes, strict=False):
        flat = np.full_like(hertz, axis.tracker_density)
        traces.append(curve(name, colour, hertz, np.sqrt(axis.gyro_density(hertz)) / ARCSEC))
        traces.append(curve(name, colour, hertz, np.sqrt(flat) / ARCSEC, "dash"))
    row = Row("Angle spectrum, one-sided", "arcsec/√Hz", traces, height_px=_HEIGHT_PX)
    return log_log(row, "Frequency", "Hz")
