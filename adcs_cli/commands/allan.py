"""Measure a gyro's noise from a record of it at rest."""

import math
from argparse import ArgumentParser, Namespace
from datetime import datetime
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from adcs_analysis.allan.page import write_page
from adcs_analysis.allan.study import study_gyro
from adcs_cli.tables import print_table, say
from adcs_core.errors import InputError
from adcs_core.scenario.document import override_document
from adcs_core.scenario.telemetry import FileFormat
from adcs_core.text import suggest
from adcs_io.gyro_record import read_gyro


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("source", metavar="BAG_OR_FILE", help="a bag, or a telemetry file")
    parser.add_argument("--topic", help="the gyro's, in a bag (default: the only Imu topic)")
    span: dict[str, Any] = {"metavar": "SECONDS", "type": float, "help": "from the first sample"}
    parser.add_argument("--from", dest="from_s", default=0.0, **span)
    parser.add_argument("--to", dest="to_s", default=math.inf, **span)
    parser.add_argument(
        "--set",
        metavar="file.KEY=VALUE",
        action="append",
        default=[],
        help="how to read a telemetry file, such as file.unit=deg/s; repeatable",
    )
    parser.add_argument("--out", metavar="DIR", help="for allan.html (default: a new one in runs)")
    parser.add_argument("--overwrite", action="store_true", help="replace the page in that folder")


def execute(options: Namespace) -> int:
    source = Path(options.source).expanduser()
    if not source.exists():
        raise InputError(f"{source}: does not exist; give a bag or a telemetry file")
    folder = Path(options.out or f"runs/allan-{datetime.now():%Y%m%d-%H%M%S}").expanduser()
    page = folder.absolute() / "allan.html"
    if page.exists() and not options.overwrite:
        raise InputError(f"{page}: exists; choose another folder, or use --overwrite")
    record = read_gyro(source, options.topic, _file_format(options.set))
    study = study_gyro(record, options.from_s, options.to_s)
    say(f"{study.name}: {study.extent}\n")
    print_table(*study.table)
    say(f"{study.scenario_lines}\n")
    for note in study.notes:
        say(f"warning: {note}", stderr=True)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot hold the page: {error.strerror}") from None
    write_page(page, study)
    say(f"Saved {page}")
    return 0


def _file_format(assignments: list[str]) -> FileFormat:
    keys: dict[str, Any] = {}
    for assignment in assignments:
        keys |= override_document(assignment.removeprefix("file.")).data
    for key in keys.keys() - FileFormat.model_fields.keys():
        raise InputError(f"file.{key}: is not a known key; {suggest(key, FileFormat.model_fields)}")
    try:
        return FileFormat.model_validate(keys)
    except ValidationError as failure:
        error = failure.errors()[0]
        problem = error["msg"].removeprefix("Value error, ").replace("Input should", "must")
        raise InputError(f"file.{error['loc'][0]}: {problem}") from None
