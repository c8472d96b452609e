"""A run's progress as lines for the log, where no launcher draws a bar."""

_SHORTEST_S, _LONGEST_S = 1.0, 10.0  # of wall time between two lines


class ProgressLog:
    """Gives a line for each tenth of the run, within those limits."""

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
