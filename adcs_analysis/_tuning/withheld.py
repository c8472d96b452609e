"""Replay a model as it will be used, and evaluate it on the samples that the fit did not see."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from adcs_analysis._tuning.data import Data
from adcs_core.orbit import Floats
from adcs_core.scenario import Scenario
from adcs_core.signals import Outcome, Quantity
from adcs_core.tables import Records
from adcs_runtime._replay.player import Player

_OUTLIER_SIGMAS = 6.0
_LARGEST_TIE = 0.02  # of the RMS. A greater loss counts, unless the other sensors gain more.
_LEAST_USED = 0.98  # of the samples of a sensor that fits
_LEAST_COVERAGE = 0.95  # of the samples that the input could predict


class Comparison(NamedTuple):
    """One sensor's withheld samples, as the input and the tuned model predict them."""

    sensor: str
    samples: int
    errors: dict[str, tuple[float, float]]  # by group of axes: the RMS before and after, in rad
    is_worse: bool  # by more than chance
    loss: float = 0.0  # the relative change of the mean square
    chance: float = 0.0  # its σ


def innovations(scenario: Scenario, data: Data) -> dict[str, Records]:
    """Return, by sensor, the `InnovationRecord` of each sample that was predicted."""
    records = np.concatenate([b.verdicts.copy() for b in Player(scenario).batches(data.streams())])
    tested = np.isin(records["outcome"], (Outcome.USED, Outcome.REJECTED))
    records = records[tested & ~np.isnan(records["nis"])]
    return {name: records[records["source"] == n] for n, name in enumerate(scenario.sensors)}


def misfit(records: Records, degrees_of_freedom: int) -> float:
    """Return the factor between a sensor's mean NIS and its expectation, or ∞ with many misses."""
    used = records["outcome"] == Outcome.USED
    if not used.any() or used.mean() < _LEAST_USED:
        return np.inf
    ratio = float(records["nis"][used].mean()) / degrees_of_freedom
    return max(ratio, 1 / ratio) if ratio else np.inf


def withheld_errors(scenario: Scenario, data: Data) -> dict[str, Floats]:
    """Return each withheld sample's residual in its sensor's axes, or NaN with no estimate.

    This is the residual on arrival. The final residual of `mekf` uses the gyro's next sample.
    """
    trusting = {
        name: sensor.model_copy(update={"covariance": "message"} if name in data.withheld else {})
        for name, sensor in scenario.sensors.items()
    }
    probed = scenario.model_copy(update={"sensors": trusting})
    player, sources, arrivals = Player(probed, keeps_arrivals=True), [], []
    for batch in player.batches(data.with_probes(scenario).streams()):
        sources.append(batch.readings["source"])
        arrivals.append(player.arrivals)
    source, residuals = np.concatenate(sources), np.concatenate(arrivals)
    names = list(scenario.sensors)
    return {n: residuals[source == names.index(n)][mask] for n, mask in data.withheld.items()}


def compare(
    scenario: Scenario, data: Data, before: dict[str, Floats], after: dict[str, Floats]
) -> list[Comparison]:
    """A tracker is far weaker about its boresight, so that axis is weighed apart."""
    comparisons = []
    for name, mask in data.withheld.items():
        is_tracker = scenario.sensors[name].quantity == Quantity.ATTITUDE
        parts = {"across z": slice(2), "about z": slice(2, 3)} if is_tracker else {"": slice(3)}
        windows = data.rows[name]["time"][mask] // (4 * data.window_ns)
        squares = np.square([before[name], after[name]])
        if np.isfinite(squares[0]).any():
            comparisons.append(_compared(name, parts, squares, windows - windows[0]))
    is_net_loss = sum(item.loss for item in comparisons) > 0
    return [
        item._replace(is_worse=True) if is_net_loss and item.loss > 2 * _LARGEST_TIE else item
        for item in comparisons
    ]


def _compared(
    sensor: str, parts: dict[str, slice], squares: Floats, windows: NDArray[np.int64]
) -> Comparison:
    """`squares` are by model, sample and axis."""
    known = np.asarray(np.isfinite(squares).all(axis=2))
    if not (both := known.all(axis=0)).any():
        return Comparison(sensor, 0, {}, is_worse=True)
    squares, windows = squares[:, both], windows[both]
    # A sample that both miss by far is the sensor's outlier, and would hide all the others.
    sizes = squares.sum(axis=2).T
    is_usual = (sizes < _OUTLIER_SIGMAS**2 * 2 * np.median(sizes, axis=0)).any(axis=1)
    squares, windows = squares[:, is_usual], windows[is_usual]
    errors, shares = {}, np.zeros(squares.shape[:2])
    for part, axes in parts.items():
        own = squares[:, :, axes]
        before, after = np.sqrt(own.sum(axis=2).mean(axis=1)).tolist()
        errors[part] = (before, after)
        shares += own.sum(axis=2) / own[0].sum() * own.shape[2] / 3  # the input's add up to 1
    # Errors in one window are correlated, so the windows are what is counted for chance.
    losses = shares[1] - shares[0]
    chance = float(np.linalg.norm(np.bincount(windows, losses - losses.mean())))
    is_lost = known[1].sum() < _LEAST_COVERAGE * known[0].sum()
    is_worse = bool(is_lost or losses.sum() > 3 * chance)
    return Comparison(sensor, len(windows), errors, is_worse, float(losses.sum()), chance)
