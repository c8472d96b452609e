"""The options that name recorded data, for the commands that read it."""

import os
from argparse import ArgumentParser, Namespace
from contextlib import suppress
from pathlib import Path

from adcs_analysis.replay.runner import examined_inputs
from adcs_core.errors import InputError
from adcs_core.scenario import Scenario, load_scenario, shipped_scenarios
from adcs_io.inputs.gather import Inputs
from adcs_io.messages import check_stamp
from adcs_io.paths import user_path
from adcs_io.run_folder import RunFolder, create_run_folder


def add_recording_options(parser: ArgumentParser, *, many: bool = False) -> None:
    parser.add_argument(
        "recording",
        metavar="BAG",
        nargs="?",
        help="a bag, a run's folder, or a folder of files named after the sensors",
    )
    if many:
        parser.add_argument("others", metavar="BAG", nargs="*", help="further recordings")
    parser.add_argument(
        "--input",
        metavar="NAME=FILE_OR_TOPIC",
        action="append",
        default=[],
        help="the file or topic with the data of a sensor, `wheels` or `reference`; repeatable",
    )
    parser.add_argument(
        "--namespace", help="the namespace to read, if the bag holds several graphs"
    )


def read_recording(
    options: Namespace, scenario: Scenario, *, reads_reference: bool = True
) -> Inputs:
    named = {}
    for assignment in options.input:
        name, _, place = assignment.partition("=")
        if not place or name in named:
            problem = "names that input twice" if place else "must be NAME=FILE_OR_TOPIC"
            raise InputError(f"--input {assignment}: {problem}")
        named[name] = place
    recording = options.recording
    if not (recording or named):
        if not os.path.isdir(options.scenario):
            raise InputError("give a bag or a folder after the scenario, or --input NAME=FILE")
        recording = options.scenario  # a run's folder holds both
    path = user_path(recording) if recording else None
    return examined_inputs(
        scenario, path, named, options.namespace, reads_reference=reads_reference
    )


def read_recordings(options: Namespace, scenario: Scenario) -> list[Inputs]:
    paths = [options.recording, *getattr(options, "others", ())]
    return [read_recording(Namespace(**vars(options) | {"recording": p}), scenario) for p in paths]


def create_folder(options: Namespace, scenario: Scenario, inputs: Inputs) -> RunFolder:
    if getattr(options, "bag", False):
        check_stamp(max(stream.last_ns for stream in inputs.streams.values()))
    return create_run_folder(
        options.out, scenario, overwrite=options.overwrite, reading=inputs.paths, hold=True
    )


def parent_of(written: Path, given: str, scenario: Scenario) -> str:
    """Name the input for `extends`; or its copy, if options changed it or this run replaced it."""
    is_replaced = written.resolve() in map(Path.resolve, scenario.files)
    with suppress(InputError):
        if not is_replaced and load_scenario(given) == scenario:
            if given in shipped_scenarios():
                return given
            path = os.path.relpath(user_path(given).resolve(), written.parent.resolve())
            return os.path.join(os.curdir, path) if path in shipped_scenarios() else path
    return RunFolder(written.parent).scenario.name
