"""One pass of the filter over the data, and how unlikely its innovations are.

The cost is −2 log L = Σ (log s + e² / s) over scalar innovations e of variance s. Beyond 6σ a
sample's share grows only as a logarithm, so that no outlier decides the fit.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from adcs_analysis._tuning.data import Data, Mask
from adcs_core.orbit import Floats
from adcs_core.scenario import Scenario
from adcs_core.signals import WHEELS, Outcome
from adcs_core.units import to_ns
from adcs_estimation.filters._build import block_numbers
from adcs_runtime._log_buffer import take_rows
from adcs_runtime._replay.innovations import WIDTH, make_innovation_log
from adcs_runtime._replay.player import Player

_OUTLIER_NIS = 36.0
_LOST_NIS = 1000.0  # what a sample counts for if the filter could not use it


@dataclass(frozen=True)
class Pass:
    """A row for each sample, sensor after sensor. It is NaN where the sample was not used."""

    errors: Floats  # e
    log_variances: Floats  # log s
    rows: dict[str, slice]  # by sensor
    freedom: Floats  # 1 for each scalar that a sample has
    rejected: dict[str, Mask]  # by sensor
    ending: dict[str, tuple[Floats, Floats]]  # by block: its last value and covariance

    @cached_property
    def normalised(self) -> Floats:
        return self.errors * np.exp(-0.5 * self.log_variances)

    @cached_property
    def nis(self) -> Floats:
        return np.asarray(np.square(self.normalised).sum(axis=1))

    @cached_property
    def weights(self) -> Floats:
        return np.asarray(np.nan_to_num(_OUTLIER_NIS / np.maximum(self.nis, _OUTLIER_NIS)))

    @cached_property
    def costs(self) -> Floats:
        return self.log_variances.sum(axis=1) + _robust(self.nis)  # type: ignore[no-any-return]

    def gain_over(self, other: "Pass") -> float:
        """Return the reduction in cost. A sample that only one pass used penalises the other."""
        gains = np.nan_to_num(other.costs - self.costs).sum()
        lost = np.isnan(other.costs).sum() - np.isnan(self.costs).sum()
        return float(gains + lost * _robust(np.array(_LOST_NIS)))


def _robust(nis: Floats) -> Floats:
    capped = np.minimum(nis, _OUTLIER_NIS)
    return np.asarray(capped + _OUTLIER_NIS * np.log(np.maximum(nis, _OUTLIER_NIS) / _OUTLIER_NIS))


def filter_pass(scenario: Scenario, data: Data, gate_sigma: float) -> Pass:
    """With a wide gate, fault isolation and adaptation never act, so the cost is smooth."""
    settings, names = scenario.estimator, list(scenario.sensors)
    looks_ahead = settings.uses_gyro or WHEELS in data.rows  # to the next sample that drives it
    changes = {
        "gate_sigma": gate_sigma,
        "history_s": settings.history_s if looks_ahead else 0.0,
        "longest_gap_s": settings.longest_gap_s + data.window_ns * 1e-9,
    }
    scenario = scenario.model_copy(update={"estimator": settings.model_copy(update=changes)})
    times = {
        name: data.rows[name]["time"] - to_ns(sensor.lag_s)
        for name, sensor in scenario.sensors.items()
        if name in data.rows
    }
    ends = np.cumsum([len(own) for own in times.values()]).tolist()
    rows = {name: slice(end - len(times[name]), end) for name, end in zip(times, ends, strict=True)}
    table = np.full((ends[-1], WIDTH), np.nan)
    rejected = {name: np.zeros(len(own), bool) for name, own in times.items()}

    log = make_innovation_log(scenario, ends[-1])
    player = Player(scenario, [log])
    for batch in player.batches(data.streams()):
        times_ns, values = take_rows(log.sheet, log.times_ns, WIDTH)
        refused = batch.verdicts[batch.verdicts["outcome"] == Outcome.REJECTED]
        for name, own in times.items():
            is_own = values[:, 3] == names.index(name)
            table[rows[name]][np.searchsorted(own, times_ns[is_own])] = values[is_own]
            stamps = refused["time_ns"][refused["source"] == names.index(name)]
            rejected[name][np.searchsorted(own, stamps)] = True
    table[~np.isfinite(table).all(axis=1)] = np.nan

    freedom = np.ones((ends[-1], 3))
    for name, own_rows in rows.items():
        freedom[own_rows, scenario.sensors[name].degrees_of_freedom :] = 0.0
    parameters, covariance = player.ending
    ending = {
        name: (parameters[n], covariance[n, n]) for name, n in block_numbers(scenario).items()
    }
    return Pass(table[:, :3], table[:, 4:], rows, freedom, rejected, ending)
