"""The commands as functions, for scripts and notebooks. docs/simulation.md shows their use."""

import os
import warnings
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, TypeVar

from adcs.run import Run, as_run
from adcs_analysis._checks.plan import check_plan
from adcs_analysis._checks.unchanged import as_it_starts
from adcs_analysis.calibration.scenarios import calibrated, calibrating
from adcs_analysis.monte_carlo import Pool, judge
from adcs_analysis.predict import findings, prediction
from adcs_analysis.replay.runner import Replay, examined_inputs
from adcs_analysis.report.tables import warning
from adcs_core.errors import InputError, RunError
from adcs_core.scenario import Scenario, load_scenario
from adcs_core.scenario.fields import KeyProblem
from adcs_core.scenario.simulation import check_simulation
from adcs_io.batch import Batch, copied
from adcs_io.inputs.gather import Inputs
from adcs_io.paths import PathLike, user_path
from adcs_io.run_folder import Summary
from adcs_runtime._engine.choice import long_engine, run_job
from adcs_runtime._simulation import simulation_steps
from adcs_runtime._workers import seeded, workers

if TYPE_CHECKING:
    import control

ScenarioLike = Scenario | PathLike
Result = TypeVar("Result")


class EndedEarly(RunError):
    """The simulation diverged, or a plug-in or a calibration check failed.

    `result` holds what was computed until then.
    """

    result: Any


class ScenarioWarning(UserWarning):
    """Issued before a simulation that is known to go wrong, as with unstable gains."""


def simulate(scenario: ScenarioLike, *, engine: str | None = None) -> Run:
    """Simulate a scenario, given as an object, a name or a path.

    `engine` is "auto", "compiled" or "interpreted", as for `--engine`: see docs/compiling.md.
    """
    scenario = _simulated(scenario)
    batches: list[Batch] = []
    scored, engine = run_job(
        lambda watch: judge(scenario, watch=watch),
        lambda batch: batches.append(copied(batch)),
        simulation_steps(scenario),
        engine,
    )
    pool = Pool()
    pool.add(scored)
    run = as_run(scenario, batches, pool.summary() | {"engine": engine})
    return _unless_ended(run.summary, run)


def replay(
    scenario: ScenarioLike,
    recording: PathLike | None = None,
    *,
    inputs: Mapping[str, PathLike] | None = None,
    smooth: bool = False,
    namespace: str | None = None,
    engine: str | None = None,
) -> Run:
    """Estimate from a bag or a folder. `inputs` names files or topics, as `--input` does."""
    scenario = _loaded(scenario, simulated=False)
    if recording is None and not inputs:
        raise InputError("replay: give a recording, or inputs={NAME: FILE}")
    found = _read(scenario, recording, inputs, namespace)
    batches: list[Batch] = []
    job = Replay(scenario, found, smooth=smooth)
    summary = job.judge(lambda batch: batches.append(copied(batch)), engine)
    return _unless_ended(summary, as_run(scenario, batches, summary))


def calibrate(
    scenario: ScenarioLike,
    recording: PathLike | Iterable[PathLike] | None = None,
    *,
    inputs: Mapping[str, PathLike] | None = None,
    namespace: str | None = None,
) -> tuple[Scenario, Summary]:
    """Return the calibrated scenario and the summary, from one recording or several.

    With no data, simulate the manoeuvre. If a check fails, raise `EndedEarly`, whose `result`
    holds only the changes that passed.
    """
    from adcs_analysis.calibration import passes  # SciPy is slow to import
    from adcs_analysis.calibration._segments import joined
    from adcs_analysis.calibration.summary import summarise

    paths = (
        list(recording)
        if isinstance(recording, Iterable) and not isinstance(recording, str)
        else [recording]
    )
    if not paths:
        raise InputError("calibrate: the list of recordings is empty")
    is_simulated = recording is None and not inputs
    scenario = as_it_starts(_loaded(scenario, simulated=is_simulated), _warn)
    recordings = (_read(calibrating(scenario), path, inputs, namespace) for path in paths)
    found = None if is_simulated else joined(list(recordings))
    run = passes.calibrate(scenario, found)
    result = calibrated(scenario, run.changes), summarise(scenario, [run], found)
    return _unless_ended({"ended_early": run.failure}, result)


