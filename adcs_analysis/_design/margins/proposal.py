"""Search for gains that meet the margins."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from adcs_analysis._checks._tuning import retuned, tuned
from adcs_analysis._design.margins.cases import Cases
from adcs_core.orbit import Floats

DAMPING_RATIOS = (0.7, 1.0, 1.5)  # each is tried only if those before it fail
_DESCENT, _DEEPEST = 1.6, 1000.0  # the ratio of one bandwidth to the next, and to the last
_CLOSE = 1.05  # the ratio of bandwidths at which the search ends
_RETREATS, _RETREAT = 12, 0.9


class Proposal(NamedTuple):
    changes: dict[str, Any]  # of the controller's keys
    cases: Cases


def highest_gains(stated: Cases, most: Floats) -> Proposal | None:
    """Give each axis the highest bandwidth that meets the margins, up to `most`, in rad/s."""

    def tried(damping: float, natural: Floats) -> Proposal:
        changes = tuned(stated.settings, stated.loop, natural, damping)
        return Proposal(changes, Cases.of(stated.plants, retuned(stated.settings, changes)))

    ratios = DAMPING_RATIOS if "kd" in stated.settings.traits.tuned_by else DAMPING_RATIOS[:1]
    return next(filter(None, (_search(partial(tried, ratio), most) for ratio in ratios)), None)


def _search(tried: Callable[[Floats], Proposal], most: Floats) -> Proposal | None:
    """Lower each axis until it passes, and then bisect."""
    natural, passed, failed = most, np.zeros(3), most
    while np.any(is_open := failed > _CLOSE * passed):
        if np.any(failed < most / _DEEPEST):
            return None
        is_met = np.array([axis.is_met for axis in tried(natural).cases.axes])
        passed = np.where(is_open & is_met, natural, passed)
        failed = np.where(is_open & ~is_met, natural, failed)
        natural = np.where(passed > 0, np.sqrt(passed * failed), failed / _DESCENT)

    # Each axis passed beside other gains than these, which matters where the axes are coupled.
    for _ in range(_RETREATS):
        if (proposal := tried(passed)).cases.is_met:
            return proposal
        is_met = np.array([axis.is_met for axis in proposal.cases.axes])
        passed = passed * np.where(is_met & ~is_met.all(), 1.0, _RETREAT)
    return None
