"""The options that several commands, and the launch files, have in common."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from typing import Any

from adcs_core._parts.loading import load_plugins
from adcs_core.scenario import Scenario, load_scenario
from adcs_io.run_folder import Summary

_MOST = 1_000_000
_SHORTHANDS = {"estimator": "estimator.type", "duration": "duration_s", "seed": "seed"}


def add_scenario_options(
    parser: ArgumentParser, *, many: bool = False, simulated: bool = True
) -> None:
    parser.add_argument(
        "scenario",
        metavar="SCENARIO",
        nargs="+" if many else None,
        help="a name from `adcs list`, a YAML file or a run's folder",
    )
    if many:
        parser.add_argument(
            "--estimator",
            "--estimators",
            dest="estimators",
            metavar="TYPE[,TYPE]",
            action="append",
            default=[],
            help="an estimator type to compare; repeatable "
            "(default: every type that suits the scenario's sensors)",
        )
    else:
        parser.add_argument(
            "--estimator",
            metavar="TYPE",
            help="the type of estimator, such as mekf (sets estimator.type)",
        )
    if simulated:
        parser.add_argument(
            "--duration", metavar="SECONDS", help="the length of the run (sets duration_s)"
        )
        parser.add_argument(
            "--seed", metavar="N", help="the seed of the random numbers (sets seed)"
        )
    add_set_option(parser)
    add_plugin_option(parser)


def add_plugin_option(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--plugin",
        "--plugins",
        dest="plugins",
        metavar="FILE_OR_MODULE",
        action="append",
        default=[],
        help="load your own control law, estimator, sensor, disturbance or guidance; repeatable",
    )


def load_named_plugins(options: Namespace) -> tuple[str, ...]:
    """Return the names by which another process can load the same plug-ins."""
    return tuple(load_plugins(getattr(options, "plugins", ())))


def add_set_option(
    parser: ArgumentParser, purpose: str = "override a scenario key, as in controller.kp=0.5"
) -> None:
    parser.add_argument(
        "--set",
        metavar="KEY.PATH=VALUE",
        action="append",
        default=[],
        help=f"{purpose}; repeatable",
    )


def add_folder_options(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--out", metavar="DIR", help="the folder for the results (default: a new folder in runs/)"
    )
    parser.add_argument(
        "--overwrite",
        action="store_true",
        help="replace the results of an earlier run in that folder",
    )


def add_output_options(parser: ArgumentParser) -> None:
    add_folder_options(parser)
    add_csv_option(parser)
    add_check_option(parser)


def add_csv_option(parser: ArgumentParser) -> None:
    parser.add_argument("--csv", action="store_true", help="also export the data as CSV files")


def add_export_options(parser: ArgumentParser) -> None:
    parser.add_argument("--bag", action="store_true", help="also write a ROS 2 bag")
    parser.add_argument(
        "--viz",
        action="store_true",
        help="write a bag that also holds /tf, a robot model and markers",
    )
    parser.add_argument(
        "--aem",
        action="store_true",
        help="also write the estimate as a CCSDS attitude ephemeris message (AEM)",
    )
    parser.add_argument(
        "--aem-version",
        choices=("1.0", "2.0"),
        help="write the AEM in this version (default: 2.0; GMAT reads only 1.0)",
    )


def exports(options: Namespace) -> dict[str, Any]:
    names = ("csv", "bag", "viz", "aem", "aem_version")
    return {name: getattr(options, name, None) for name in names}


def add_monte_carlo_options(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--runs",
        metavar="N",
        type=count,
        default=1,
        help="the number of Monte Carlo runs, with consecutive seeds (default: 1)",
    )
    parser.add_argument(
        "--threads",
        metavar="N",
        type=count,
        help="the number of runs at a time (default: one for each core)",
    )
    parser.add_argument(
        "--scheduler", metavar="ADDRESS", help="send the runs to the Dask scheduler at this address"
    )


def count(text: str) -> int:
    if not text.isdecimal() or not 1 <= int(text) <= _MOST:
        raise ArgumentTypeError(f"must be a whole number from 1 to {_MOST}, not {text!r}")
    return int(text)


def add_check_option(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--check",
        action="store_true",
        help="exit with status 3 if a requirement is missed or unverified",
    )


def overrides(options: Namespace) -> list[str]:
    given = {key: getattr(options, name, None) for name, key in _SHORTHANDS.items()}
    return [*options.set, *(f"{key}={value}" for key, value in given.items() if value)]


def read_scenario(options: Namespace, *, simulated: bool) -> Scenario:
    return load_scenario(options.scenario, overrides(options), simulated=simulated)


def exit_status(options: Namespace, *summaries: Summary) -> int:
    items = [item for summary in summaries for item in summary["requirements"]]
    fails = any(item["met"] is False or item.get("unverified") for item in items)
    return 3 if options.check and fails else 0
