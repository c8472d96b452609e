"""The `adcs` command."""

import importlib
import signal
import sys
from argparse import ArgumentParser
from collections.abc import Sequence

from adcs_core._parts.loading import load_plugins
from adcs_core.errors import InputError, RunError
from adcs_core.text import printable
from adcs_io._folder_lock import release_folders

# Only the chosen command's module is imported, which keeps each one quick to start.
_COMMANDS = {
    "new": "write a starting scenario for a 3U, a 6U or a microsatellite",
    "run": "run a scenario on the ROS 2 graph",
    "simulate": "simulate a scenario in the compiled loop, once or with many seeds",
    "compare": "set scenarios and estimators side by side",
    "predict": "find the knowledge error and its sources by covariance analysis",
    "design": "find margins, sizing, the pointing budget, passes and blinding",
    "replay": "estimate from a bag or from telemetry files",
    "calibrate": "find inertia, wheel axes, gyro gains and mountings from a manoeuvre",
    "tune": "fit a filter's noise model to recorded data",
    "play": "publish a bag on the ROS 2 graph, for a live estimator",
    "view": "show a run in 3D in a browser, recorded or live",
    "report": "draw a run again, from its folder or its bag",
    "allan": "measure a gyro's noise from a record of it at rest",
    "list": "show the shipped scenarios",
}


def main(arguments: Sequence[str] | None = None) -> int:
    """Return 0 when done, 1 if the run failed, 2 for bad input, 3 for a miss under --check."""
    arguments = sys.argv[1:] if arguments is None else arguments
    parser = ArgumentParser("adcs", description="Spacecraft attitude determination and control.")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    try:
        for name, purpose in _COMMANDS.items():
            command = commands.add_parser(name, help=purpose, description=f"{purpose}.")
            if list(arguments[:1]) == [name]:
                module = importlib.import_module(f"adcs_cli.commands.{name}")
                module.configure(command)
                command.set_defaults(execute=module.execute)
        options = parser.parse_args(arguments or ["--help"])
        load_plugins(getattr(options, "plugins", ()))
        return int(options.execute(options))
    except (InputError, RunError, OSError) as error:
        print(f"error: {printable(str(error))}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return 128 + signal.SIGINT
    finally:
        release_folders()
