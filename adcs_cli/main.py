"""The `adcs` command."""

import importlib
import signal
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence

from adcs_core._parts.loading import load_plugins
from adcs_core.errors import InputError, RunError
from adcs_core.text import printable
from adcs_io._folder_lock import release_folders

# Only the chosen command's module is imported, which keeps each one quick to start.
_COMMANDS = {
    "new": "write a starting scenario for a 3U or 6U CubeSat, or a microsatellite",
    "run": "run a scenario as a graph of ROS 2 nodes",
    "simulate": "simulate a scenario without ROS, once or as a Monte Carlo",
    "compare": "simulate several scenarios or estimators, and compare their errors",
    "predict": "predict the attitude knowledge error and its sources by covariance analysis",
    "design": "compute stability margins, actuator sizing, the pointing budget and visibility",
    "replay": "estimate the attitude from a bag or from telemetry files",
    "calibrate": "estimate inertia, wheel axes, gyro gains and sensor mountings from a manoeuvre",
    "tune": "fit the estimator's noise model to recorded data",
    "play": "publish a bag's messages on the ROS 2 graph",
    "view": "show a recorded or live run in 3D, in a browser",
    "report": "write a run's report again, from its folder or its bag",
    "allan": "compute a gyro's Allan deviation and noise from data recorded at rest",
    "compile": "compile the models for simulation and replay ahead of time",
    "list": "list the scenarios that come with adcs",
}
_WITH_ENGINE = ("simulate", "compare", "predict", "design", "replay", "calibrate", "tune")
_EPILOG = (
    "Run `adcs COMMAND --help` for a command's options. Exit status: 0 done, 1 the run failed, "
    "2 bad input, 3 a requirement is not met (with --check)."
)


def main(arguments: Sequence[str] | None = None) -> int:
    """Return the exit status."""
    arguments = sys.argv[1:] if arguments is None else arguments
    parser = ArgumentParser(
        "adcs", description="Spacecraft attitude determination and control.", epilog=_EPILOG
    )
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    try:
        for name, purpose in _COMMANDS.items():
            sentence = f"{purpose[0].upper()}{purpose[1:]}."
            command = commands.add_parser(name, help=purpose, description=sentence)
            if list(arguments[:1]) == [name]:
                module = importlib.import_module(f"adcs_cli.commands.{name}")
                module.configure(command)
                command.set_defaults(execute=module.execute)
                if name in _WITH_ENGINE:
                    _add_engine_option(command)
        options = parser.parse_args(arguments or ["--help"])
        load_plugins(getattr(options, "plugins", ()))
        return _execute(options)
    except (InputError, RunError, OSError) as error:
        print(f"error: {printable(str(error))}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return 128 + signal.SIGINT
    finally:
        release_folders()


def _add_engine_option(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--engine",
        choices=("auto", "compiled", "interpreted"),
        help="how the models run (default: ADCS_ENGINE, or else auto, which interprets a short "
        "run if the cache lacks its compiled code)",
    )


def _execute(options: Namespace) -> int:
    if "engine" not in options:
        return int(options.execute(options))
    from adcs_runtime._engine.choice import using_engine

    with using_engine(options.engine):
        return int(options.execute(options))