def tune(
    scenario: ScenarioLike,
    recording: PathLike | None = None,
    *,
    inputs: Mapping[str, PathLike] | None = None,
    namespace: str | None = None,
) -> tuple[Scenario, Summary]:
    """Return the tuned scenario and the summary; or the input, unless `summary["changed"]`."""
    from adcs_analysis._tuning import summary, tuner  # SciPy is slow to import

    scenario = as_it_starts(_loaded(scenario, simulated=False), _warn)
    if recording is None and not inputs:
        raise InputError("tune: give a recording, or inputs={NAME: FILE}")
    tuner.check_tunable(scenario)
    found = _read(scenario, recording, inputs, namespace, reads_reference=False)
    tuned = tuner.tune(scenario, tuner.prepared(scenario, found))
    return tuned.scenario, summary.summarise(tuned, found, *summary.replays(tuned))


def monte_carlo(
    scenario: ScenarioLike, runs: int, *, threads: int | None = None, scheduler: str | None = None
) -> Summary:
    """Return the pooled summary of this many seeds.

    `each_run` has each one's figures and draws, and `sensitivity` ranks the dispersions.
    """
    scenario = _simulated(scenario)
    jobs, pool, engine = seeded(scenario, runs), Pool(), long_engine(scheduler)
    with workers(scheduler, threads, scenario.plugins) as crew:
        for run in crew.map(judge, jobs):
            pool.add(run)
    summary = pool.summary() | {"each_run": pool.each_run, "engine": engine}
    return _unless_ended(summary, summary)


def predict(scenario: ScenarioLike, *, outages_s: Iterable[float] = findings.OUTAGES_S) -> Summary:
    """Return the summary of a covariance analysis, as `adcs predict` writes it."""
    scenario = as_it_starts(_loaded(scenario, simulated=True), _warn)
    return findings.summarise(scenario, prediction.predict(scenario), outages_s)


def design(scenario: ScenarioLike, *, runs: int | None = None) -> Summary:
    """Return the summary that `adcs design` writes. `runs` fixes the budget's number of seeds."""
    from adcs_analysis._design.study import study_design  # SciPy is slow to import

    scenario = as_it_starts(_checked(scenario), _warn)
    with workers(plugins=scenario.plugins) as crew:
        return study_design(scenario, crew, runs).summary


def linear_model(scenario: ScenarioLike) -> "control.StateSpace":
    """Return the sampled open loop L(z), 3 by 3, broken at the torque command."""
    from adcs_analysis._design import margins

    return margins.linear_model(as_it_starts(_checked(scenario), _warn))


def _read(
    scenario: Scenario,
    recording: PathLike | None,
    inputs: Mapping[str, PathLike] | None,
    namespace: str | None,
    *,
    reads_reference: bool = True,
) -> Inputs:
    named = {name: os.fspath(place) for name, place in (inputs or {}).items()}
    path = None if recording is None else user_path(recording)
    return examined_inputs(scenario, path, named, namespace, reads_reference=reads_reference)


def _loaded(scenario: ScenarioLike, *, simulated: bool) -> Scenario:
    if isinstance(scenario, str | os.PathLike):
        return load_scenario(scenario, simulated=simulated)
    if not isinstance(scenario, Scenario):
        raise InputError(
            "scenario: must be a name, a path or what load_scenario returns, "
            f"not a {type(scenario).__name__}"
        )
    return scenario


def _checked(scenario: ScenarioLike) -> Scenario:
    scenario = _loaded(scenario, simulated=True)
    try:
        check_simulation(scenario)
    except KeyProblem as problem:
        raise InputError(f"{scenario.name}: {problem.key}: {problem}") from None
    return scenario


def _simulated(scenario: ScenarioLike) -> Scenario:
    scenario = _checked(scenario)
    for caveat in check_plan(scenario.realized()):
        warnings.warn(warning(caveat._asdict()), ScenarioWarning, stacklevel=3)
    return scenario


def _warn(message: str) -> None:
    warnings.warn(message, ScenarioWarning, stacklevel=4)


def _unless_ended(summary: Summary, result: Result) -> Result:
    if summary.get("ended_early"):
        error = EndedEarly(summary["ended_early"])
        error.result = result
        raise error
    return result
