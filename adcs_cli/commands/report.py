"""Write a run's report again, or evaluate a bag and write its report."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from jinja2 import UndefinedError

from adcs_analysis.calibration.scenarios import calibrating
from adcs_analysis.metrics.traces import load_signals
from adcs_analysis.recorded import Recording
from adcs_analysis.report.page import write_report
from adcs_analysis.results import conclude_recording, judge_recording
from adcs_cli.options import add_output_options, add_plugin_option, add_set_option, exit_status
from adcs_cli.tables import print_summary
from adcs_core.errors import InputError
from adcs_core.scenario import load_scenario
from adcs_io.bag_reader import Bag
from adcs_io.bag_scenario import embedded_scenario_file
from adcs_io.output import write_whole
from adcs_io.paths import user_path
from adcs_io.run_folder import RunFolder, Summary, claim_folder, create_run_folder

# Kinds of summary, and the commands that write their reports.
_OWN_PAGES = {"prediction": "predict", "tuning": "tune", "design": "design"}


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("source", metavar="DIR_OR_BAG", help="a run's folder, or a bag of a run")
    parser.add_argument(
        "--scenario",
        help="evaluate the bag with this scenario (default: the one stored in the bag)",
    )
    add_set_option(parser, "override a scenario key, and evaluate the bag again")
    add_plugin_option(parser)
    add_output_options(parser)


def execute(options: Namespace) -> int:
    source = user_path(options.source)
    if not source.exists():
        raise InputError(f"{source}: does not exist; give a run's folder or a bag")
    folder = RunFolder(source.absolute())
    judges_anew = options.scenario or options.set or options.csv
    if not folder.scenario.is_file() or (source / "metadata.yaml").is_file():
        folder, summary = _judge_bag(source, options.scenario, options)
    elif judges_anew or (options.out and not folder.summary.exists()):
        if not folder.has_bag:
            raise InputError(f"{source}: has no bag to evaluate again; repeat the run with --bag")
        folder, summary = _judge_bag(folder.bag, options.scenario or folder.scenario, options)
    else:
        folder, summary = _draw_again(folder, options)
    print_summary(summary, folder.path)
    return exit_status(options, summary)


def _draw_again(folder: RunFolder, options: Namespace) -> tuple[RunFolder, Summary]:
    is_in_place = not options.out or user_path(options.out).resolve() == folder.path.resolve()
    if is_in_place:
        claim_folder(folder.path, "", [folder.report.name], overwrite=True)
    scenario = load_scenario(folder.scenario)
    summary = folder.read_summary() if folder.summary.exists() else None
    if summary and (command := _OWN_PAGES.get(kind := str(summary.get("kind")))):
        raise InputError(
            f"{folder.path}: holds a {kind}; to write its report again, run adcs {command}"
        )
    if summary and folder.traces.exists():
        signals = load_signals(folder.traces)
        target = folder
        if not is_in_place:
            target = create_run_folder(
                options.out, scenario, overwrite=options.overwrite, hold=True
            )
            for path in (folder.summary, folder.traces):
                write_whole(target.path / path.name, path.read_bytes())
        scenario = calibrating(scenario) if "calibration" in summary else scenario
        try:
            write_report(target, scenario, summary, signals)
        except (LookupError, TypeError, ValueError, ArithmeticError, UndefinedError) as error:
            raise InputError(f"{folder.summary}: is damaged ({error!r}); repeat the run") from error
        return target, summary
    if summary or not folder.has_bag:
        missing = folder.traces if summary else folder.summary
        cure = f"adcs report {folder.bag}" if folder.has_bag else "repeat the run"
        raise InputError(f"{missing}: is missing; {cure} to make it again in a new folder")
    reason = "The run left no summary, so it is evaluated from its bag."
    summary = conclude_recording(folder, scenario, csv=False, loop_wall_s=0.0, ended_by=reason)
    if summary is None:
        raise InputError(f"{folder.bag}: holds no tick; the run ended before it started")
    return folder, summary


def _judge_bag(
    path: Path, simulated: str | Path | None, options: Namespace
) -> tuple[RunFolder, Summary]:
    """Evaluate with the named scenario, or else with the one stored in the bag."""
    bag = Bag(path)
    with embedded_scenario_file(path) as carried:
        if not (simulated := simulated or carried):
            raise InputError(f"{path}: carries no scenario; name the one it ran with --scenario")
        scenario = load_scenario(simulated, options.set)
    recording = Recording(bag, scenario)
    if recording.is_empty:
        raise InputError(f"{path}: holds no estimate and no truth; adcs replay can make one")
    folder = create_run_folder(
        options.out, scenario, overwrite=options.overwrite, reading=[path], hold=True
    )
    return folder, judge_recording(recording, folder, scenario, csv=options.csv)
