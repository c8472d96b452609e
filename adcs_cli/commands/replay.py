"""Estimate the attitude from a bag or from telemetry files."""

from argparse import ArgumentParser, Namespace

from adcs_analysis.replay.runner import Replay
from adcs_analysis.results import Results
from adcs_cli._watching import write_layouts
from adcs_cli.options import (
    add_export_options,
    add_output_options,
    add_scenario_options,
    exit_status,
    exports,
    read_scenario,
)
from adcs_cli.recordings import add_recording_options, create_folder, read_recording
from adcs_cli.tables import print_summary, progress_bar, say
from adcs_core.errors import RunError
from adcs_core.units import S_PER_NS
from adcs_io.batch import Batch


def configure(parser: ArgumentParser) -> None:
    add_scenario_options(parser, simulated=False)
    add_recording_options(parser)
    parser.add_argument(
        "--smooth",
        action="store_true",
        help="also smooth the estimate with a backward (Rauch-Tung-Striebel) pass",
    )
    add_output_options(parser)
    add_export_options(parser)


def execute(options: Namespace) -> int:
    scenario = read_scenario(options, simulated=False)
    inputs = read_recording(options, scenario)
    replay = Replay(scenario, inputs, smooth=options.smooth)
    folder = create_folder(options, scenario, inputs)
    if options.viz:
        write_layouts(scenario, folder)
    with (
        Results(
            folder, scenario, replay.start_ns, replay.duration_s, **exports(options)
        ) as results,
        progress_bar(scenario.name, replay.duration_s) as bar,
    ):

        def watch(batch: Batch) -> None:
            results.add(batch)
            if len(batch.frames):
                bar.update((batch.frames["time_ns"][-1] - replay.start_ns) * S_PER_NS)

        summary = replay.judge(watch)
        results.finish(summary)
    print_summary(summary, folder.path, offer_view=folder.has_bag)
    if cause := summary.get("ended_early"):
        raise RunError(cause)
    if raw := [item.sensor for item in replay.mismatches if item.is_gross]:
        raise RunError(
            f"{', '.join(raw)}: the measured field strength is far from the model's, so these "
            "results cannot be trusted; run adcs calibrate on the same scenario and data"
        )
    if not summary["events"]["counts"].get("acquired"):
        raise RunError(
            "no attitude was found; the table of sensors shows why the samples were not used"
        )
    if any(item["kind"] == "inconsistent" for item in summary["warnings"]):
        say("Run adcs tune to fit the filter's noise model to these data.")
    return exit_status(options, summary)
