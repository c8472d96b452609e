"""Use the Sun and Earth sensors to choose between two trackers that disagree from the start.

The estimate follows one tracker only because its sample came first. A cumulative sum (CUSUM) test
on the direction residuals collects evidence for the other tracker. If the sum reaches its
threshold, the estimate moves to that tracker, and fault isolation then isolates the first.
"""

from adcs_core import mat, quat, vec
from adcs_core.compilable import compilable
from adcs_core.signals import unpack
from adcs_estimation.fusion._history import Slot
from adcs_estimation.state import NO_ARBITRATION, Arbitration, State

_CUSUM_THRESHOLD = 40.0
_LARGEST_INCREMENT = 2.0  # from one sample, so that no spike decides the test


@compilable
def arbitrate(state: State, tracker: int, slot: Slot, agrees: bool) -> bool:
    """Open, renew or close the test for a tracker, and tell whether it has won."""
    challenger, _, cusum = state.appeal
    if challenger >= 0 and challenger != tracker:
        return False
    wins = cusum >= _CUSUM_THRESHOLD and not agrees
    if wins:
        state.attitude = quat.normalize(quat.turned(state.attitude, slot.residual))
        state.covariance.widen(0, slot.sample.covariance)
    state.appeal = NO_ARBITRATION if agrees or wins else Arbitration(tracker, slot.residual, cusum)
    return wins


@compilable
def add_evidence(state: State, slot: Slot) -> None:
    """Page's CUSUM test of an offset d against none: g ← max(0, g + dᵀ (y − d / 2) / σ²)."""
    tracker, turn, cusum = state.appeal
    direction = unpack(slot.sample.value)
    seen = vec.add_scaled(turn, direction, -vec.dot(turn, direction))
    variance = mat.trace(slot.sample.covariance) / 3
    increment = vec.dot(seen, vec.add_scaled(slot.residual, seen, -0.5)) / variance
    cusum += max(-_LARGEST_INCREMENT, min(_LARGEST_INCREMENT, increment))
    state.appeal = Arbitration(tracker, turn, max(0.0, cusum))
