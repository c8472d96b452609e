"""Simulate several scenarios or estimators, and compare their errors."""

from argparse import ArgumentParser, Namespace
from itertools import chain, islice
from typing import Any

from adcs_analysis.monte_carlo import Pool, judge
from adcs_analysis.report import tables
from adcs_analysis.report.tables import number, percent, title, warning_count, warnings
from adcs_cli.options import (
    add_check_option,
    add_csv_option,
    add_monte_carlo_options,
    add_scenario_options,
    exit_status,
    overrides,
)
from adcs_cli.tables import print_table, progress_bar, say, show, verdict, warn
from adcs_core._parts import kinds
from adcs_core.errors import InputError, RunError
from adcs_core.scenario import Scenario, load_scenario
from adcs_core.scenario.estimation import Estimator
from adcs_core.scenario.suitability import states_beyond
from adcs_core.text import suggest
from adcs_io.output import write_json, write_table
from adcs_io.run_folder import Summary, claim_folder
from adcs_runtime._engine.choice import long_engine
from adcs_runtime._workers import seeded, workers

_JSON, _CSV = "compare.json", "compare.csv"
_HEADINGS = (
    *("Scenario", "Estimator", "Knowledge RMS x / y / z, °", "Within 3σ", "Converged"),
    *("Pointing RMS x / y / z, °", "Settled", "Verdict"),
)


def configure(parser: ArgumentParser) -> None:
    add_scenario_options(parser, many=True)
    add_monte_carlo_options(parser)
    parser.add_argument("--out", metavar="DIR", help="also write the summaries to DIR/compare.json")
    parser.add_argument(
        "--overwrite", action="store_true", help="replace an earlier comparison in DIR"
    )
    add_csv_option(parser)
    add_check_option(parser)


def execute(options: Namespace) -> int:
    cases = [case for name in options.scenario for case in _cases(name, options)]
    folder, files = None, [_JSON, *[_CSV] * options.csv]
    if options.out or options.csv:
        folder = claim_folder(options.out, "compare", files, overwrite=options.overwrite)
    jobs = chain.from_iterable([seeded(case, options.runs) for case in cases])
    summaries, plugins = [], [part for case in cases for part in case.plugins]
    with (
        workers(options.scheduler, options.threads, plugins) as crew,
        progress_bar("Comparing", len(cases) * options.runs, "runs") as bar,
    ):
        simulated = enumerate(crew.map(judge, jobs), start=1)
        for _ in cases:
            pool = Pool()
            for count, run in islice(simulated, options.runs):
                pool.add(run)
                bar.update(count)
            summaries.append(pool.summary() | {"engine": long_engine()})
    print_table(_HEADINGS, map(_row, summaries), left_columns=2)
    if rows := [row for summary in summaries for row in _mission_rows(summary)]:
        show(tables.Table((*_HEADINGS[:2], "Requirement", "Limit", "Value", "Verdict"), rows), 3)
    for summary in summaries:
        for reason in tables.reasons(summary) if _is_unverified(summary) else ():
            say(f"{title(summary)}. {reason}")
        for warning in warnings(summary):
            warn(f"{title(summary)}. {warning}")
    if folder:
        write_json(folder / _JSON, summaries)
        if options.csv:
            figures = list(map(_figures, summaries))
            keys = list(dict.fromkeys(chain.from_iterable(figures)))
            write_table(folder / _CSV, [keys, *(list(map(row.get, keys)) for row in figures)])
        say(f"Saved in {folder}")
    for summary in summaries:
        if cause := summary["ended_early"]:
            raise RunError(f"{summary['scenario']} with {summary['estimator']}: {cause}")
    return exit_status(options, *summaries)


def _cases(name: str, options: Namespace) -> list[Scenario]:
    """With no estimator named, take each one that the scenario has the inputs for."""
    known = [part.name for part in kinds.estimator.parts() if not part.traits.is_external]
    chosen = [kind.strip() for given in options.estimators for kind in given.split(",")]
    for kind in chosen:
        if kind not in known:
            raise InputError(f"--estimator {kind}: is not an estimator; {suggest(kind, known)}")
    cases, settings = [], overrides(options)
    try:
        own = load_scenario(name, settings, simulated=True).estimator
    except InputError:
        if not chosen:  # the scenario's own mistakes must not look like an unsuitable estimator
            raise
        own = Estimator()
    for kind in chosen or known:
        beyond = states_beyond(kind, own.states)
        changes = [f"estimator.type={kind}", *(f"estimator.states.{key}=null" for key in beyond)]
        if kind != own.type and own.settings is not None:
            changes.append("estimator.settings=null")
        try:
            cases.append(load_scenario(name, [*settings, *changes], simulated=True))
        except InputError as error:
            if chosen:
                raise
            if not kinds.estimator[kind].is_builtin:
                say(f"{kind} is left out: {error}")
            continue
        if beyond:
            say(f"{cases[-1].name}: {kind} runs without the states {', '.join(beyond)}")
    return cases


def _figures(summary: Summary) -> dict[str, object]:
    knowledge, pointing = summary["knowledge"], summary["pointing"]

    def axes(name: str, values: list[float] | None) -> dict[str, object]:
        return {f"{name}_{axis}_deg": values and values[n] for n, axis in enumerate("xyz")}

    return {
        **{key: summary[key] for key in ("scenario", "estimator", "runs")},
        **axes("knowledge_rms", knowledge["rms_deg"]),
        **{key: knowledge[key] for key in ("within_3_sigma", "converged_s")},
        **axes("pointing_rms", pointing["rms_deg"]),
        "settled_s": pointing["settled_s"],
        "met": _is_met(summary),
        "ended_early": summary["ended_early"],
        "warnings": " ".join(dict.fromkeys(item["kind"] for item in summary["warnings"])),
        **{item["name"]: item["value"] for item in summary["requirements"] if _is_mission(item)},
    }


def _is_mission(item: Summary) -> bool:
    """Tell whether the first table lacks this requirement's figure."""
    return "figure" in item or item["name"] == "passing_runs_percent"


def _mission_rows(summary: Summary) -> list[tuple[str, ...]]:
    rows = zip(summary["requirements"], tables.requirements(summary).rows, strict=True)
    case = summary["scenario"], summary["estimator"]
    return [(*case, *row) for item, row in rows if _is_mission(item)]


def _is_unverified(summary: Summary) -> bool:
    return any(item.get("unverified") for item in summary["requirements"])


def _is_met(summary: Summary) -> bool | None:
    met = [item["met"] for item in summary["requirements"] if item["met"] is not None]
    return None if all(met) and (not met or _is_unverified(summary)) else all(met)


def _row(summary: Summary) -> tuple[Any, ...]:
    knowledge, pointing = summary["knowledge"], summary["pointing"]
    met = _is_met(summary)
    unverified = met is None and _is_unverified(summary)
    outcome = verdict(met, warning_count(summary), unverified=unverified)
    return (
        summary["scenario"],
        summary["estimator"],
        _axes(knowledge["rms_deg"]),
        percent(knowledge["within_3_sigma"]),
        number(knowledge["converged_s"], " s"),
        _axes(pointing["rms_deg"]),
        number(pointing["settled_s"], " s"),
        "ENDED EARLY" if summary["ended_early"] else outcome,
    )


def _axes(values: list[float] | None) -> str:
    return " ".join(f"{value:.2e}" for value in values) if values else "–"
