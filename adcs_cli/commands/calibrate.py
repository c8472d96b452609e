"""Find inertia, wheel axes, gyro gains and mountings, from a simulated or a recorded manoeuvre."""

import os
from argparse import ArgumentParser, Namespace
from pathlib import Path

from adcs_analysis.calibration import findings
from adcs_analysis.calibration.passes import Calibrator
from adcs_analysis.calibration.scenarios import calibrating
from adcs_analysis.replay.flown import flown_inputs
from adcs_analysis.results import Results
from adcs_cli.options import (
    add_output_options,
    add_scenario_options,
    exit_status,
    overrides,
    read_scenario,
)
from adcs_cli.recordings import add_recording_options, create_folder, read_recording
from adcs_cli.tables import print_summary, say
from adcs_core.scenario import Scenario, dump_scenario, shipped_scenarios
from adcs_io.inputs import described
from adcs_io.output import write_whole
from adcs_io.run_folder import RunFolder


def configure(parser: ArgumentParser) -> None:
    add_scenario_options(parser)
    add_recording_options(parser)
    add_output_options(parser)


def execute(options: Namespace) -> int:
    is_simulated = not (options.recording or options.input)
    scenario = read_scenario(options, simulated=is_simulated)
    chosen = calibrating(scenario)
    inputs = flown_inputs(scenario) if is_simulated else read_recording(options, chosen)
    calibrator = Calibrator(scenario, inputs, is_simulated=is_simulated)
    calibrator.prepare()
    replay, folder = calibrator.replay, create_folder(options, calibrator.scenario, inputs)
    with Results(
        folder, calibrator.scenario, replay.start_ns, replay.duration_s, csv=options.csv
    ) as results:
        for batch in calibrator.batches():
            results.add(batch)
        results.scorecard.loop_wall_s = replay.loop_wall_s
        found, parent = calibrator.findings, _parent(options, scenario, folder)
        write_whole(
            folder.calibrated, findings.calibrated_yaml(scenario, parent, calibrator.changes())
        )
        inputs.notes += findings.notes(found)
        judged = results.scorecard.summary()["requirements"] + findings.requirements(
            scenario, found
        )
        summary = results.finish(
            described(inputs) | findings.summarise(found) | {"requirements": judged}
        )
    print_summary(summary, folder.path)
    say(f"The calibrated scenario is {folder.calibrated}")
    return exit_status(options, summary)


def _parent(options: Namespace, scenario: Scenario, folder: RunFolder) -> str:
    """Name the input for `extends`. If options changed it, or it is being replaced, save a copy."""
    given = Path(options.scenario).expanduser().resolve()
    if not overrides(options):
        if options.scenario in shipped_scenarios():
            return str(options.scenario)
        if given.is_file() and given.parent != folder.path.resolve():
            return os.path.relpath(given, folder.path.resolve())
    write_whole(folder.uncalibrated, dump_scenario(scenario))
    return folder.uncalibrated.name
