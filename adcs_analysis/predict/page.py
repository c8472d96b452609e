"""Draw a prediction."""

from collections.abc import Iterable
from html import escape
from itertools import cycle

import numpy as np

from adcs_analysis.predict import gyro_stellar
from adcs_analysis.predict.findings import as_tables, sweep_heading
from adcs_analysis.predict.prediction import Prediction
from adcs_analysis.report.page import render
from adcs_analysis.report.plotting import COLOURS, GREY, Json, Row, curve, line, log_log, stack
from adcs_core.orbit import Floats
from adcs_core.scenario import Scenario, dump_scenario
from adcs_core.units import ARCSEC, DEGREE, S_PER_NS
from adcs_io.output import write_whole
from adcs_io.run_folder import RunFolder, Summary

Limit = tuple[str, float] | None

_HEIGHT_PX = 320
_MOST_TICKS = 12


def write_page(
    folder: RunFolder, scenario: Scenario, prediction: Prediction, summary: Summary
) -> None:
    axes = gyro_stellar.flown_axes(scenario)
    page = render(
        "predict.html.j2",
        scenario=scenario,
        scenario_yaml=dump_scenario(scenario),
        summary=summary,
        found=as_tables(summary),
        history=_history(prediction, _limit(scenario)),
        sweep=_sweep(summary["sweep"], _limit(scenario)) if "sweep" in summary else None,
        coasting=_coasting(axes, _limit(scenario, DEGREE / ARCSEC)) if axes else None,
        spectra=_spectra(axes) if axes else None,
    )
    write_whole(folder.report, page)


def _limit(scenario: Scenario, scale: float = 1.0) -> Limit:
    limit_deg = scenario.requirements.knowledge_deg
    return ("requirement", limit_deg * scale) if limit_deg else None


def _history(prediction: Prediction, limit: Limit) -> Json | None:
    """Each point is the greatest value in its time bin."""
    times_s = prediction.history.times_ns.astype(float) * S_PER_NS
    claimed, *parts = np.abs(prediction.history.high.astype(float)).reshape(-1, 3, len(times_s))
    total = np.sum(parts, axis=0)
    true_deg, claimed_deg = (np.sqrt(each.max(axis=0)) / DEGREE for each in (total, claimed))
    errors = [
        *line("true error", COLOURS[0], times_s, true_deg),
        *line("estimator's σ", COLOURS[1], times_s, claimed_deg, "dot"),
    ]
    shares = [
        curve(name, colour, times_s, 100 * part.sum(axis=0) / total.sum(axis=0))
        | {"stackgroup": "shares", "line": {"color": colour, "width": 0}}
        for name, colour, part in zip(prediction.parts, cycle((GREY, *COLOURS)), parts)
    ]
    rows = [
        Row("1σ on the worst axis", "°", errors, log=True, limit=limit, height_px=220),
        Row("Share of the variance", "%", shares, view=(0, 100), height_px=180),
    ]
    figure = stack(rows, (0.0, float(times_s[-1])), {"evaluated": prediction.window_s[0]})
    if figure and 5 < true_deg.max() / true_deg.min() < 1000:
        figure["layout"]["yaxis"]["dtick"] = "D2"  # 1, 2 and 5, where all nine would collide
    return figure


def _by_axis(x: Floats, columns: Iterable[Floats], dash: str = "solid") -> list[Json]:
    """Each line is thinner than the last, so that equal ones all show."""
    styles = zip("xyz", COLOURS, (5.0, 3.0, 1.2), columns, strict=False)
    return [
        curve(name, colour, x, y) | {"line": {"color": colour, "width": width, "dash": dash}}
        for name, colour, width, y in styles
    ]


def _sweep(sweep: Summary, limit: Limit) -> Json | None:
    return sweep_figure(sweep, "Knowledge RMS", [case["rms_deg"] for case in sweep["cases"]], limit)


def sweep_figure(
    sweep: Summary, title: str, errors_deg: list[list[float]], limit: Limit = None
) -> Json | None:
    """Draw an error's three axes against the values of a sweep."""
    values, errors = [case["value"] for case in sweep["cases"]], np.transpose(errors_deg)
    numbers = [_positive(value) for value in values]
    places = np.array(numbers if all(numbers) else range(1, len(values) + 1), float)
    order = np.argsort(places)
    lines = _by_axis(places[order], errors[:, order])
    traces = [trace | {"mode": "lines+markers"} for trace in lines]
    figure = log_log(Row(title, "°", traces, limit=limit, height_px=_HEIGHT_PX), "", "")
    if figure:
        axis = figure["layout"]["xaxis"]
        axis["title"]["text"] = escape(sweep_heading(sweep["keys"]))
        if len(values) <= _MOST_TICKS or not all(numbers):
            axis |= {"tickvals": places.tolist(), "ticktext": list(map(escape, values))}
        axis["type"] = "log" if all(numbers) else "linear"
    return figure


def _positive(text: str) -> float:
    try:
        return max(0.0, float(text))
    except ValueError:
        return 0.0


def _coasting(axes: list[gyro_stellar.Axis], limit: Limit) -> Json | None:
    spans_s = np.geomspace(0.1, 10_000, 60)
    sigmas = np.array([list(map(axis.coasting, spans_s)) for axis in axes])
    traces = _by_axis(spans_s, sigmas / ARCSEC)
    row = Row("1σ while coasting", "arcsec", traces, limit=limit, height_px=_HEIGHT_PX)
    return log_log(row, "Outage", "s")


def _spectra(axes: list[gyro_stellar.Axis]) -> Json | None:
    hertz = np.geomspace(1e-4, 1, 80) * 0.5 / axes[0].step_s
    gyro = np.sqrt([axis.gyro_density(hertz) for axis in axes]) / ARCSEC
    trackers = np.sqrt([np.full_like(hertz, axis.tracker_density) for axis in axes]) / ARCSEC
    traces = _by_axis(hertz, gyro) + _by_axis(hertz, trackers, "8px,5px")
    row = Row("Angle spectrum, one-sided", "arcsec/√Hz", traces, height_px=_HEIGHT_PX)
    return log_log(row, "Frequency", "Hz")
