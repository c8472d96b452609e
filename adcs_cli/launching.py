"""Turn the graph's description into `launch_ros` actions, for the files in `launch/`."""

import shlex
from argparse import Action, ArgumentParser, Namespace
from functools import partial
from types import ModuleType
from typing import Any

from launch.actions import DeclareLaunchArgument, LogInfo, OpaqueFunction
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from adcs_cli.commands import play, run
from adcs_core.errors import InputError, RunError
from adcs_ros.graph import GOOD_ENDS, Process, default_environment, describe_death
from launch import LaunchDescription

_SUMMARY_S = "600"  # how long the recorder may take over the summary after Ctrl-C
_BOOLEANS = {"true": True, "1": True, "false": False, "0": False}


def graph_launch(scenario: str | None = None) -> Any:
    """Describe a launch with the arguments of `adcs run`, for one scenario or for any."""
    return _launch(run, {"scenario": scenario or "demo"})


def replay_launch() -> Any:
    """Describe a launch with the arguments of `adcs play --estimate`."""
    return _launch(play, {"bag": None})


def _launch(command: ModuleType, defaults: dict[str, str | None]) -> Any:
    parser = ArgumentParser(add_help=False)
    command.configure(parser)
    # A launch has no exit status to give --check.
    arguments = [action for action in parser._actions if action.dest not in ("check", "estimate")]
    declarations = [
        DeclareLaunchArgument(
            action.dest,
            default_value=defaults.get(action.dest, _default(action)),
            description=(action.help or "").replace("repeatable", "separate several by spaces"),
        )
        for action in arguments
    ]
    start = OpaqueFunction(function=partial(_start, command, arguments))
    return LaunchDescription([*declarations, start])


def _default(action: Action) -> str:
    if isinstance(action.default, bool):
        return str(action.default).lower()
    return str(action.default or "")


def _parse(action: Action, text: str) -> Any:
    try:
        if isinstance(action.default, bool):
            return _BOOLEANS[text.lower()]
        if isinstance(action.default, list):
            return _split_assignments(text)
        return float(text) if action.type is float else text
    except (KeyError, ValueError):
        wanted = {bool: "true or false", float: "a number"}.get(type(action.default), "KEY=VALUE")
        raise InputError(f"{action.dest}:={text}: must be {wanted}") from None


def _split_assignments(text: str) -> list[str]:
    """Split `a=1 b=[1, 2]` at the spaces that come before a key."""
    assignments: list[str] = []
    for word in shlex.split(text):
        if "=" in word or not assignments:
            assignments.append(word)
        else:
            assignments[-1] += f" {word}"
    return assignments


def _start(command: ModuleType, arguments: list[Action], context: Any) -> list[Any]:
    given = context.launch_configurations
    options = Namespace(**{action.dest: _parse(action, given[action.dest]) for action in arguments})
    return [_node(process) for process in command.plan(options).processes]


def _node(process: Process) -> Any:
    parameters = {
        # Stating the type keeps launch from reading a path or a name as YAML.
        name: ParameterValue(value, value_type=str) if isinstance(value, str) else value
        for name, value in process.parameters.items()
    }
    concludes = process.kind in ("recorder", "composed")
    return Node(
        package="adcs",
        executable=f"{process.kind}_node",
        name=process.node_name,
        exec_name=process.label,
        namespace=process.namespace,
        parameters=[parameters],
        remappings=list(process.remappings),
        additional_env=default_environment(),
        output="screen",
        on_exit=partial(_on_exit, process),
        sigterm_timeout=_SUMMARY_S if concludes else "5",
    )


def _on_exit(process: Process, event: Any, context: Any) -> list[Any]:
    """Respawn a node that died, or stop the rest and fail the launch.

    Launch's own `respawn` would also bring back a node that has ended the run in good order.
    """
    if event.returncode in GOOD_ENDS or context.is_shutdown:
        return []
    death = f"{process.label}: {describe_death(event.returncode)}"
    if successor := process.successor(event.returncode):
        return [LogInfo(msg=f"{death}, and is restarted"), _node(successor)]
    raise RunError(death)
