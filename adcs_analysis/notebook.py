"""Runs as arrays, for scripts and notebooks. docs/simulation.md shows their use."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from adcs_analysis import monte_carlo as many
from adcs_analysis.calibration import passes
from adcs_analysis.calibration.scenarios import calibrated, calibrating
from adcs_analysis.calibration.summary import summarise
from adcs_analysis.predict import findings, prediction
from adcs_analysis.replay.session import Replay, examined_inputs
from adcs_analysis.scorecard import Scorecard
from adcs_core.blocks import blocks_of
from adcs_core.errors import InputError, RunError
from adcs_core.events import Event, describe
from adcs_core.orbit import Floats
from adcs_core.scenario import Scenario, load_scenario
from adcs_core.scenario.fields import KeyProblem
from adcs_core.signals import Outcome, Quantity
from adcs_core.units import S_PER_NS
from adcs_io.batch import Batch, copied, join
from adcs_io.inputs import Inputs, described
from adcs_io.run_folder import Summary

PathLike = str | os.PathLike[str]
ScenarioLike = Scenario | PathLike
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
    # By sensor: `time_s`, residual in its axes, NIS, and whether the sample was used.
    innovations: dict[str, tuple[Floats, Floats, Floats, NDArray[np.bool_]]]
    parameters: dict[str, tuple[Floats, Floats]]  # by name: the three values, and their σ
    events: list[tuple[float, str, str]]  # `time_s`, whom it concerns, and what happened

    def __repr__(self) -> str:
        return f"<Run of {self.summary['scenario']}: {len(self.time_s)} rows>"


def as_run(scenario: Scenario, batches: Iterable[Batch], summary: Summary) -> Run:
    whole = join(list(batches))
    frames, sensors, innovations = whole.frames, {}, {}
    compared = whole.verdicts[~np.isnan(whole.verdicts["nis"])]
    start_ns = frames["time_ns"][0] if len(frames) else 0
    for index, (name, sensor) in enumerate(scenario.sensors.items()):
        own = whole.readings[whole.readings["source"] == index]
        width = 4 if sensor.quantity == Quantity.ATTITUDE else 3
        sensors[name] = ((own["time_ns"] - start_ns) * S_PER_NS, own["value"][:, :width])
        own = compared[compared["source"] == index]
        times_s, used = (own["time_ns"] - start_ns) * S_PER_NS, own["outcome"] == Outcome.USED
        innovations[name] = (times_s, own["residual"], own["nis"], used)
    blocks = blocks_of(scenario)
    values, sigmas = (
        columns.reshape(len(frames), len(blocks), 3)
        for columns in (whole.parameters, whole.parameter_sigmas)
    )
    events = [
        (float((event.time_ns - start_ns) * S_PER_NS), *describe(event, list(scenario.sensors)))
        for event in map(Event._make, whole.events.tolist())
    ]
    return Run(
        summary=summary,
        time_s=(frames["time_ns"] - start_ns) * S_PER_NS,
        wheel_speeds=whole.wheel_speeds,
        motor_torques=whole.motor_torques,
        sensors=sensors,
        innovations=innovations,
        parameters={block.name: (values[:, n], sigmas[:, n]) for n, block in enumerate(blocks)},
        events=sorted(events, key=lambda event: event[0]),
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


def replay(
    scenario: ScenarioLike,
    recording: PathLike | None = None,
    *,
    inputs: Mapping[str, PathLike] | None = None,
    smooth: bool = False,
    namespace: str | None = None,
) -> Run:
    """Estimate from a bag or a folder. `inputs` names files or topics, as `--input` does."""
    scenario = _loaded(scenario, simulated=False)
    if recording is None and not inputs:
        raise InputError("replay: give a recording, or inputs={NAME: FILE}")
    found = _read(scenario, recording, inputs, namespace)
    session = Replay(scenario, found, smooth=smooth)
    batches = list(map(copied, session.batches()))
    scorecard = Scorecard(scenario, session.start_ns, session.duration_s)
    for batch in batches:
        scorecard.add(batch)
    scorecard.loop_wall_s = session.loop_wall_s
    return as_run(scenario, batches, scorecard.summary() | described(found) | {"smoothed": smooth})


def calibrate(
    scenario: ScenarioLike,
    recording: PathLike | None = None,
    *,
    inputs: Mapping[str, PathLike] | None = None,
    namespace: str | None = None,
) -> tuple[Scenario, Summary]:
    """Return the calibrated scenario and the summary. With no data, simulate the manoeuvre."""
    is_simulated = recording is None and not inputs
    scenario = _loaded(scenario, simulated=is_simulated)
    found = None if is_simulated else _read(calibrating(scenario), recording, inputs, namespace)
    run = passes.calibrate(scenario, found)
    return calibrated(scenario, run.changes), summarise(scenario, [run], found)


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


def predict(scenario: ScenarioLike, *, outages_s: Iterable[float] = findings.OUTAGES_S) -> Summary:
    """Return the summary of a covariance analysis, as `adcs predict` writes it."""
    scenario = _loaded(scenario, simulated=True)
    return findings.summarise(scenario, prediction.predict(scenario), outages_s)


def _read(
    scenario: Scenario,
    recording: PathLike | None,
    inputs: Mapping[str, PathLike] | None,
    namespace: str | None,
) -> Inputs:
    named = {name: os.fspath(place) for name, place in (inputs or {}).items()}
    path = None if recording is None else Path(recording).expanduser()
    return examined_inputs(scenario, path, named, namespace)


def _loaded(scenario: ScenarioLike, *, simulated: bool) -> Scenario:
    if isinstance(scenario, str | os.PathLike):
        return load_scenario(scenario, simulated=simulated)
    if not isinstance(scenario, Scenario):
        raise InputError(
            "scenario: must be a name, a path or what load_scenario returns, "
            f"not a {type(scenario).__name__}"
        )
    return scenario


def _simulated(scenario: ScenarioLike) -> Scenario:
    scenario = _loaded(scenario, simulated=True)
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
