"""Fit a filter's noise model to recorded data."""

from argparse import ArgumentParser, Namespace

from adcs_analysis._checks.unchanged import as_it_starts
from adcs_analysis._tuning.page import write_page
from adcs_analysis._tuning.summary import as_tables, failure, replays, summarise
from adcs_analysis._tuning.tuner import MOST_PASSES, check_tunable, prepared, tune
from adcs_cli.options import add_folder_options, add_scenario_options, read_scenario
from adcs_cli.recordings import add_recording_options, create_folder, parent_of, read_recording
from adcs_cli.tables import progress_bar, say, show, warn
from adcs_core.errors import RunError
from adcs_core.scenario.document import to_yaml
from adcs_io._authorship import with_checksum
from adcs_io.output import write_whole


def configure(parser: ArgumentParser) -> None:
    add_scenario_options(parser, simulated=False)
    add_recording_options(parser)
    add_folder_options(parser)


def execute(options: Namespace) -> int:
    scenario = as_it_starts(read_scenario(options, simulated=False), warn)
    check_tunable(scenario)
    inputs = read_recording(options, scenario, reads_reference=False)
    data = prepared(scenario, inputs)
    folder = create_folder(options, scenario, inputs)
    with progress_bar(scenario.name, MOST_PASSES, "passes at most") as bar:
        tuned = tune(scenario, data, bar.update, bar.print, only=options.estimator)
        before, after = replays(tuned)
    summary = summarise(tuned, inputs, before, after)
    head = {
        "description": f"{scenario.name}, tuned",
        "extends": parent_of(folder.tuned, options.scenario, scenario),
    }
    text = with_checksum("# Written by adcs tune.\n" + to_yaml(head | tuned.changes))
    write_whole(folder.tuned, text)
    folder.write_summary(summary)
    write_page(folder.report, summary, before, after, text)

    say(f"{scenario.name}, tuned in {tuned.passes} passes over the data\n")
    for table in as_tables(summary).values():
        show(table)
    for note in summary["notes"]:
        warn(note)
    say(f"Saved in {folder.path}")
    if not tuned.has_passed:
        raise RunError(failure(summary))
    say(f"The tuned scenario is {folder.tuned}")
    return 0
