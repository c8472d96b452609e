"""Set scenarios and estimators side by side."""

import json
from argparse import ArgumentParser, Namespace
from itertools import chain, islice
from pathlib import Path
from typing import Any, get_args

from adcs_analysis.monte_carlo import Pool, judge, seeded, workers
from adcs_analysis.report.tables import number, percent
from adcs_cli.options import (
    add_check_option,
    add_monte_carlo_options,
    add_scenario_options,
    exit_status,
    overrides,
)
from adcs_cli.tables import print_table, progress_bar, say, verdict
from adcs_core.errors import InputError, RunError
from adcs_core.scenario import Scenario, load_scenario
from adcs_core.scenario.estimation import EstimatorType
from adcs_core.scenario.states import States
from adcs_core.scenario.suitability import states_beyond
from adcs_core.text import suggest
from adcs_io.output import write_whole
from adcs_io.run_folder import Summary

_HEADINGS = (
    *("Scenario", "Estimator", "Knowledge RMS x / y / z, °", "In 3σ", "Converged"),
    *("Pointing RMS x / y / z, °", "Settled", ""),
)


def configure(parser: ArgumentParser) -> None:
    add_scenario_options(parser, many=True)
    add_monte_carlo_options(parser)
    add_check_option(parser)
    parser.add_argument("--out", metavar="DIR", help="also write the summaries to DIR/compare.json")
    parser.add_argument("--overwrite", action="store_true", help="replace that file")


def execute(options: Namespace) -> int:
    cases = [case for name in options.scenario for case in _cases(name, options)]
    saved = _claim(options) if options.out else None
    jobs = chain.from_iterable([seeded(case, options.runs) for case in cases])
    summaries = []
    with (
        workers(options.scheduler, options.threads) as crew,
        progress_bar("Comparing", len(cases) * options.runs, "runs") as bar,
    ):
        flown = enumerate(crew.map(judge, jobs), start=1)
        for _ in cases:
            pool = Pool()
            for count, run in islice(flown, options.runs):
                pool.add(run)
                bar.update(count)
            summaries.append(pool.summary())
    print_table(_HEADINGS, map(_row, summaries), left_columns=2)
    if saved:
        write_whole(saved, json.dumps(summaries, indent=2, allow_nan=False) + "\n")
        say(f"Saved in {saved}")
    for summary in summaries:
        if cause := summary["ended_early"]:
            raise RunError(f"{summary['scenario']} with {summary['estimator']}: {cause}")
    return exit_status(options, *summaries)


def _cases(name: str, options: Namespace) -> list[Scenario]:
    """With no estimator named, take each one that the scenario has the inputs for."""
    known = get_args(EstimatorType)
    chosen = [kind.strip() for given in options.estimators for kind in given.split(",")]
    for kind in chosen:
        if kind not in known:
            raise InputError(f"--estimator {kind}: is not an estimator; {suggest(kind, known)}")
    cases, settings = [], overrides(options)
    try:
        states = load_scenario(name, settings, simulated=True).estimator.states
    except InputError:
        if not chosen:  # its own faults must not pass for a misfit
            raise
        states = States()
    for kind in chosen or known:
        beyond = states_beyond(kind, states)
        changes = [f"estimator.type={kind}", *(f"estimator.states.{key}=null" for key in beyond)]
        try:
            cases.append(load_scenario(name, [*settings, *changes], simulated=True))
        except InputError:
            if chosen:
                raise
            continue
        if beyond:
            say(f"{cases[-1].name}: {kind} flies without the states {', '.join(beyond)}")
    return cases


def _claim(options: Namespace) -> Path:
    path = Path(options.out, "compare.json").expanduser()
    if path.exists() and not options.overwrite:
        raise InputError(f"{path}: exists; choose another folder, or ask to --overwrite it")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{path.parent}: cannot hold the results: {error.strerror}") from None
    return path


def _row(summary: Summary) -> tuple[Any, ...]:
    knowledge, pointing = summary["knowledge"], summary["pointing"]
    met = [item["met"] for item in summary["requirements"] if item["met"] is not None]
    return (
        summary["scenario"],
        summary["estimator"],
        _axes(knowledge["rms_deg"]),
        percent(knowledge["within_3_sigma"]),
        number(knowledge["converged_s"], " s"),
        _axes(pointing["rms_deg"]),
        number(pointing["settled_s"], " s"),
        "ENDED EARLY" if summary["ended_early"] else verdict(all(met) if met else None),
    )


def _axes(values: list[float] | None) -> str:
    return " ".join(f"{value:.2e}" for value in values) if values else "–"
