"""Draw a run's folder again, or judge and draw a lone bag."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from jinja2 import UndefinedError

from adcs_analysis.calibration.scenarios import calibrating
from adcs_analysis.recorded import Recording
from adcs_analysis.report.page import write_report
from adcs_analysis.results import conclude_recording, judge_recording
from adcs_analysis.traces import load_signals
from adcs_cli.options import add_check_option, exit_status
from adcs_cli.tables import print_summary
from adcs_core.errors import InputError
from adcs_core.scenario import load_scenario
from adcs_io.bag_reader import Bag
from adcs_io.bag_scenario import embedded_scenario
from adcs_io.run_folder import RunFolder, Summary, create_run_folder


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("source", metavar="DIR_OR_BAG", help="a run's folder, or a bag of a run")
    parser.add_argument("--scenario", help="judge a bag by this, not by the one that it carries")
    parser.add_argument("--out", metavar="DIR", help="for a bag (default: a new folder in runs)")
    add_check_option(parser)


def execute(options: Namespace) -> int:
    source = Path(options.source).expanduser()
    if not source.exists():
        raise InputError(f"{source}: does not exist; give a run's folder or a bag")
    folder = RunFolder(source.absolute())
    if not folder.scenario.is_file():
        folder, summary = _judge_bag(source, options)
    elif options.scenario or options.out:
        raise InputError(
            f"{source}: a run's folder is drawn in place; --scenario and --out are for a bag, "
            f"such as {source / folder.bag.name}"
        )
    else:
        summary = _draw_again(folder)
    print_summary(summary, folder.path)
    return exit_status(options, summary)


def _draw_again(folder: RunFolder) -> Summary:
    scenario = load_scenario(folder.scenario)
    summary = folder.read_summary() if folder.summary.exists() else None
    if summary and summary.get("kind") == "prediction":
        raise InputError(f"{folder.path}: holds a prediction; draw it again with adcs predict")
    if summary and folder.traces.exists():
        signals = load_signals(folder.traces)
        scenario = calibrating(scenario) if "calibration" in summary else scenario
        try:
            write_report(folder, scenario, summary, signals)
        except (LookupError, TypeError, ValueError, ArithmeticError, UndefinedError) as error:
            raise InputError(f"{folder.summary}: is damaged ({error!r}); repeat the run") from error
        return summary
    if summary or not folder.bag.exists():
        missing = folder.traces if summary else folder.summary
        cure = f"adcs report {folder.bag}" if folder.bag.exists() else "repeat the run"
        raise InputError(f"{missing}: is missing; {cure} to make it again in a new folder")
    reason = "It left no summary, and is judged from its bag."
    summary = conclude_recording(folder, scenario, csv=False, loop_wall_s=0.0, ended_by=reason)
    if summary is None:
        raise InputError(f"{folder.bag}: holds no tick; the run ended before it started")
    return summary


def _judge_bag(path: Path, options: Namespace) -> tuple[RunFolder, Summary]:
    bag = Bag(path)
    scenario = load_scenario(options.scenario) if options.scenario else embedded_scenario(path)
    if scenario is None:
        raise InputError(f"{path}: carries no scenario; name the one it flew with --scenario")
    recording = Recording(bag, scenario)
    if recording.is_empty:
        raise InputError(f"{path}: holds no estimate and no truth; adcs replay can make one")
    folder = create_run_folder(options.out, scenario)
    return folder, judge_recording(recording, folder, scenario)
