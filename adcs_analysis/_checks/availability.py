"""How much of the evaluation window, or of a phase, has a valid estimate."""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from adcs_analysis._checks.warning import Caveat, share_text
from adcs_core.orbit import Floats
from adcs_core.scenario import Scenario


def longest_step_s(scenario: Scenario, *, is_replay: bool) -> float:
    """Return how long an estimate stays current. A replay has estimates only at its samples."""
    period_s = 1 / max(sensor.rate_hz for sensor in scenario.sensors.values())
    timeout_s = scenario.estimator.longest_gap_s if is_replay else scenario.controller.timeout_s
    return max(timeout_s or 1.0, 3 * period_s)


def shortfall(share: float, place: str = "evaluation window") -> str:
    """Say why a knowledge requirement is missed, whatever the errors of the estimates."""
    return f"only {share_text(share)} of the {place} has a valid estimate"


class Availability:
    """Counts the frames without a valid estimate, and the gaps with no frame at all."""

    def __init__(self, longest_step_s: float, place: str) -> None:
        self._longest_step_s, self.place = longest_step_s, place
        self._last_s = np.nan
        self._frames = np.zeros(3, np.int64)  # all, those with an estimate, and the valid ones
        self._seconds = np.zeros(2)  # all, and those in gaps

    def add_times(
        self, times_s: Floats, spans_s: Iterable[tuple[float, float]]
    ) -> NDArray[np.bool_]:
        """Take the times of all frames, and tell which of them end a gap."""
        edges_s = np.append(times_s[0] if np.isnan(self._last_s) else self._last_s, times_s)
        self._last_s = edges_s[-1]
        ends_gap: NDArray[np.bool_] = edges_s[1:] - edges_s[:-1] > self._longest_step_s
        gaps = np.flatnonzero(ends_gap)
        # The step from the last batch, all the other steps together, and then each gap.
        steps_s = edges_s[np.array([np.append((0, 1), gaps), np.append((1, -1), gaps + 1)])]
        for start_s, end_s in spans_s:
            if start_s < edges_s[-1] and end_s > min(edges_s[:2]):
                from_s, to_s = steps_s.clip(start_s, end_s)
                inside_s = np.maximum(to_s - from_s, 0.0)
                self._seconds += (inside_s[:2].sum(), inside_s[2:].sum())
        return ends_gap

    def add_window(self, solved: NDArray[np.bool_], valid: NDArray[np.bool_]) -> None:
        self._frames += np.array([len(solved), np.count_nonzero(solved), np.count_nonzero(valid)])

    def pool(self, other: "Availability") -> None:
        self._frames += other._frames
        self._seconds += other._seconds

    @property
    def share(self) -> float | None:
        """None if the run never reached the window."""
        if not self._frames[0]:
            return 0.0 if self._seconds[1] else None
        return self.known_share(self._frames[2])

    def known_share(self, frames: int) -> float:
        """Return the share of the time that this many of the frames stand for."""
        all_s, gaps_s = self._seconds
        return float(frames / self._frames[0] * (1 - gaps_s / all_s if gaps_s else 1))

    def caveats(
        self, who: str = "estimator", start_key: str = "metrics.from_s"
    ) -> Iterator[Caveat]:
        if (share := self.share) is None or share == 1:
            return
        (frames, solved, valid), gaps_s = self._frames, self._seconds[1]
        sentences = [f"{shortfall(share, self.place).capitalize()}."]
        if solved < frames:
            sentences.append(
                "For some of the time there is no estimate. See the events and why the sensors had "
                "no solution, and add a sensor that covers that time. If the estimate is missing "
                f"only at the start, raise {start_key}."
            )
        if valid < solved:
            sentences.append(
                "For some of the time the estimator marked its estimate as not valid for control. "
                "See the events for the missing sensors, and add a sensor that covers that time."
            )
        if gaps_s:
            sentences.append(
                f"For {gaps_s:g} s the estimator gave no output. Look for a gap in its inputs, "
                "or for a node that stopped."
            )
        yield Caveat("no_estimate", who, " ".join(sentences))
