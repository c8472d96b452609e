"""Draw a study of a gyro's noise."""

from pathlib import Path

import numpy as np

from adcs_analysis.allan import curves
from adcs_analysis.allan.study import AXES, Study
from adcs_analysis.report.page import render
from adcs_analysis.report.plotting import COLOURS, Json, Row, band, curve, log_log, stack
from adcs_io.output import write_whole

_HEIGHT_PX, _COLUMNS = 340, 600


def write_page(path: Path, study: Study) -> None:
    figures = {"deviation": _deviation, "spectrum": _spectrum, "record": _record}
    drawn = {name: draw(study) for name, draw in figures.items()}
    write_whole(path, render("allan.html.j2", study=study, **drawn))


def _deviation(study: Study) -> Json | None:
    traces = []
    for axis, colour, fit in zip(AXES, COLOURS, study.fits, strict=False):
        taus_s = np.geomspace(fit.taus_s[fit.first], fit.taus_s[-1], 100)
        fitted = np.sqrt(curves.term_variances(taus_s) @ fit.values**2)
        model = curves.term_variances(fit.taus_s) @ fit.values**2
        deviations = np.sqrt(fit.variances)
        bars = {"array": (deviations * fit.scatter / (2 * model)).tolist(), "thickness": 1}
        points = curve(axis, colour, fit.taus_s, deviations) | {"mode": "markers", "error_y": bars}
        traces += [points, curve(axis, colour, taus_s, fitted, "dash")]
    row = Row("Allan deviation", "rad/s", traces, height_px=_HEIGHT_PX)
    return log_log(row, "Averaging time", "s")


def _spectrum(study: Study) -> Json | None:
    traces = []
    for axis, colour, fit, rates in zip(AXES, COLOURS, study.fits, study.rates.T, strict=False):
        hertz, density = curves.spectrum(rates, study.period_s)
        fitted = curves.term_densities(hertz, study.period_s) @ fit.values**2
        traces.append(curve(axis, colour, hertz, np.sqrt(density)))
        traces.append(curve(axis, colour, hertz, np.sqrt(fitted), "dash"))
    row = Row("Spectrum, two-sided", "rad/s/√Hz", traces, height_px=_HEIGHT_PX)
    return log_log(row, "Frequency", "Hz")


def _record(study: Study) -> Json | None:
    starts = np.arange(0, len(study.rates), max(1, len(study.rates) // _COLUMNS))
    low, high = (extreme.reduceat(study.rates, starts).T for extreme in (np.minimum, np.maximum))
    rows = [
        Row(axis, "rad/s", band(axis, colour, study.times_s[starts], *extremes), height_px=90)
        for axis, colour, *extremes in zip(AXES, COLOURS, low, high, strict=False)
    ]
    return stack(rows, (float(study.times_s[0]), float(study.times_s[-1])), {})
