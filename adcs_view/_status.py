"""The words on the page: the overlay on the scene, the legend, events and warnings."""

import math
from importlib.resources import files

from adcs_core.units import NS_PER_S, S_PER_NS, ns_to_date
from adcs_io._viz.geometry import RPM
from adcs_view import _palette
from adcs_view._charts import angle_unit
from adcs_view._moment import Moment, SensorState, WheelState
from adcs_view._rows import KNOWLEDGE, POINTING
from adcs_view._text import Html, plain, swatch, tag
from adcs_view._track import Track

_MOST_EVENTS, _MOST_WARNINGS = 30, 20
_MODE_TONES = {"pointing": "good", "safe": "bad", "safe detumble": "bad", "idle": "quiet"}


def style() -> Html:
    return tag("style", Html(files(__package__).joinpath("page.css").read_text("utf-8")))


def overlay(track: Track, moment: Moment | None) -> Html:
    scenario = track.scenario
    badge = [tag("span", track.source, css="adcs-source")] * bool(track.source)
    parts = [
        tag("h1", tag("span", plain(scenario.name, 60), css="adcs-name"), *badge),
        tag("p", plain(scenario.description, 160), css="adcs-description"),
    ]
    if moment is None:
        return tag("div", *parts, tag("p", "Waiting for data…"), css="adcs-overlay adcs-status")
    date = ns_to_date(moment.time_ns)
    parts += [
        tag("div", f"{(moment.time_ns - track.start_ns) * S_PER_NS:,.1f} s", css="adcs-time"),
        tag("p", f"{date:%Y-%m-%d %H:%M:%S} UTC", css="adcs-date"),
        tag("div", *_chips(moment), css="adcs-chips"),
        tag("dl", *_figures(moment)),
        tag("h2", "Sensors"),
        tag("div", *(_sensor(*item) for item in moment.sensors.items()), css="adcs-sensors"),
    ]
    if moment.wheels:
        parts += [tag("h2", "Wheels"), *(_wheel(*item) for item in enumerate(moment.wheels))]
    status = tag("div", *parts, css="adcs-overlay adcs-status")
    return tag("div", status, _legend(moment))


def warnings(track: Track) -> Html:
    """List the warnings of the whole run. A click opens the full text."""
    items = [
        tag("details", tag("summary", tag("b", who), " ", what), css="adcs-warning")
        for who, what in track.warnings[:_MOST_WARNINGS]
    ]
    if (more := len(track.warnings) - _MOST_WARNINGS) > 0:
        items.append(tag("p", f"There are {more} more.", css="adcs-warning"))
    return tag("div", *[_heading("Warnings")] * bool(items), *items, css="adcs-log")


def events(track: Track, time_ns: int) -> Html:
    """List the events up to a time, the newest first."""
    start_ns = track.start_ns
    rows = [
        tag(
            "li",
            tag("time", f"{max(0, note.time_ns - start_ns) / NS_PER_S:,.1f} s"),
            tag("span", tag("b", note.who), " ", note.what),
        )
        for note in reversed(track.notes(time_ns, _MOST_EVENTS))
    ]
    listed = tag("ol", *rows or [tag("li", "None so far")], css="adcs-events")
    return tag("div", _heading("Events"), listed, css="adcs-log")


def _heading(title: str) -> Html:
    return tag("div", tag("b", title), css="adcs-heading")


def _chips(moment: Moment) -> list[Html]:
    chips = []
    if moment.mode:
        tone = _MODE_TONES.get(moment.mode.lower(), "busy")
        chips.append(tag("span", moment.mode, css=f"adcs-mode adcs-{tone}"))
    if moment.position:
        is_dark = moment.sunlight < 0.5
        chips.append(tag("span", "eclipse" if is_dark else "sunlit", css="adcs-light adcs-quiet"))
    if moment.is_gap or not moment.estimate:
        chips.append(tag("span", "no data" if moment.is_gap else "no estimate", css="adcs-bad"))
    return chips


def _figures(moment: Moment) -> list[Html]:
    figures = [tag("dt", "Target"), tag("dd", moment.aim, css="adcs-target")] * bool(moment.aim)
    for title, part in (("Pointing", POINTING), ("Knowledge", KNOWLEDGE)):
        size = math.hypot(*moment.errors[part])
        if math.isfinite(size) and (part == KNOWLEDGE or moment.target):
            name, unit = angle_unit(size)
            digits = max(0, 2 - math.floor(math.log10(max(size / unit, 0.1))))
            value = tag("dd", f"{size / unit:.{digits}f} {name}", css=f"adcs-{title.lower()}")
            figures += [tag("dt", f"{title} error"), value]
    return figures


def _sensor(name: str, sensor: SensorState) -> Html:
    colour = _palette.SENSORS[sensor.state]
    words = tag("span", sensor.words, style=f"color: {colour}")
    return tag("div", swatch(colour, name, "dot"), words, css="adcs-row")


def _wheel(index: int, wheel: WheelState) -> Html:
    is_known = math.isfinite(wheel.speed)
    share = 50 * wheel.share if is_known else 0.0
    place = f"left: {50 + min(share, 0):.1f}%; width: {abs(share):.1f}%"
    bar = tag("i", style=f"{place}; background: {_palette.wheel_colour(index)}")
    speed = f"{round(wheel.speed / RPM):,} rpm" if is_known else "not known"
    words = tag("span", wheel.fault or speed, css="adcs-speed" + " adcs-fault" * bool(wheel.fault))
    return tag("div", index + 1, tag("span", bar, css="adcs-bar"), words, css="adcs-row")


def _legend(moment: Moment) -> Html:
    keys = [swatch("#e0a531", "True attitude" if moment.truth else "Estimate (no truth)", "solid")]
    keys += [swatch(_palette.ESTIMATE, "Estimate", "corners")] * bool(moment.truth)
    keys += [swatch(_palette.TARGET, "Target", "ring")] * bool(moment.target)
    keys += [swatch(_palette.SUN, "To the Sun", "dot")] * bool(moment.sun)
    axes = (swatch(*pair) for pair in zip(_palette.AXES, "xyz", strict=True))
    keys.append(tag("span", *axes, css="adcs-key"))
    return tag("div", *keys[not moment.body :], css="adcs-overlay adcs-legend")
