"""Let the Sun and Earth sensors choose between two trackers that have differed from the start.

The estimate follows one of them only because it came first. The other appeals, the directions
testify, and if it wins the estimate moves over. The usual rules then isolate the first.
"""

from adcs_core import mat, quat, vec
from adcs_core.compilable import compilable
from adcs_core.signals import unpack
from adcs_estimation.fusion._history import Slot
from adcs_estimation.state import NO_ARBITRATION, Arbitration, State

_WINNING_ODDS = 40.0
_MOST_ODDS = 2.0  # from one sample, so that no spike decides an appeal


@compilable
def arbitrate(state: State, tracker: int, slot: Slot, agrees: bool) -> bool:
    """Open, renew or close a tracker's appeal, and tell whether it has won."""
    appellant, _, odds = state.appeal
    if appellant >= 0 and appellant != tracker:
        return False
    wins = odds >= _WINNING_ODDS and not agrees
    if wins:
        state.attitude = quat.normalize(quat.turned(state.attitude, slot.residual))
        state.covariance.widen(0, slot.sample.covariance)
    state.appeal = NO_ARBITRATION if agrees or wins else Arbitration(tracker, slot.residual, odds)
    return wins


@compilable
def add_evidence(state: State, slot: Slot) -> None:
    """Weigh a direction's residual as the appellant's turn against no turn: Page's CUSUM test."""
    tracker, turn, odds = state.appeal
    direction = unpack(slot.sample.value)
    seen = vec.add_scaled(turn, direction, -vec.dot(turn, direction))
    variance = mat.trace(slot.sample.covariance) / 3
    weight = vec.dot(seen, vec.add_scaled(slot.residual, seen, -0.5)) / variance
    odds += max(-_MOST_ODDS, min(_MOST_ODDS, weight))
    state.appeal = Arbitration(tracker, turn, max(0.0, odds))
