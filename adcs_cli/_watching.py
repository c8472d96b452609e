"""The options for watching a run, and the processes (onlookers) that they start."""

import os
import shutil
from argparse import ArgumentParser, Namespace
from itertools import chain, count

from adcs_cli.options import load_named_plugins
from adcs_cli.tables import say, warn
from adcs_core.errors import InputError
from adcs_core.scenario import Scenario
from adcs_io._viz.names import missing_packages
from adcs_io.run_folder import RunFolder
from adcs_io.topics import DEFAULT_NAMESPACE
from adcs_ros.graph import Process
from adcs_ros.supervisor import module_command, node_command, ros_arguments

EXECUTABLES = "adcs_cli.executables"
_VIEW_OPTIONS = ("port", "no_browser", "allow_actuators")
_VIZ_PARAMETERS = ("scenario", "plugins", "launcher_pid")
_LAST_PORT = 65535


def add_watching_options(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("visualisation")
    group.add_argument(
        "--viz", action="store_true", help="also publish and record /tf, a robot model and markers"
    )
    group.add_argument(
        "--rviz", action="store_true", help="publish /tf, a robot model and markers, and open RViz"
    )
    group.add_argument("--view", action="store_true", help="open the 3D view in a browser")
    group.add_argument(
        "--port", metavar="N", help="the port of the 3D view (default: 8080, or the next free port)"
    )
    group.add_argument(
        "--no-browser",
        action="store_true",
        help="print the 3D view's address, and do not open a browser",
    )
    group.add_argument(
        "--allow-actuators", action="store_true", help="allow the 3D view to command real actuators"
    )


def check_watching(options: Namespace) -> None:
    """Without the view its options only get a warning: an includer may have a `port` of its own."""
    if not options.view:
        if unused := [_flag(name) for name in _VIEW_OPTIONS if getattr(options, name)]:
            warn(f"Warning: {', '.join(unused)}: has no effect without --view.", stderr=True)
    elif (port := options.port) and not (port.isdecimal() and float(port) <= _LAST_PORT):
        raise InputError(f"port {port:.20}: must be a whole number from 0 to {_LAST_PORT}")


def wants_viz(options: Namespace) -> bool:
    return bool(options.viz or options.rviz)


def checked_rate(rate: str | float) -> float:
    try:
        if 0 < float(rate) < 1e6:
            return float(rate)
    except ValueError:
        pass
    raise InputError(f"rate {rate!s:.20}: must be a positive number, below a million")


def real_time_factor(options: Namespace, *, has_drivers: bool) -> float:
    """Return the pace of lockstep, or zero for as fast as it can."""
    is_lockstep = not (options.realtime or has_drivers)
    if not options.rate:
        return 1.0 if is_lockstep and (options.view or options.rviz) else 0.0
    rate = checked_rate(options.rate)
    if not is_lockstep:
        cause = "real drivers run in real time" if has_drivers else "--realtime is not lockstep"
        problem = f"rate {rate:g}: applies only to a simulation in lockstep, and {cause}"
        if not getattr(options, "is_launched", False):
            raise InputError(problem)
        warn(f"Warning: {problem}.", stderr=True)  # It may be an includer's own argument.
        return 0.0
    return rate


def announce_pace(options: Namespace, factor: float) -> None:
    if factor and not options.rate:
        say("Pace: real time, so that you can watch. --rate 20 runs 20 times as fast.", stderr=True)


def onlooker_commands(
    options: Namespace, scenario: Scenario, folder: RunFolder, beside: Process
) -> dict[str, list[str]]:
    """Return each command by its label. All use the namespace and remappings of `beside`."""
    commands = {}
    if options.view:
        commands["view"] = _view_command(options, folder, beside.namespace)
    if wants_viz(options):
        for notice in missing_packages():  # here, since a short run ends before that node is up
            warn(f"Warning: viz: {notice}.", stderr=True)
        write_layouts(scenario, folder, beside.namespace)
        commands["viz"] = _viz_command(scenario, beside)
    if options.rviz and (command := _rviz_command(folder, beside)):
        commands["rviz2"] = command
    return commands


def write_layouts(
    scenario: Scenario, folder: RunFolder, namespace: str = DEFAULT_NAMESPACE
) -> None:
    from adcs_io._viz.layouts import foxglove_layout, rviz_config  # seldom asked for

    folder.write_layouts(rviz_config(scenario, namespace), foxglove_layout(scenario, namespace))


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def _viz_command(scenario: Scenario, beside: Process) -> list[str]:
    names = chain(["viz"], (f"viz_{number}" for number in count(2)))
    name = next(name for name in names if name not in scenario.sensors)  # or that sensor's node's
    parameters = {key: value for key, value in beside.parameters.items() if key in _VIZ_PARAMETERS}
    viz = Process("viz", name, beside.namespace, parameters, beside.remappings)
    return node_command(viz, EXECUTABLES)


def _view_command(options: Namespace, folder: RunFolder, namespace: str) -> list[str]:
    words = ["view", str(folder.path), "--live", "--namespace", namespace]
    words += ["--launcher-pid", str(os.getpid()), *(["--port", options.port] * bool(options.port))]
    words += [_flag(name) for name in _VIEW_OPTIONS if getattr(options, name) is True]
    words += [f"--plugin={name}" for name in load_named_plugins(options)]
    return [*module_command("adcs"), *words]


def _rviz_command(folder: RunFolder, beside: Process) -> list[str]:
    if not (executable := shutil.which("rviz2")):
        warn(
            "Warning: rviz2 is not installed, so the run goes on without it. "
            f"Its configuration is {folder.rviz}",
            stderr=True,
        )
        return []
    rviz = beside._replace(node_name=None, parameters={})
    return [executable, "-d", str(folder.rviz), *ros_arguments(rviz)]
