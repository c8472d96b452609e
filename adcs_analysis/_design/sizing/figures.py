"""The disturbances, and the wheels' need, against time and beside their limits."""

import itertools
import math

import numpy as np

from adcs_analysis._design.sizing.analysis import Analysis
from adcs_analysis._design.sizing.line import MOMENTUM, TORQUE, prefix_for
from adcs_analysis._design.sizing.need import ACQUISITION, Load, Need
from adcs_analysis.report.plotting import COLOURS, GREY, INK, Json, Row, Shade, curve, dots, stack
from adcs_core.orbit import Floats

_POINTS, _DECADES = 1500, 3
_Curves = dict[str, tuple[Floats, Floats]]


def figures_of(analysis: Analysis) -> dict[str, Json | None]:
    mission = analysis.mission
    slews = [Shade("slews", [(s.entry.start_s, s.entry.settled_s) for s in analysis.slews])]
    wheels = _wheels(analysis, analysis.need) if analysis.need else []
    span_s = 0.0, analysis.disturbances.covered_s
    return {
        "Wheels against their limits": stack(wheels, (0, mission.end_s), {}, slews),
        "Disturbances along the mission": stack(_disturbances(analysis), span_s, {}, slews),
    }


def _disturbances(analysis: Analysis) -> list[Row]:
    disturbances, times_s = analysis.disturbances, analysis.disturbances.history.times_s
    curves = {n: (times_s, np.linalg.norm(t, axis=1)) for n, t in disturbances.torques.items()}
    if not any(sizes.max() > 1e-12 for _, sizes in curves.values()):
        return []
    if torquer := analysis.torquer:
        curves[f"{torquer.name}, at least"] = times_s, torquer.weakest
    impulse = disturbances.impulse(disturbances.total)
    prefix, scale = prefix_for(np.abs(impulse).max())
    step = math.ceil(len(times_s) / _POINTS)
    parts = zip("xyz", COLOURS, impulse[::step].T / scale, strict=False)
    traces = [curve(axis, colour, times_s[::step], values) for axis, colour, values in parts]
    return [
        _row("Torque", TORQUE, curves, {}),
        Row("Accumulated momentum in GCRS, without unloading", prefix + MOMENTUM, traces),
    ]


def _wheels(analysis: Analysis, need: Need) -> list[Row]:
    momentum, wheels = need.momentum, need.wheels
    loads = {"need": momentum} | ({} if need.is_simulated else {"nominal run": need.simulated})
    if analysis.mission.run.failure:
        loads.pop("nominal run")
    sizes = [pair[0].allocated for pair in analysis.envelopes.values()]
    envelopes = {"envelope": sizes[0], "with one failed": min(sizes[1:])}
    each = {name: (load.times_s, load.wheels.max(axis=1)) for name, load in loads.items()}
    net = {name: (load.times_s, load.net) for name, load in loads.items()}
    worst = need.peak_of_starts(slice(None))
    commanded = analysis.mission.times_s, analysis.mission.run.motor_torques.max(axis=1)
    torques = {"need": _torque(analysis, need), "commanded in the nominal run": commanded}
    return [
        _row(
            "Momentum of the most loaded wheel",
            MOMENTUM,
            each,
            {"limit": wheels.max_momenta.min()},
            worst and (worst.time_s, worst.size),
        ),
        _row("Net momentum", MOMENTUM, net, envelopes, worst and (worst.time_s, worst.net)),
        _row(
            "Torque of the most loaded wheel", TORQUE, torques, {"limit": wheels.max_torques.min()}
        ),
    ]


def _torque(analysis: Analysis, need: Need) -> tuple[Floats, Floats]:
    steady = Load(*(column[~need.activities[ACQUISITION]] for column in need.torque))
    loads = [steady, *(slew.torque for slew in analysis.slews)]
    times_s, wheels, _ = map(np.concatenate, zip(*loads, strict=True))
    order = np.argsort(times_s)
    return times_s[order], wheels.max(axis=1)[order]


def _row(
    title: str,
    unit: str,
    curves: _Curves,
    limits: dict[str, float],
    worst: tuple[float, float] | None = None,
) -> Row:
    """Draw sizes on a logarithmic axis, since a limit may lie far above the need."""
    curves = {name: _thinned(*pair) for name, pair in curves.items() if len(pair[0])}
    limits = {name: level for name, level in limits.items() if 0 < level < math.inf}
    tops = [float(sizes.max()) for _, sizes in curves.values()] + ([worst[1]] if worst else [])
    if not (tops := [top for top in tops if top > 1e-12]):
        return Row(title, unit, [])
    prefix, scale = prefix_for(max(tops))
    colours = itertools.cycle(COLOURS)
    traces = [curve(n, next(colours), t, sizes / scale) for n, (t, sizes) in curves.items()][::-1]
    ends_s = np.array([0, max(times_s[-1] for times_s, _ in curves.values())])
    for (name, level), colour in zip(limits.items(), (INK, GREY), strict=False):
        traces.append(curve(name, colour, ends_s, np.full(2, level / scale), "dash"))
    if worst:
        point = worst[0], worst[1] / scale, "acquisition"
        traces += dots("acquisition, worst start", COLOURS[3], "diamond", [point])
    low = min(max(tops) / 10**_DECADES * 10, min(tops) / 10, *(v / 2 for v in limits.values()))
    view = low / scale, 2 * max([*tops, *limits.values()]) / scale
    return Row(title, prefix + unit, traces, view, log=True, height_px=160)


def _thinned(times_s: Floats, sizes: Floats) -> tuple[Floats, Floats]:
    """Keep the greatest value of each group of rows."""
    starts = np.arange(0, len(times_s), math.ceil(len(times_s) / _POINTS))
    return times_s[starts], np.maximum.reduceat(sizes, starts)
