"""Play a track, with a time slider."""

import math
import threading
import time

import viser

from adcs_core.units import S_PER_NS, to_ns
from adcs_view._display import FRAME_S, Display
from adcs_view._text import tag
from adcs_view._track import Track

_SPEEDS = {f"{factor:g}×": factor for factor in (0.1, 0.3, 1, 3, 10, 30, 100, 300, 1000)}
_LEAST_PLAYING_S, _FASTEST_AT_FIRST = 25, 30
_PANEL_PIXELS = 600


def play(server: viser.ViserServer, track: Track, stop: threading.Event | None = None) -> None:
    """Return only when `stop` is set, or by `KeyboardInterrupt`."""
    playback, stop = Playback(server, track), stop or threading.Event()
    last_s = time.monotonic()
    while not stop.wait(max(0.005, last_s + FRAME_S - time.monotonic())):
        elapsed_s, last_s = time.monotonic() - last_s, time.monotonic()
        playback.advance(elapsed_s if server.get_clients() else 0.0)


class Playback:
    """Playback starts when a page opens, and stops at the end. All pages show the same time."""

    def __init__(self, server: viser.ViserServer, track: Track) -> None:
        self._track, self._display, gui = track, Display(server, track), server.gui
        self._time_s, last_s = self._span_s()
        self._is_playing = True
        self._lock = threading.Lock()
        fastest = min(max(1, (last_s - self._time_s) / _LEAST_PLAYING_S), _FASTEST_AT_FIRST)
        speed = [name for name, factor in _SPEEDS.items() if factor <= fastest][-1]
        panel = gui.add_panel()
        with panel.add_tab("Playback"):
            gui.add_html(tag("i", css="adcs-playback").markup)  # page.css sets these in one row
            self._button = gui.add_button("Pause", icon=viser.Icon.PLAYER_PAUSE_FILLED)
            self._slider = gui.add_slider(
                "Time, s",
                self._time_s,
                max(last_s, self._time_s + 1e-3),
                _step_s(last_s - self._time_s),
                self._time_s,
                marks=(),
            )
            self._speed = gui.add_dropdown("Speed", list(_SPEEDS), initial_value=speed)
        panel.float(x=-14, y=-14, width=_PANEL_PIXELS)
        self._slider.on_update(self._seek)
        self._button.on_click(self._toggle)
        self.advance(0.0)

    def advance(self, elapsed_s: float) -> None:
        with self._lock:
            if self._is_playing:
                last_s = self._span_s()[1]
                self._time_s = min(self._time_s + elapsed_s * _SPEEDS[self._speed.value], last_s)
                self._slider.value = round(self._time_s, 2)  # type: ignore[misc]
                if self._time_s == last_s:
                    self._set_playing(False)
            time_ns = self._track.start_ns + to_ns(self._time_s)
        self._display.show(time_ns)

    def _span_s(self) -> tuple[float, float]:
        start_ns = self._track.start_ns
        first_ns, last_ns = self._track.span_ns or (start_ns, start_ns)
        return (first_ns - start_ns) * S_PER_NS, (last_ns - start_ns) * S_PER_NS

    async def _seek(self, event: viser.GuiEvent[viser.GuiSliderHandle[float]]) -> None:
        """viser runs coroutines at once and in order, and plain callbacks in a pool."""
        if event.client and math.isfinite(time_s := event.target.value):  # the user's move
            with self._lock:
                self._time_s = time_s
                if self._is_playing:  # A step that is under way would undo the move on the page.
                    for value in (time_s + 1, time_s):  # viser sends only a value that is new
                        self._slider.value = value  # type: ignore[misc]
                self._set_playing(False)

    async def _toggle(self, _: object) -> None:
        with self._lock:
            first_s, last_s = self._span_s()
            if self._time_s >= last_s and not self._is_playing:
                self._time_s = first_s
            self._set_playing(not self._is_playing)

    def _set_playing(self, is_playing: bool) -> None:
        self._is_playing = is_playing
        self._button.label = "Pause" if is_playing else "Play"
        icons = viser.Icon
        self._button.icon = icons.PLAYER_PAUSE_FILLED if is_playing else icons.PLAYER_PLAY_FILLED


def _step_s(duration_s: float) -> float:
    return 0.01 if duration_s < 100 else 0.1
