"""Simulate a scenario without ROS, once or as a Monte Carlo."""

from argparse import ArgumentParser, Namespace
from functools import partial
from itertools import chain

from adcs_analysis.monte_carlo import Pool, judge
from adcs_analysis.results import Results
from adcs_cli._watching import write_layouts
from adcs_cli.options import (
    add_export_options,
    add_monte_carlo_options,
    add_output_options,
    add_scenario_options,
    exit_status,
    exports,
    read_scenario,
)
from adcs_cli.tables import print_summary, progress_bar, warn_of_plan, warn_of_unused
from adcs_core.errors import RunError
from adcs_core.units import S_PER_NS
from adcs_io.batch import Batch
from adcs_io.run_folder import create_run_folder
from adcs_runtime._engine.choice import long_engine, run_job
from adcs_runtime._simulation import simulation_steps
from adcs_runtime._workers import seeded, workers


def configure(parser: ArgumentParser) -> None:
    add_scenario_options(parser)
    add_output_options(parser)
    add_export_options(parser)
    add_monte_carlo_options(parser)


def execute(options: Namespace) -> int:
    """Only the first seed is plotted and exported. The other seeds add to the statistics."""
    scenario = read_scenario(options, simulated=True)
    start_ns, duration_s = scenario.epoch_ns, scenario.timeline.duration_s
    runs = seeded(scenario, options.runs)
    many, engine = options.runs > 1, long_engine(options.scheduler)
    total = (options.runs, "runs") if many else (duration_s, "s")
    with workers(options.scheduler, options.threads, scenario.plugins) as crew:
        folder = create_run_folder(options.out, scenario, overwrite=options.overwrite, hold=True)
        if options.viz:
            write_layouts(scenario, folder)
        warn_of_plan(scenario)
        warn_of_unused(options.plugins, scenario)
        with (
            Results(folder, scenario, start_ns, duration_s, **exports(options)) as results,
            progress_bar(scenario.name, *total) as bar,
        ):

            def watch(batch: Batch) -> None:
                results.add(batch)
                if not many and len(batch.frames):
                    bar.update((batch.frames["time_ns"][-1] - start_ns) * S_PER_NS)

            first = next(runs)
            others = crew.map(partial(judge, envelop=True), runs)
            shown, engine = run_job(
                lambda watcher: judge(first, envelop=many, watch=watcher),
                watch,
                simulation_steps(scenario),
                engine if many else None,
            )
            pool = Pool()
            for count, run in enumerate(chain([shown], others)):
                pool.add(run)
                if many:
                    bar.update(count + 1)
            summary = pool.summary() | {"engine": engine}
            results.finish(summary, pool.envelope)
    print_summary(summary, folder.path, options.plugins, offer_view=True)
    if summary["ended_early"]:
        raise RunError(summary["ended_early"])
    return exit_status(options, summary)
