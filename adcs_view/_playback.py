"""Play a track, with a time slider."""

import threading

import viser

from adcs_view._display import FRAME_S, Display
from adcs_view._track import Track


def play(server: viser.ViserServer, track: Track, stop: threading.Event | None = None) -> None:
    """Return only when `stop` is set, or by `KeyboardInterrupt`."""
    display, stop = Display(server, track), stop or threading.Event()
    while not stop.wait(FRAME_S):
        display.show()
