"""Draw a track on a viser server."""

from contextlib import AbstractContextManager

import viser

from adcs_view._text import tag
from adcs_view._track import Track

FRAME_S = 1 / 20  # a fit time from one `show` to the next


class Display:
    """It starts no thread: its owner calls `show`, always from the same one."""

    def __init__(self, server: viser.ViserServer, track: Track) -> None:
        self._server, self._track = server, track
        server.gui.configure_theme(dark_mode=True, show_logo=False, show_share_button=False)
        self._status = server.gui.add_html("")

    def controls(self, title: str = "Controls") -> AbstractContextManager[object]:
        """Return a new tab of the left panel. Inputs that are added `with` it go there."""
        return self._server.gui.add_panel().add_tab(title)

    def show(self, time_ns: int | None = None) -> None:
        """Draw the track at a time, or else at its end. It may be empty."""
        if span := self._track.span_ns:
            self._status.content = tag("p", span[1] if time_ns is None else time_ns)
