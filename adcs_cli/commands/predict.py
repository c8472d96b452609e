"""Predict the knowledge error and its sources by covariance analysis."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace

from adcs_analysis._checks.unchanged import as_it_starts
from adcs_analysis.predict import findings
from adcs_analysis.predict.page import write_page
from adcs_analysis.predict.prediction import predict
from adcs_analysis.report.tables import title
from adcs_cli._sweep import add_sweep_option, read_sweep
from adcs_cli.options import (
    add_check_option,
    add_folder_options,
    add_scenario_options,
    exit_status,
    read_scenario,
)
from adcs_cli.tables import say, show, warn
from adcs_io.run_folder import create_run_folder
from adcs_runtime._workers import workers


def configure(parser: ArgumentParser) -> None:
    add_scenario_options(parser)
    add_sweep_option(parser)
    parser.add_argument(
        "--outages",
        metavar="A,B,...",
        type=_seconds,
        default=findings.OUTAGES_S,
        help="the lengths, in seconds, of the sensor outages for which to predict the error of "
        "propagating with the gyro alone",
    )
    add_folder_options(parser)
    add_check_option(parser)


def execute(options: Namespace) -> int:
    scenario = as_it_starts(read_scenario(options, simulated=True), warn)
    keys, cases = read_sweep(options)
    with workers() as crew:
        prediction, *others = crew.map(predict, [scenario, *cases.values()])
    summary = findings.summarise(scenario, prediction, options.outages)
    if cases:
        summaries = map(findings.summarise, cases.values(), others)
        summary |= findings.swept(keys, dict(zip(cases, summaries, strict=True)))
    folder = create_run_folder(options.out, scenario, overwrite=options.overwrite, hold=True)
    say(f"{title(summary)}, predicted\n")
    for table in findings.as_tables(summary).values():
        show(table)
    folder.write_summary(summary)
    write_page(folder, scenario, prediction, summary)
    say(f"Saved in {folder.path}")
    return exit_status(options, summary)


def _seconds(text: str) -> list[float]:
    try:
        spans_s = list(map(float, text.split(",")))
    except ValueError:
        spans_s = []
    if not spans_s or not all(0 <= span_s <= 1e9 for span_s in spans_s):
        raise ArgumentTypeError(f"must be times in seconds, separated by commas, not {text!r}")
    return spans_s
