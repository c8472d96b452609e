"""Turn the graph's description into `launch_ros` actions, for the files in `launch/`."""

import atexit
import os
import shlex
from argparse import Action, ArgumentParser, Namespace
from collections.abc import Callable, Iterable
from functools import partial
from types import ModuleType
from typing import Any, NamedTuple

from launch.actions import DeclareLaunchArgument, GroupAction, LogInfo, OpaqueFunction
from launch.logging import get_logger
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from adcs_analysis.recorded import namespace_of
from adcs_cli._graph_options import add_parameters_option
from adcs_cli._graph_run import Plan, announce_network, plan_with_parameters
from adcs_cli._watching import onlooker_commands
from adcs_cli.commands import play, run
from adcs_cli.options import load_named_plugins
from adcs_core.errors import InputError, RunError
from adcs_io.topics import DEFAULT_NAMESPACE, recorded_topics, wired
from adcs_ros._onlookers import Onlookers
from adcs_ros._parameter_files import EVERY_NODE, Assignment, read_parameter_file
from adcs_ros.graph import GOOD_ENDS, Process, default_environment, describe_death
from launch import LaunchDescription

_SUMMARY_S = "600"  # how long the recorder may take over the summary after Ctrl-C
_BOOLEANS = {"true": True, "1": True, "false": False, "0": False}


class _Scope(NamedTuple):
    """What held where the file was included. A restart comes when that group has long ended."""

    configurations: dict[str, Any]
    environment: dict[str, str]
    running: set[str]  # the labels of the run's processes
    onlookers: Onlookers

    def note_end(self, process: Process) -> None:
        """The launch may go on, with another satellite or the user's nodes."""
        self.running.discard(process.label)
        if not self.running:
            self.onlookers.close()

    def enter(self, context: Any) -> None:
        context.launch_configurations.clear()
        context.launch_configurations.update(self.configurations)


def graph_launch(scenario: str | None = None) -> Any:
    """Describe a launch with the arguments of `adcs run`, for one scenario or for any."""
    return _launch(run, {"scenario": scenario or "demo", "namespace": ""}, is_fixed=bool(scenario))


def replay_launch() -> Any:
    """Describe a launch with the arguments of `adcs play --estimate`."""
    return _launch(play, {"bag": None})


def _launch(command: ModuleType, defaults: dict[str, str | None], *, is_fixed: bool = False) -> Any:
    """No parameter replaces the scenario of a file that `is_fixed` to one."""
    parser = ArgumentParser(add_help=False)
    command.configure(parser)
    if command is play:
        add_parameters_option(parser)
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
    unset = {action.dest: _parse(action, _default(action)) for action in arguments}
    if command is run and not is_fixed:
        unset["scenario"] = defaults["scenario"]
    start = OpaqueFunction(function=partial(_start, command, arguments, unset))
    return LaunchDescription([GroupAction([*declarations, start])])


def _default(action: Action) -> str:
    if isinstance(action.default, bool):
        return str(action.default).lower()
    return str(action.default or "")


def _parse(action: Action, text: str) -> Any:
    if text and action.choices and text not in action.choices:
        raise InputError(f"{action.dest}:={text}: must be {' or '.join(action.choices)}")
    try:
        if isinstance(action.default, bool):
            return _BOOLEANS[text.lower()]
        if isinstance(action.default, list):
            return _split_assignments(text) if action.dest == "set" else _split_names(text)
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


def _split_names(text: str) -> list[str]:
    words = shlex.split(text)
    return [
        name
        for word in words
        for name in ([word] if os.path.exists(word) else word.split(","))
        if name
    ]


