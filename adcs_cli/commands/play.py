"""Publish a bag, alone or together with an estimator and a recorder."""

import os
from argparse import ArgumentParser, Namespace
from pathlib import Path

from adcs_analysis.recorded import namespace_of
from adcs_cli import _watching as watching
from adcs_cli._graph_options import add_graph_options, external_overrides
from adcs_cli._graph_run import Plan, announce_network, fly
from adcs_cli.options import (
    add_output_options,
    add_plugin_option,
    add_set_option,
    load_named_plugins,
    overrides,
)
from adcs_cli.tables import progress_bar
from adcs_core.errors import InputError
from adcs_core.scenario import Scenario, load_scenario
from adcs_core.units import S_PER_NS
from adcs_io import topics
from adcs_io.bag_reader import Bag
from adcs_io.bag_scenario import embedded_scenario_file
from adcs_io.run_folder import RunFolder, create_run_folder
from adcs_ros.graph import (
    GraphOptions,
    ParameterValue,
    Process,
    check_graph,
    describe_graph,
    played_topics,
)
from adcs_ros.supervisor import Supervisor, require_ros

# Any of these options also starts an estimator and a recorder.
_NEED_ESTIMATOR = (
    *("estimate", "scenario", "estimator", "set", "external", "plugins"),
    *("out", "csv", "check", "viz", "rviz", "view"),
)


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("bag", metavar="BAG", help="a bag, one of its files, or a run's folder")
    parser.add_argument(
        "--rate",
        type=float,
        default=1.0,
        help="the playback speed, as a multiple of real time (default: 1)",
    )
    parser.add_argument(
        "--loop", action="store_true", help="play the bag again each time that it ends"
    )
    parser.add_argument(
        "--topics",
        metavar="TOPIC[,TOPIC]",
        help="the topics to publish, or `all` (default: all but the estimates and diagnostics)",
    )
    parser.add_argument(
        "--estimate",
        action="store_true",
        help="also start an estimator and a recorder; any scenario, output or visualisation "
        "option implies this",
    )
    parser.add_argument(
        "--scenario",
        help="the scenario that describes the sensors (default: the one stored in the bag)",
    )
    parser.add_argument(
        "--estimator", metavar="TYPE", help="the type of estimator (sets estimator.type)"
    )
    add_set_option(parser)
    add_plugin_option(parser)
    add_output_options(parser)
    add_graph_options(parser, namespace="")


def open_bag(path: str) -> Bag:
    """Open a bag, or the bag in a run's folder."""
    folder = RunFolder(Path(path).expanduser().absolute())
    return Bag(folder.bag if folder.scenario.is_file() else folder.path)


def _open(options: Namespace) -> tuple[Bag, dict[str, ParameterValue]]:
    """Return the bag and its player's parameters."""
    if not options.bag:
        raise InputError("bag: give a bag's path")
    watching.checked_rate(options.rate)
    watching.check_watching(options)
    bag = open_bag(options.bag)
    chosen = options.topics.split(",") if options.topics else []
    if not played_topics(bag, chosen):
        raise InputError(f"{bag.path}: holds no message to play")
    parameters: dict[str, ParameterValue] = {"topics": chosen} if chosen else {}
    return bag, parameters | {"bag": str(bag.path), "rate": options.rate, "loop": options.loop}


def _read_scenario(bag: Bag, options: Namespace) -> Scenario:
    with embedded_scenario_file(bag.path) as carried:
        if not (source := options.scenario or carried):
            raise InputError(
                f"{bag.path}: carries no scenario; describe its sensors in one, for --scenario"
            )
        given = overrides(options)
        wiring = external_overrides(load_scenario(source, given), options.external)
        return load_scenario(source, [*given, *wiring])


def _check_inputs(bag: Bag, scenario: Scenario, namespace: str) -> None:
    held = {name: topic.type for name, topic in bag.topics.items() if topic.count}
    wanted = {
        sensor: topics.wired(scenario, topics.sensor_topic(scenario, sensor)).within(namespace)
        for sensor in scenario.sensors
    }
    for sensor, name in wanted.items():
        if name in held and held[name] not in (types := topics.source_types(scenario, sensor)):
            raise InputError(
                f"{bag.path}: {name} holds {held[name]}, but {sensor} takes {' or '.join(types)}"
            )
    if not held.keys() & wanted.values():
        raise InputError(
            f"{bag.path}: holds none of {', '.join(wanted.values())}. Give a sensor one of its "
            f"topics, with --external NAME=TOPIC: {', '.join(held)}"
        )


def plan(options: Namespace) -> Plan:
    bag, player = _open(options)
    scenario = _read_scenario(bag, options)
    graph = GraphOptions(
        realtime=True,
        composed=options.composed,
        namespace=options.namespace or namespace_of(bag) or topics.DEFAULT_NAMESPACE,
        csv=options.csv,
        use_sim_time=True,
        timeout_s=options.timeout,
        player=player,
        plugins=load_named_plugins(options),
        clock=options.clock,
        viz=watching.wants_viz(options),
    )
    check_graph(scenario, graph)
    _check_inputs(bag, scenario, graph.absolute_namespace)
    require_ros()
    folder = create_run_folder(
        options.out, scenario, overwrite=options.overwrite, reading=[bag.path], hold=True
    )
    return Plan(scenario, folder, describe_graph(scenario, folder, graph), _span_s(bag))


def _span_s(bag: Bag) -> float | None:
    return (bag.last_ns - bag.first_ns) * S_PER_NS if bag.first_ns else None


def execute(options: Namespace) -> int:
    if any(getattr(options, name, None) for name in _NEED_ESTIMATOR):
        return fly(plan(options), options)
    bag, player = _open(options)
    graph = GraphOptions(
        namespace=options.namespace, timeout_s=options.timeout, clock=options.clock
    )
    require_ros()
    player["launcher_pid"] = os.getpid()
    process = Process("player", "player", graph.absolute_namespace, player, graph.remappings)
    network = announce_network(options)
    with progress_bar(bag.path.name, _span_s(bag)) as bar:
        supervisor = Supervisor(
            bar.update, bar.print, timeout_s=options.timeout, environment=network
        )
        interruption = supervisor.run([process], watching.EXECUTABLES)
    return 128 + interruption if interruption else 0
