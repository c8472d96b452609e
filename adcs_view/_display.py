"""Draw a track on a viser server."""

import math
import time
from contextlib import AbstractContextManager

import viser

from adcs_core.units import S_PER_NS
from adcs_view import _status
from adcs_view._charts import Charts
from adcs_view._moment import Moments
from adcs_view._scene.stage import Stage
from adcs_view._text import plain, tag
from adcs_view._track import Track

FRAME_S = 1 / 20  # the intended time from one `show` to the next
_PANEL_S = 0.2  # and from one update of the charts and words to the next, while time runs
_PANEL_PIXELS, _CONTROLS_PIXELS = 390, 310
_WIDTHS_S = {"10 s": 10, "1 min": 60, "10 min": 600, "1 h": 3600, "6 h": 21_600, "all": math.inf}
_ORBIT, _STARS = "the orbit", "the stars"


class Display:
    """The display starts no thread. Its owner calls `show` repeatedly, always from one thread."""

    def __init__(self, server: viser.ViserServer, track: Track) -> None:
        self._server, self._track, gui = server, track, server.gui
        gui.configure_theme(
            dark_mode=True, show_logo=False, show_share_button=False, brand_color=(74, 144, 245)
        )
        gui.set_panel_label("adcs")
        gui.main_panel.dock_right()
        gui.main_panel.set_width(_PANEL_PIXELS)
        gui.add_html(_status.style().markup)
        self._moments, self._stage = Moments(track), Stage(server, track.scenario)
        self._overlay = gui.add_html("")
        self._charts = Charts(gui, track)
        self._width = gui.add_dropdown(
            "Charts span", list(_WIDTHS_S), initial_value=_fit_width(track)
        )
        self._camera = gui.add_dropdown(
            "Camera follows", (_ORBIT, _STARS), visible=bool(track.scenario.orbit)
        )
        self._warnings = gui.add_html("")
        self._events = gui.add_html("")
        self._controls: viser.PanelHandle | None = None
        self._in_scene: object = None  # what each was last drawn from
        self._in_panel: object = None
        self._panel_due_s = 0.0

    def controls(self, title: str = "Controls") -> AbstractContextManager[object]:
        """Return a new tab of the left panel. Inputs that are added `with` it go there."""
        if self._controls is None:
            self._controls = self._server.gui.add_panel()
            self._controls.dock_left()
            self._controls.set_width(_CONTROLS_PIXELS)
            self._server.gui.add_html(tag("i", css="adcs-narrow").markup)  # see page.css
            self._stage.step_back()
        return self._controls.add_tab(plain(title))

    def show(self, time_ns: int | None = None) -> None:
        """Draw the track at a time, or else at its end. It may be empty."""
        track = self._track
        self._warnings.content = _status.warnings(track).markup
        if not (span := track.span_ns):
            self._overlay.content = _status.overlay(track, None).markup
            return
        time_ns = span[1] if time_ns is None else min(max(time_ns, span[0]), span[1])
        in_scene = time_ns, self._camera.value, track.revision
        in_panel = in_scene, self._width.value, track.source
        is_at_rest = in_scene == self._in_scene
        if is_at_rest and in_panel == self._in_panel:
            return
        moment = self._moments.at(time_ns)
        with self._server.atomic():
            self._stage.show(moment, follows_orbit=self._camera.value == _ORBIT)
            self._in_scene = in_scene
            if is_at_rest or time.monotonic() >= self._panel_due_s:
                self._in_panel, self._panel_due_s = in_panel, time.monotonic() + _PANEL_S
                self._overlay.content = _status.overlay(track, moment).markup
                self._events.content = _status.events(track, time_ns).markup
                self._charts.show(time_ns, _WIDTHS_S[self._width.value])

    def remove(self) -> None:
        """Clear the page, the controls too, to make way for another run's display."""
        self._server.scene.reset()
        self._server.gui.reset()


def _fit_width(track: Track) -> str:
    first_ns, last_ns = track.span_ns or (0, 0)
    duration_s = (last_ns - first_ns) * S_PER_NS or track.scenario.duration_s or 600
    return "10 s" if duration_s <= 20 else "1 min" if duration_s <= 400 else "10 min"