def _start(
    command: ModuleType, arguments: list[Action], defaults: dict[str, Any], context: Any
) -> list[Any]:
    given = context.launch_configurations
    options = Namespace(**{action.dest: _parse(action, given[action.dest]) for action in arguments})
    options.is_launched = True
    load_named_plugins(options)
    pushed = given.get("ros_namespace")
    make_plan: Callable[[Namespace], Plan] = run.plan
    if command is play:
        recorded = options.namespace or _recorded_namespace(options.bag)
        make_plan = partial(_plan_replay, recorded)
        options.namespace = pushed or recorded
    else:
        options.namespace = _namespace(options.namespace, pushed)
    plan = plan_with_parameters(make_plan, options, defaults, _shared_parameters(given))
    network = announce_network(options, plan)
    environment = dict(os.environ) | default_environment() | network
    scope = _Scope(
        {name: value for name, value in given.items() if name != "global_params"},
        environment,
        {process.label for process in plan.processes},
        _start_onlookers(options, plan, environment, given.get("ros_remaps", ())),
    )
    return [_node(process, scope) for process in plan.processes]


def _start_onlookers(
    options: Namespace,
    plan: Plan,
    environment: dict[str, str],
    remappings: Iterable[tuple[str, str]],
) -> Onlookers:
    """They are not actions, since a launch waits for all of its processes."""
    beside = plan.processes[-1]
    beside = beside._replace(remappings=(*remappings, *beside.remappings))
    commands = onlooker_commands(options, plan.scenario, plan.folder, beside)
    onlookers = Onlookers(commands, environment, get_logger("adcs").info)
    atexit.register(onlookers.close)  # if the launch fails before its nodes start
    return onlookers


def _namespace(given: str, pushed: str | None) -> str:
    """As for any node: a relative namespace goes under the pushed one, and none means that one."""
    if not pushed or given.startswith("/"):
        return given or DEFAULT_NAMESPACE
    return f"{pushed.rstrip('/')}/{given}"


def _recorded_namespace(path: str) -> str:
    return (path and namespace_of(play.open_bag(path))) or DEFAULT_NAMESPACE


def _plan_replay(recorded: str, options: Namespace) -> Plan:
    """Move the nodes, and the bag's topics with them, from its namespace to that of the options."""
    plan = play.plan(Namespace(**vars(options) | {"namespace": recorded}))
    old, new = (f"/{name.strip('/')}" for name in (recorded, options.namespace))
    played = [wired(plan.scenario, topic) for topic in recorded_topics(plan.scenario)]
    names = [(topic.within(old), topic.within(new)) for topic in played]
    moves = tuple((before, after) for before, after in names if before != after)
    processes = [
        process._replace(namespace=new, remappings=process.remappings + moves)
        for process in plan.processes
    ]
    return plan._replace(processes=processes)


def _shared_parameters(configurations: dict[str, Any]) -> list[Assignment]:
    """Return what `SetParameter` and `SetParametersFromFile` give to every node in scope."""
    found: list[Assignment] = []
    for item in configurations.get("global_params", ()):
        if isinstance(item, tuple):
            found.append(Assignment("SetParameter", EVERY_NODE, *item))
        else:
            found += read_parameter_file(str(item))
    return [assignment._replace(is_shared=True) for assignment in found]


def _node(process: Process, scope: _Scope) -> Any:
    parameters = {
        # Stating the type keeps launch from reading a path or a name as YAML.
        name: ParameterValue(value, value_type=str) if isinstance(value, str) else value
        for name, value in process.parameters.items()
    }
    concludes = process.kind in ("recorder", "composed")
    node = Node(
        package="adcs",
        executable=f"{process.kind}_node",
        name=process.node_name,
        exec_name=process.label,
        namespace=process.namespace,
        parameters=[parameters],
        remappings=list(process.remappings),
        env=scope.environment,
        output="screen",
        on_exit=partial(_on_exit, process, scope),
        sigterm_timeout=_SUMMARY_S if concludes else "5",
    )
    return GroupAction([OpaqueFunction(function=scope.enter), node])


def _on_exit(process: Process, scope: _Scope, event: Any, context: Any) -> list[Any]:
    """Respawn a node that died, or stop the rest and fail the launch.

    Launch's own `respawn` would also bring back a node that has ended the run in good order.
    """
    death = f"{process.label}: {describe_death(event.returncode)}"
    if not context.is_shutdown and (successor := process.successor(event.returncode)):
        return [LogInfo(msg=f"{death}, and is restarted"), _node(successor, scope)]
    scope.note_end(process)
    if event.returncode in GOOD_ENDS or context.is_shutdown:
        return []
    raise RunError(death)
