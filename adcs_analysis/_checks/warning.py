"""What every check returns, and how the warnings of many runs add up."""

import math
from collections import Counter
from collections.abc import Iterable
from typing import Literal, NamedTuple

from adcs_io.run_folder import Summary


class Caveat(NamedTuple):
    """One entry of a summary's `warnings`. A run has at most one for each kind and subject."""

    kind: Literal[
        "no_estimate",
        "inconsistent",
        "saturation",
        "unstable",
        "below_horizon",
        "timeline",
        "navigation",
        "uncalibrated",
    ]
    who: str
    what: str  # the figure and the remedy


def share_text(share: float) -> str:
    """Give a share in percent, without rounding a part to all or to nothing."""
    rest = min(share, 1 - share)
    places = max(0, 1 - math.floor(math.log10(100 * rest))) if rest > 1e-9 else 0
    return f"{round(100 * share, places):.{places}f} %"


class Tally:
    """Counts the runs that gave each warning, and keeps the text of the first such run."""

    def __init__(self, seed: int, caveats: Iterable[Caveat]) -> None:
        self._first = {caveat[:2]: (seed, caveat) for caveat in caveats}
        self._runs = Counter(self._first.keys())

    def pool(self, other: "Tally") -> None:
        self._runs += other._runs
        for key, first in other._first.items():
            self._first.setdefault(key, first)

    def kinds(self) -> list[str]:
        return list(dict.fromkeys(kind for kind, _ in self._first))

    def entries(self, runs: int) -> list[Summary]:
        return [
            caveat._asdict() | ({"runs": self._runs[key], "seed": seed} if runs > 1 else {})
            for key, (seed, caveat) in self._first.items()
        ]
