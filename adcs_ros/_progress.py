"""Report a run's progress: to the launcher that draws a bar, or else as lines for the log."""

import contextlib
from collections.abc import Callable

from adcs_ros._process import PROGRESS_PREFIX
from adcs_ros.parameters import Settings
from adcs_ros.status import Status

_SHORTEST_S, _LONGEST_S = 1.0, 10.0  # of wall time between two lines


class ProgressLog:
    """Gives a line for each tenth of the run, but at most one a second and at least one in 10 s."""

    def __init__(self) -> None:
        self._wall_s = self._done_s = 0.0

    def line(self, wall_s: float, done_s: float, total_s: float | None) -> str:
        """Return nothing unless a line is due."""
        has_advanced = total_s and done_s - self._done_s >= total_s / 10
        if wall_s - self._wall_s < (_SHORTEST_S if has_advanced else _LONGEST_S):
            return ""
        self._wall_s, self._done_s = wall_s, done_s
        if not total_s:
            return f"progress: {done_s:.0f} s"
        return f"progress: {done_s:.0f} of {total_s:g} s ({min(done_s / total_s, 1):.0%})"


class Progress:
    """One node reports for each host: the recorder, or else the last of its nodes."""

    def __init__(self, settings: Settings, status: Status, log: Callable[[str], None]) -> None:
        self._settings, self._status, self._log = settings, status, log
        self._lines: ProgressLog | None = None  # once the graph is ready

    @property
    def speaks_for_host(self) -> bool:
        speaker = self._settings.nodes[-1] if self._settings.lacks_recorder else "recorder"
        return self._status.role == speaker

    @property
    def awaits_graph(self) -> bool:
        """False under `adcs run`, whose progress bar shows when the graph is ready."""
        return self.speaks_for_host and not self._settings.progress and not self._lines

    def tell_ready(self, namespace: str, scenario: str) -> None:
        self._lines = ProgressLog()
        nodes = len(self._settings.peers)
        self._log(f"the graph is ready: {nodes} nodes in {namespace} run {scenario!r}")

    def show(self, wall_s: float, done_s: float, total_s: float | None) -> None:
        if self._settings.progress:
            with contextlib.suppress(BrokenPipeError):  # the supervisor is gone
                print(f"{PROGRESS_PREFIX}{done_s}", flush=True)
        elif self._lines and (line := self._lines.line(wall_s, done_s, total_s)):
            self._log(line)
