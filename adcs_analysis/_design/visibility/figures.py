"""Lanes of passes, eclipses and blindness, and the angles from each boresight."""

import math

import numpy as np

from adcs_analysis._design.visibility import spans
from adcs_analysis._design.visibility.analysis import Analysis
from adcs_analysis._design.visibility.clearance import clearances, off_boresight
from adcs_analysis._design.visibility.phases import judged_time
from adcs_analysis._design.visibility.summary import CAUSES
from adcs_analysis.report.plotting import COLOURS, GREY, INK, Json, Row, Shade, bars, curve, stack
from adcs_core.scenario.sensors.optical import AngleSensor
from adcs_core.signals import Quantity

_POINTS, _LANE_PX, _MOST_SITES = 2500, 22, 12
_COLOURS = dict(
    zip(CAUSES, (COLOURS[4], COLOURS[0], COLOURS[3], INK, COLOURS[2], COLOURS[1]), strict=True)
)


def figures_of(analysis: Analysis) -> dict[str, Json | None]:
    span_s = 0.0, analysis.mission.end_s
    shades = [
        Shade("evaluated", judged_time(analysis.phases.values()).tolist(), COLOURS[2]),
        Shade("attitude not predictable", analysis.unknown.tolist()),
    ]
    angles = [
        _angles(analysis, name, sensor)
        for name, sensor in analysis.sensors.items()
        if isinstance(sensor, AngleSensor)
    ]
    return {
        "Passes, eclipses and blindness": stack([_lanes(analysis)], span_s, {}, shades),
        "Angles from each boresight": stack(angles, span_s, {}, shades),
    }


def _lanes(analysis: Analysis) -> Row:
    lanes = [("eclipse", "eclipse", INK, analysis.eclipses)]
    for name, passes in list(analysis.passes.items())[:_MOST_SITES]:
        held = spans.spans_of((item.start_s, item.end_s) for item in passes)
        lanes.append((f"over {name}", "pass", COLOURS[5], held))
    for name, blindness in analysis.blindness.items():
        for cause, held in blindness.causes.items():
            lanes.append((f"{name}: {CAUSES[cause]}", CAUSES[cause], _COLOURS[cause], held))
        if proposal := analysis.proposals.get(name):
            lanes.append((f"{name}, remounted", "any cause", GREY, proposal.blindness.whole))
    traces = [bars(*lane[1:], -place) for place, lane in enumerate(lanes) if len(lane[3])]
    view, names = (0.3 - len(lanes), 0.7), [lane[0] for lane in lanes]
    return Row("When", "", traces, view, lanes=names, height_px=_LANE_PX * len(lanes) + 10)


def _angles(analysis: Analysis, name: str, sensor: AngleSensor) -> Row:
    """Each angle has its limit dashed, and a gap where the Earth hides the body."""
    limits, mounting = sensor.limits, analysis.blindness[name].mounting[None]
    count = len(analysis.sky.times_s)
    sky = analysis.sky.at(np.arange(0, count, math.ceil(count / _POINTS)))
    sun, nadir, moon = (off_boresight(mounting, way)[0] for way in (sky.sun, sky.nadir, sky.moon))
    is_dark = (sky.sun_above_limb < 0) & (limits.eclipse or not limits.field_of_view_deg)
    sun, moon = np.where(is_dark, np.nan, sun), np.where(sky.moon_above_limb < 0, np.nan, moon)
    angles = {
        "sun": ("to the Sun", sun, limits.sun_exclusion_deg),
        "earth": ("to the limb", nadir - sky.limb, limits.earth_exclusion_deg),
        "moon": ("to the Moon", moon, limits.moon_exclusion_deg),
    }
    if widths := limits.field_of_view_deg:  # A rectangle is drawn as the cone that is as near.
        is_sun, half = sensor.quantity == Quantity.SUN, min(widths) / 2
        off = math.radians(half) - clearances(sensor, mounting, sky)["field_of_view"][0]
        label = ("to the Sun" if is_sun else "to nadir") + ", along a side" * (len(widths) > 1)
        angles["field_of_view"] = label, np.where(is_dark & is_sun, np.nan, off), half
    traces = []
    for cause, (label, angle, limit) in angles.items():
        if limit is not None:
            shown = np.where(sky.is_known, np.degrees(angle), np.nan)
            traces.append(curve(label, _COLOURS[cause], sky.times_s, shown))
            traces.append(
                curve(label, _COLOURS[cause], sky.times_s[[0, -1]], np.full(2, limit), "dash")
            )
    return Row(f"{name}, with its limits dashed", "deg", traces, height_px=170)
