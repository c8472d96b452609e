"""Find a scenario's margins, sizing, pointing budget, passes and blinding."""

import itertools
import shlex
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from typing import Any

from adcs_analysis._checks.unchanged import as_it_starts
from adcs_analysis._design import findings
from adcs_analysis._design.budget.ensemble import FIRST_RUNS, MOST_RUNS
from adcs_analysis._design.page import write_page
from adcs_analysis._design.study import Design, study_design, sweep_case
from adcs_analysis.report import tables
from adcs_cli._sweep import add_sweep_option, read_sweep
from adcs_cli.options import add_folder_options, add_scenario_options, count, read_scenario
from adcs_cli.tables import ProgressBar, progress_bar, say, show, warn, warn_of_unused
from adcs_io.run_folder import create_run_folder
from adcs_runtime._workers import Workers, workers


def configure(parser: ArgumentParser) -> None:
    add_scenario_options(parser)
    add_sweep_option(parser)
    parser.add_argument(
        "--runs",
        metavar="N",
        type=count,
        help=f"the number of seeds for the pointing budget (default: {MOST_RUNS}, "
        f"or {FIRST_RUNS} if the first {FIRST_RUNS} agree)",
    )
    add_folder_options(parser)
    parser.add_argument(
        "--check",
        action="store_true",
        help="exit with status 3 if any check is missed or unverified",
    )


def execute(options: Namespace) -> int:
    scenario = as_it_starts(read_scenario(options, simulated=True), warn)
    keys, cases = read_sweep(options)
    warn_of_unused(options.plugins, scenario)
    with workers(plugins=scenario.plugins) as crew, progress_bar("Designing", None, "seeds") as bar:
        crew = _counted(crew, bar)
        design = study_design(scenario, crew, options.runs)
        swept = [sweep_case(value, case, crew, options.runs) for value, case in cases.items()]
    if swept:
        design.summary["sweep"] = {"keys": keys, "cases": swept}
    _print(design)
    folder = create_run_folder(options.out, scenario, overwrite=options.overwrite, hold=True)
    folder.write_summary(design.summary)
    write_page(folder, scenario, design)
    words = [str(folder.path), "--runs", "20", *(f"--plugin={item}" for item in options.plugins)]
    say(f"Verify the whole mission with: adcs simulate {shlex.join(words)}")
    say(f"Saved in {folder.path}")
    fails = any(word in findings.FAILURES for word in findings.verdicts(design.summary).values())
    return 3 if options.check and fails else 0


def _counted(crew: Workers, bar: ProgressBar) -> Workers:
    done = itertools.count(1)

    class Counting(Workers):
        def map(self, function: Any, jobs: Any) -> Iterator[Any]:
            for result in crew.map(function, jobs):
                bar.update(next(done))
                yield result

    return Counting(*crew)


def _print(design: Design) -> None:
    summary = design.summary
    say(f"{tables.title(summary)}, designed\n")
    for chapter in findings.chapters(design).values():
        say(f"{chapter.title.upper()}\n")
        for table in chapter.tables.values():
            show(table)
        if chapter.notes:
            say("\n".join(chapter.notes) + "\n")
    for table in findings.sweep_tables(summary["sweep"]).values() if "sweep" in summary else ():
        show(table)
    show(tables.requirements(summary))
    show(findings.overview(summary))
    for sentence in (*findings.advice(summary), *tables.warnings(summary)):
        warn(sentence)
