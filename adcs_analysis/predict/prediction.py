"""One pass of the filter along the nominal path, with a budget and Gramians as its listeners."""

from dataclasses import dataclass

import numpy as np

from adcs_analysis.metrics.decimation import Decimator, Extremes
from adcs_analysis.metrics.spans import judged_window
from adcs_analysis.predict.budget import make_budget
from adcs_analysis.predict.gramian import Gramians, Observability, assess
from adcs_analysis.predict.nominal import nominal, quiet
from adcs_core.errors import InputError, RunError
from adcs_core.orbit import Floats
from adcs_core.scenario import Scenario
from adcs_core.signals import Quantity
from adcs_core.units import to_ns
from adcs_estimation.filters._build import zero_product
from adcs_runtime._log_buffer import take_rows
from adcs_runtime._replay.player import Player, linear_twin
from adcs_runtime._replay.simulated import simulated_inputs

ALL = "all together"
_BINS = 1000


@dataclass(frozen=True)
class Prediction:
    """Variances are in rad², on each body axis, and are means over the window."""

    window_s: tuple[float, float]
    claimed: Floats  # by the filter
    parts: dict[str, Floats]
    observability: dict[str, Observability]
    history: Extremes  # of the whole run: the claimed variances, and then each part's

    @property
    def total(self) -> Floats:
        return np.sum(list(self.parts.values()), axis=0)  # type: ignore[no-any-return]


def predict(scenario: Scenario) -> Prediction:
    if not (part := scenario.estimator.part).traits.linear_twin:
        raise InputError(f"the {part.name} estimator has no model to analyse; use adcs simulate")
    if part.traits.measures_rate:
        raise InputError(
            f"predict cannot analyse {part.name}; use adcs simulate, or --estimator mekf or ekf"
        )
    twin = nominal(linear_twin(scenario))
    window_s = judged_window(scenario, scenario.timeline.duration_s)
    start_ns, end_ns = (scenario.epoch_ns + to_ns(time_s) for time_s in window_s)
    budget, names = make_budget(twin)
    gramians = Gramians(start_ns, end_ns, zero_product(twin), np.zeros(36 * len(scenario.sensors)))
    gramians.transition.restart()
    width = 3 * (len(names) + 1)
    history, sums, count = Decimator(width, _BINS), np.zeros(width), 0
    streams = simulated_inputs(twin, quiet(twin)).streams
    for _ in Player(twin, [budget, gramians]).batches(streams):
        times_ns, values = take_rows(budget.sheet, budget.times_ns, width)
        history.add(np.maximum(times_ns - scenario.epoch_ns, 0), values.T.astype(np.float32))
        judged = values[(times_ns >= start_ns) & (times_ns <= end_ns)]
        sums, count = sums + judged.sum(axis=0), count + len(judged)
    if not count:
        raise RunError(f"the estimator has no solution from {window_s[0]:g} to {window_s[1]:g} s")

    claimed, *parts = np.abs(sums).reshape(-1, 3) / count
    matrices = {
        name: matrix
        for (name, sensor), matrix in zip(
            scenario.sensors.items(), gramians.sums.reshape(-1, 6, 6), strict=True
        )
        if sensor.quantity != Quantity.RATE
    }
    if len(matrices) > 1:
        matrices[ALL] = np.sum(list(matrices.values()), axis=0)
    return Prediction(
        window_s=window_s,
        claimed=claimed,
        parts=dict(zip(names, parts, strict=True)),
        observability={name: assess(m, window_s[1] - window_s[0]) for name, m in matrices.items()},
        history=history.extremes(),
    )
