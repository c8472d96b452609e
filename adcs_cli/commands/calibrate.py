"""Find the constants of a spacecraft and its sensors, from simulated or recorded manoeuvres."""

import os
from argparse import ArgumentParser, Namespace
from pathlib import Path

from adcs_analysis._checks.unchanged import as_it_starts
from adcs_analysis.calibration._segments import joined
from adcs_analysis.calibration.passes import Calibrator, calibrate
from adcs_analysis.calibration.scenarios import calibrated_yaml, calibrating
from adcs_analysis.calibration.summary import summarise
from adcs_analysis.results import Results
from adcs_cli.options import (
    add_monte_carlo_options,
    add_output_options,
    add_scenario_options,
    exit_status,
    read_scenario,
)
from adcs_cli.recordings import add_recording_options, create_folder, parent_of, read_recordings
from adcs_cli.tables import print_summary, progress_bar, say, warn
from adcs_core.errors import InputError, RunError
from adcs_core.scenario import Scenario, shipped_scenarios
from adcs_io.output import write_whole
from adcs_io.run_folder import RunFolder
from adcs_runtime._workers import seeded, workers


def configure(parser: ArgumentParser) -> None:
    add_scenario_options(parser)
    add_recording_options(parser, many=True)
    add_output_options(parser)
    add_monte_carlo_options(parser)


def execute(options: Namespace) -> int:
    """Only the first seed is plotted and saved. The others add to the error statistics."""
    is_simulated = not _has_recording(options)
    scenario = as_it_starts(_read_scenario(options, simulated=is_simulated), warn)
    recorded = None if is_simulated else joined(read_recordings(options, calibrating(scenario)))
    with (
        workers(options.scheduler, options.threads, scenario.plugins) as crew,
        progress_bar(scenario.name, options.runs, "runs") as bar,
    ):
        seeds = seeded(scenario, options.runs)
        calibrator = Calibrator(next(seeds), recorded)
        replay, folder = calibrator.replay, create_folder(options, scenario, calibrator.inputs)
        others = crew.map(calibrate, seeds)
        with Results(
            folder, calibrator.scenario, replay.start_ns, replay.duration_s, csv=options.csv
        ) as results:
            runs = [calibrator.last_pass(results.add)]
            for run in others:
                runs.append(run)
                bar.update(len(runs))
            summary = summarise(scenario, runs, recorded)
            results.finish(summary)
    print_summary(summary, folder.path)
    changes, failure = runs[0].changes, runs[0].failure
    if changes or not failure:
        parent = parent_of(folder.calibrated, options.scenario, scenario)
        write_whole(folder.calibrated, calibrated_yaml(scenario, parent, changes))
        say(f"The calibrated scenario is {folder.calibrated}")
    if failure:
        raise RunError(failure)
    return exit_status(options, summary)


def _has_recording(options: Namespace) -> bool:
    """A run's folder brings its own data, if it kept any."""
    run = RunFolder(Path(options.scenario))
    brings_data = options.scenario not in shipped_scenarios() and any(
        map(os.path.isdir, (run.bag, run.csv))
    )
    if not (options.recording or options.input or brings_data):
        return False
    given = {"--seed": options.seed, "--duration": options.duration, "--runs": options.runs > 1}
    if option := next(filter(given.get, given), None):
        cure = f"; to simulate it again, name {run.scenario}" if brings_data else ""
        raise InputError(f"{option}: is for a simulated manoeuvre, not for recorded data{cure}")
    return True


def _read_scenario(options: Namespace, *, simulated: bool) -> Scenario:
    """`--estimator` chooses the filter that calibrates, where another one is in the loop."""
    plain = Namespace(**vars(options) | {"estimator": None})
    if options.estimator and read_scenario(plain, simulated=simulated).calibration.estimator:
        plain.set = [*options.set, f"calibration.estimator.type={options.estimator}"]
        options = plain
    return read_scenario(options, simulated=simulated)
