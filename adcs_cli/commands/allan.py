"""Measure a gyro's noise from a record of it at rest."""

import math
from argparse import ArgumentParser, Namespace
from typing import Any

from pydantic import ValidationError

from adcs_analysis.allan.page import write_page
from adcs_analysis.allan.study import study_gyro
from adcs_cli.options import add_csv_option, add_folder_options, add_set_option
from adcs_cli.tables import print_table, say
from adcs_core.errors import InputError
from adcs_core.scenario.document import override_document
from adcs_core.scenario.fields import requirement_in
from adcs_core.scenario.telemetry import FileFormat
from adcs_core.text import suggest
from adcs_io.inputs.gyro_record import read_gyro
from adcs_io.output import write_json, write_table
from adcs_io.paths import user_path
from adcs_io.run_folder import RunFolder, claim_folder

_PAGE, _JSON, _CSV = "allan.html", "allan.json", "allan_deviation.csv"


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("source", metavar="BAG_OR_FILE", help="a bag, or a telemetry file")
    parser.add_argument("--topic", help="the gyro's topic in a bag (default: the only Imu topic)")
    for flag, default, side in (("from", 0.0, "start"), ("to", math.inf, "end")):
        parser.add_argument(
            f"--{flag}",
            dest=f"{flag}_s",
            metavar="SECONDS",
            type=float,
            default=default,
            help=f"the {side} of the data to analyse, counted from the first sample",
        )
    add_set_option(parser, "say how to read a telemetry file, as in file.unit=deg/s")
    add_folder_options(parser)
    add_csv_option(parser)


def execute(options: Namespace) -> int:
    source = user_path(options.source)
    if not source.exists():
        raise InputError(f"{source}: does not exist; give a bag or a telemetry file")
    if RunFolder(source).bag.is_dir():
        source = RunFolder(source).bag
    record = read_gyro(source, options.topic, _file_format(options.set))
    study = study_gyro(record, options.from_s, options.to_s)
    files = [_PAGE, _JSON, *[_CSV] * options.csv]
    folder = claim_folder(options.out, "allan", files, overwrite=options.overwrite)
    say(f"{study.name}: {study.extent}\n")
    print_table(*study.table)
    say(f"{study.scenario_lines}\n")
    for note in study.notes:
        say(f"warning: {note}", stderr=True)
    write_json(folder / _JSON, study.summary)
    if options.csv:
        write_table(folder / _CSV, study.deviations)
    write_page(folder / _PAGE, study)
    say(f"Saved {folder / _PAGE}")
    return 0


def _file_format(assignments: list[str]) -> FileFormat:
    keys: dict[str, Any] = {}
    for assignment in assignments:
        given = override_document(assignment).data
        keys |= given["file"] if isinstance(given.get("file"), dict) else given
    for key in keys.keys() - FileFormat.model_fields.keys():
        raise InputError(f"file.{key}: is not a known key; {suggest(key, FileFormat.model_fields)}")
    try:
        return FileFormat.model_validate(keys)
    except ValidationError as failure:
        error = failure.errors()[0]
        raise InputError(f"file.{error['loc'][0]}: {requirement_in(error)}") from None
