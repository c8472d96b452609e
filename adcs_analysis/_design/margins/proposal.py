"""Search for gains that meet the margins."""

from typing import Any, NamedTuple

import numpy as np

from adcs_analysis._checks._tuning import retuned, tuned
from adcs_analysis._design.margins.analysis import Analysis, Rig
from adcs_core.orbit import Floats
from adcs_core.scenario.control import Controller

_DAMPING = 0.7
_HALVINGS = 9  # below the start, after which an axis has no gains worth having
_CLOSE = 1.05  # the ratio of bandwidths at which the search ends
_RETREATS, _RETREAT = 12, 0.9


class Proposal(NamedTuple):
    changes: dict[str, Any]  # of the controller's keys
    analysis: Analysis


def highest_gains(rig: Rig, settings: Controller, most: Floats) -> Proposal | None:
    """Give each axis the highest bandwidth that meets the margins, up to `most`, in rad/s."""

    def tried(natural: Floats) -> Proposal:
        changes = tuned(settings, rig.loop, natural, _DAMPING)
        return Proposal(changes, Analysis(rig, retuned(settings, changes)))

    # Halve each axis until it passes, and then bisect.
    natural, passed, failed = most, np.zeros(3), most
    while np.any(failed > _CLOSE * passed):
        if np.any(failed < most / 2**_HALVINGS):
            return None
        is_met = np.array([axis.is_met for axis in tried(natural).analysis.axes])
        is_open = failed > _CLOSE * passed
        passed = np.where(is_open & is_met, natural, passed)
        failed = np.where(is_open & ~is_met, natural, failed)
        natural = np.where(passed > 0, np.sqrt(passed * failed), failed / 2)

    # Each axis passed beside other gains than these, which matters where the axes are coupled.
    for _ in range(_RETREATS):
        if (proposal := tried(passed)).analysis.is_met:
            return proposal
        is_met = np.array([axis.is_met for axis in proposal.analysis.axes])
        passed = passed * np.where(is_met & ~is_met.all(), 1.0, _RETREAT)
    return None
