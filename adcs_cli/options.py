"""The options that several commands, and the launch files, have in common."""

from argparse import ArgumentParser, Namespace

from adcs_core.scenario import Scenario, load_scenario
from adcs_io.run_folder import Summary

_SHORTHANDS = {"estimator": "estimator.type", "duration": "duration_s", "seed": "seed"}


def add_scenario_options(parser: ArgumentParser, *, many: bool = False) -> None:
    parser.add_argument(
        "scenario",
        metavar="SCENARIO",
        nargs="+" if many else None,
        help="a name from `adcs list`, a YAML file or a run's folder",
    )
    parser.add_argument("--estimator", metavar="TYPE", help="sets estimator.type")
    parser.add_argument("--duration", metavar="SECONDS", help="sets duration_s")
    parser.add_argument("--seed", metavar="N", help="sets seed")
    parser.add_argument(
        "--set",
        metavar="KEY.PATH=VALUE",
        action="append",
        default=[],
        help="set any scenario key; repeatable",
    )


def add_output_options(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--out", metavar="DIR", help="the run's folder (default: a new one in runs)"
    )
    parser.add_argument("--overwrite", action="store_true", help="replace a run in that folder")
    parser.add_argument("--csv", action="store_true", help="also write CSV files")
    add_check_option(parser)


def add_check_option(parser: ArgumentParser) -> None:
    parser.add_argument("--check", action="store_true", help="exit 3 if a requirement is missed")


def overrides(options: Namespace) -> list[str]:
    given = {key: getattr(options, name) for name, key in _SHORTHANDS.items()}
    return [*options.set, *(f"{key}={value}" for key, value in given.items() if value)]


def read_scenario(options: Namespace, *, simulated: bool) -> Scenario:
    return load_scenario(options.scenario, overrides(options), simulated=simulated)


def exit_status(options: Namespace, *summaries: Summary) -> int:
    missed = any(item["met"] is False for summary in summaries for item in summary["requirements"])
    return 3 if options.check and missed else 0
