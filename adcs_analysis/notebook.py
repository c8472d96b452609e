"""Runs as arrays, for scripts and notebooks. docs/simulation.md shows their use."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from adcs_analysis import monte_carlo as many
from adcs_core.errors import InputError, RunError
from adcs_core.orbit import Floats
from adcs_core.scenario import Scenario, load_scenario
from adcs_core.scenario.fields import KeyProblem
from adcs_core.signals import Quantity
from adcs_core.units import S_PER_NS
from adcs_io.batch import Batch, copied, join
from adcs_io.run_folder import Summary

ScenarioLike = Scenario | str | os.PathLike[str]
Result = TypeVar("Result")


class EndedEarly(RunError):
    """Truth diverged. `result` is what the call would have returned, as far as it was flown."""

    result: Any


@dataclass(frozen=True, repr=False)
class Run:
    """One row for each tick, in SI units. Quaternions are x, y, z, w. What is unknown is NaN."""

    summary: Summary  # as in summary.json
    time_ns: NDArray[np.int64]  # UTC since 1970
    time_s: Floats  # since the first row
    true_attitude: Floats  # body to inertial
    true_rate: Floats  # body axes
    position: Floats  # GCRS
    velocity: Floats
    attitude: Floats  # estimated, like the next three
    rate: Floats
    attitude_covariance: Floats  # 3 × 3, of a turn in body axes
    rate_covariance: Floats
    knowledge_error: Floats  # the turn from truth to the estimate, body axes
    pointing_error: Floats  # the turn from the target to truth, body axes
    wheel_speeds: Floats  # a column for each wheel
    motor_torques: Floats
    sensors: dict[str, tuple[Floats, Floats]]  # by name: each sample's `time_s` and value

    def __repr__(self) -> str:
        return f"<Run of {self.summary['scenario']}: {len(self.time_s)} rows>"


def as_run(scenario: Scenario, batches: Iterable[Batch], summary: Summary) -> Run:
    whole = join(list(batches))
    frames, sensors = whole.frames, {}
    start_ns = frames["time_ns"][0] if len(frames) else 0
    for index, (name, sensor) in enumerate(scenario.sensors.items()):
        own = whole.readings[whole.readings["source"] == index]
        width = 4 if sensor.quantity == Quantity.ATTITUDE else 3
        sensors[name] = ((own["time_ns"] - start_ns) * S_PER_NS, own["value"][:, :width])
    return Run(
        summary=summary,
        time_s=(frames["time_ns"] - start_ns) * S_PER_NS,
        wheel_speeds=whole.wheel_speeds,
        motor_torques=whole.motor_torques,
        sensors=sensors,
        **{name: frames[name] for name in frames.dtype.names or ()},
    )


def simulate(scenario: ScenarioLike) -> Run:
    """Fly a scenario, or the one of that name or path, in the compiled loop."""
    scenario = _simulated(scenario)
    batches: list[Batch] = []
    pool = many.Pool()
    pool.add(many.judge(scenario, watch=lambda batch: batches.append(copied(batch))))
    run = as_run(scenario, batches, pool.summary())
    return _unless_ended(run.summary, run)


def monte_carlo(
    scenario: ScenarioLike, runs: int, *, threads: int | None = None, scheduler: str | None = None
) -> Summary:
    """Return the pooled summary of this many seeds, with each one's figures under `each_run`."""
    jobs, pool = many.seeded(_simulated(scenario), runs), many.Pool()
    with many.workers(scheduler, threads) as crew:
        for run in crew.map(many.judge, jobs):
            pool.add(run)
    summary = pool.summary() | {"each_run": pool.each_run}
    return _unless_ended(summary, summary)


def _simulated(scenario: ScenarioLike) -> Scenario:
    if isinstance(scenario, str | os.PathLike):
        return load_scenario(scenario, simulated=True)
    if not isinstance(scenario, Scenario):
        raise InputError(
            "scenario: must be a name, a path or what load_scenario returns, "
            f"not a {type(scenario).__name__}"
        )
    try:
        scenario.check_simulation()
    except KeyProblem as problem:
        raise InputError(f"{scenario.name}: {problem.key}: {problem}") from None
    return scenario


def _unless_ended(summary: Summary, result: Result) -> Result:
    if summary["ended_early"]:
        error = EndedEarly(summary["ended_early"])
        error.result = result
        raise error
    return result
