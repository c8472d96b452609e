"""Draw a tuning: each sensor's innovations, before and after."""

from pathlib import Path

import numpy as np

from adcs_analysis._tuning import spectra
from adcs_analysis._tuning.summary import Innovations, as_tables, failure, unit_for
from adcs_analysis.report.page import render
from adcs_analysis.report.plotting import COLOURS, Json, Row, curve, log_log, stack
from adcs_core.signals import Outcome
from adcs_core.tables import Records
from adcs_io.output import write_whole
from adcs_io.run_folder import Summary

_COLOURS = {"before": COLOURS[1], "after": COLOURS[0]}
_HEIGHT_PX, _LAGS, _FEWEST_SAMPLES = 220, 100, 40
_SEGMENT_SAMPLES = 512  # at most, so that a long recording gives a smooth spectrum


def write_page(
    path: Path, summary: Summary, before: Innovations, after: Innovations, text: str
) -> None:
    plots = []
    for name in summary["sensors"]:
        both = {"before": before[name], "after": after[name]}
        used = {when: own[own["outcome"] == Outcome.USED] for when, own in both.items()}
        if used := {when: own for when, own in used.items() if len(own) >= _FEWEST_SAMPLES}:
            plots.append((_spectra(name, used), _autocorrelations(name, used)))
    problem = "" if summary["passed"] else failure(summary)
    values = {"found": as_tables(summary), "plots": plots, "problem": problem, "tuned_yaml": text}
    write_whole(path, render("tune.html.j2", summary=summary, **values))


def _spectra(name: str, records: dict[str, Records]) -> Json | None:
    """Each axis is scaled to the finest, or a tracker's boresight would hide the other two."""
    sigmas = next(iter(records.values()))["residual"].std(axis=0)
    finest = np.sort(sigmas)[0 if sigmas.min() > 0.01 * sigmas.max() else 1]
    unit, size = unit_for(finest)
    traces = []
    for when, own in records.items():
        scaled = own["residual"] * finest / np.maximum(sigmas, finest) / size
        segments = max(4, len(own) // _SEGMENT_SAMPLES)
        hertz, density = spectra.spectrum(own["time_ns"], scaled, segments)
        traces.append(curve(when, _COLOURS[when], hertz, np.sqrt(density / 3)))
    row = Row(f"{name}: spectrum", f"{unit}/√Hz", traces, height_px=_HEIGHT_PX)
    return log_log(row, "Frequency", "Hz")


def _autocorrelations(name: str, records: dict[str, Records]) -> Json | None:
    traces = []
    for when, own in records.items():
        lags = min(_LAGS, len(own) // 4)
        lags_s, values = spectra.autocorrelation(own["time_ns"], own["residual"], lags)
        traces.append(curve(when, _COLOURS[when], lags_s, values))
    limit = ("2σ of white noise", 2 / (3 * len(own)) ** 0.5)
    row = Row(f"{name}: autocorrelation", "", traces, limit=limit, height_px=_HEIGHT_PX)
    if figure := stack([row], (0.0, float(lags_s[-1])), {}):
        figure["layout"]["xaxis"]["title"]["text"] = "Lag, s"
    return figure
