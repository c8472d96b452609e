"""Plot rows for one block of estimated parameters."""

import numpy as np

from adcs_analysis.metrics.traces import Signals
from adcs_analysis.report import plotting
from adcs_analysis.report.curves import (
    Curves,
    log_view,
)
from adcs_analysis.report.parameters import display
from adcs_analysis.report.plotting import COLOURS, GREY, INK, Row
from adcs_io.run_folder import Summary


def parameter_rows(block: str, summary: Summary, signals: Signals) -> tuple[list[Row], list[Row]]:
    """Return a row for each of a block's estimates, and one row for their 3σ bounds."""
    title, unit, size, origin, axes = display(block)
    times_s, low, high = Curves.of(signals.get(f"parameters/{block}/value"))
    sigma = Curves.of(signals.get(f"parameters/{block}/sigma")).in_units_of(size)
    if not len(low) or sigma.high.shape != high.shape:
        return [], []
    zero = np.array(origin)[:, None]
    value = Curves(times_s, low - zero, high - zero).in_units_of(size)
    bound = Curves(times_s, value.low - 3 * sigma.high, value.high + 3 * sigma.high)
    truth, rows, widths = summary["parameters"][block].get("truth"), [], []
    for axis, label in enumerate(axes):
        if not (sigma.high[axis] > 0).any():  # it is held fixed
            continue
        traces = bound.band(axis, "±3σ", GREY, 0.22)
        traces += value.band(axis, "estimate", COLOURS[axis])
        if truth:
            level = np.full(2, (truth[axis] - origin[axis]) / size)
            traces += plotting.line("truth", INK, times_s[[0, -1]], level, "dash")
        rows.append(Row(label, unit, traces, bound.closing_view(axis), height_px=70))
        widths += plotting.line(label, COLOURS[axis], times_s, 3 * sigma.high[axis])
    view = log_view(3 * sigma.high)
    shrinking = Row(f"{title}: 3σ", unit, widths, view, log=True, height_px=104 * len(rows) - 34)
    rows = [row._replace(title=f"{title}: {row.title}") for row in rows[:1]] + rows[1:]
    return rows, [shrinking]
