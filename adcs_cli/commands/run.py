"""Run a scenario on the ROS 2 graph."""

import json
import os
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from datetime import datetime, timezone
from typing import Any, NamedTuple, cast

from adcs_cli import _watching as watching
from adcs_cli.options import (
    add_output_options,
    add_scenario_options,
    exit_status,
    load_named_plugins,
    overrides,
)
from adcs_cli.tables import (
    print_beside_bar,
    print_summary,
    progress_bar,
    say,
    warn,
    warn_of_plan,
    warn_of_unused,
)
from adcs_core.errors import InputError, RunError
from adcs_core.scenario import Scenario, load_scenario
from adcs_core.signals import GNSS, WHEELS
from adcs_core.text import suggest
from adcs_io.run_folder import RunFolder, create_run_folder
from adcs_io.topics import CLOCK, DEFAULT_NAMESPACE, wiring
from adcs_ros._network import NETWORKS, network_environment, reach
from adcs_ros._onlookers import Onlookers
from adcs_ros._parameter_files import Assignment, read_parameter_file
from adcs_ros.graph import (
    CONNECT_TIMEOUT_S,
    GraphOptions,
    Process,
    check_graph,
    default_environment,
    describe_graph,
)
from adcs_ros.supervisor import Supervisor, require_ros

EXECUTABLES = watching.EXECUTABLES
_EXTERNAL_NODES = {
    "controller": ["controller.type=external", "controller.settings=null"],
    "estimator": ["estimator.type=external", "estimator.settings=null", "estimator.states=null"],
}


class Plan(NamedTuple):
    scenario: Scenario
    folder: RunFolder
    processes: list[Process]
    duration_s: float | None
    is_recorded: bool = True  # on this host


def configure(parser: ArgumentParser) -> None:
    add_scenario_options(parser)
    add_output_options(parser)
    parser.add_argument("--realtime", action="store_true", help="follow the wall clock")
    parser.add_argument("--rate", metavar="N", help="pace lockstep at N times real time")
    parser.add_argument("--no-sim", action="store_true", help="simulate nothing: all is real")
    parser.add_argument("--use-sim-time", action="store_true", help="put node clocks on /clock")
    parser.add_argument(
        "--nodes", metavar="NAME[,NAME]", help="start only these; other hosts start the rest"
    )
    add_parameters_option(parser)
    add_graph_options(parser, namespace=DEFAULT_NAMESPACE)


def add_parameters_option(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--params-file", metavar="FILE", help="ROS parameters for the nodes, such as scenario keys"
    )


def add_graph_options(parser: ArgumentParser, *, namespace: str) -> None:
    parser.add_argument(
        "--external",
        metavar="NAME[=TOPIC]",
        action="append",
        default=[],
        help="take a sensor, `wheels` or `gnss` from a driver's topic; or, as `controller` or "
        "`estimator`, leave that node to your own process; repeatable",
    )
    parser.add_argument("--composed", action="store_true", help="run all nodes in one process")
    parser.add_argument(
        "--namespace",
        default=namespace,
        help=f"of nodes and topics (default: {namespace or 'as in the bag'})",
    )
    parser.add_argument(
        "--clock",
        metavar="TOPIC",
        default=CLOCK.name,
        help=f"in place of {CLOCK.name}, so that runs in one domain each have their own",
    )
    parser.add_argument(
        "--network",
        choices=NETWORKS,
        help="find other nodes on localhost or on the subnet (default: as the environment says)",
    )
    parser.add_argument(
        "--timeout",
        metavar="SECONDS",
        type=float,
        default=CONNECT_TIMEOUT_S,
        help=f"how long a node may take to connect or answer (default: {CONNECT_TIMEOUT_S:g})",
    )
    watching.add_watching_options(parser)


def external_overrides(scenario: Scenario, assignments: list[str]) -> list[str]:
    """Turn each NAME=TOPIC, or node, into the scenario keys that it stands for."""
    sections = {name: f"sensors.{name}" for name in scenario.sensors}
    sections |= {WHEELS: "spacecraft.wheels"} if scenario.rotors else {}
    sections |= {GNSS: "orbit.gnss"} if GNSS not in sections else {}
    found = []
    for assignment in assignments:
        if set(roles := assignment.split(",")) <= _EXTERNAL_NODES.keys():
            found += [key for role in roles for key in _EXTERNAL_NODES[role]]
            continue
        name, _, topic = assignment.partition("=")
        if not topic:
            raise InputError(
                f"--external {assignment}: must be NAME=TOPIC, as in gyro=/imu/data; "
                "or controller, or estimator"
            )
        if name not in sections:
            raise InputError(
                f"--external {name}: is not in the scenario; {suggest(name, sections)}"
            )
        found.append(f"{sections[name]}.topic={json.dumps(topic)}")
    return found


def _read_scenario(options: Namespace) -> Scenario:
    """On the wall clock the epoch is now, unless it dates the orbit of a real spacecraft."""
    given = overrides(options)
    scenario = load_scenario(options.scenario, given)
    given += external_overrides(scenario, options.external)
    has_drivers = wiring(load_scenario(options.scenario, given))
    is_dated_now = not scenario.states_orbit if options.no_sim else has_drivers
    if options.use_sim_time or not is_dated_now:
        return load_scenario(options.scenario, given, simulated=not options.no_sim)
    now = f"epoch={datetime.now(timezone.utc):%Y-%m-%dT%H:%M:%SZ}"
    if not options.nodes:
        given.append(now)
    elif not any(item.startswith("epoch=") for item in given):
        raise InputError(f"--nodes: hosts on the wall clock need one epoch; give each --set {now}")
    try:
        return load_scenario(options.scenario, given, simulated=not options.no_sim)
    except InputError as error:
        if "days from that of orbit.tle" not in str(error):
            raise
        raise InputError(
            f"{options.scenario}: orbit.tle: is too old for a run on the wall clock; "
            "give current elements, or put the drivers on /clock with --use-sim-time"
        ) from None


def plan(options: Namespace) -> Plan:
    """Check everything, and only then make the run's folder."""
    scenario = _read_scenario(options)
    has_drivers = options.no_sim or bool(wiring(scenario))
    graph = GraphOptions(
        realtime=options.realtime or has_drivers,
        simulated=not options.no_sim,
        wall_clock=has_drivers and not options.use_sim_time,
        composed=options.composed,
        namespace=options.namespace,
        csv=options.csv,
        use_sim_time=options.use_sim_time,
        timeout_s=options.timeout,
        clock=options.clock,
        plugins=load_named_plugins(options),
        nodes=tuple(options.nodes.replace(",", " ").split()) if options.nodes else (),
        viz=watching.wants_viz(options),
        real_time_factor=watching.real_time_factor(options, has_drivers=has_drivers),
    )
    watching.check_watching(options)
    check_graph(scenario, graph)
    require_ros()
    folder = create_run_folder(options.out, scenario, overwrite=options.overwrite, hold=True)
    processes = describe_graph(scenario, folder, graph)
    warn_of_plan(scenario, simulated=graph.simulated)
    warn_of_unused(graph.plugins, scenario)
    watching.announce_pace(options, graph.real_time_factor)
    if graph.nodes and "recorder" not in graph.nodes:
        return Plan(scenario, folder, processes, None, is_recorded=False)
    return Plan(scenario, folder, processes, scenario.duration_s)


def plan_with_parameters(
    make_plan: Callable[[Namespace], Plan],
    options: Namespace,
    defaults: Mapping[str, Any],
    shared: Sequence[Assignment] = (),
) -> Plan:
    """Plan with the options' parameter file, and what an including launch file sets."""
    path = getattr(options, "params_file", None)
    assignments = [*shared, *(read_parameter_file(path) if path else ())]
    if not assignments:
        return make_plan(options)
    require_ros()
    from adcs_cli._run_parameters import RunParameters

    parameters = RunParameters(assignments, options.namespace)
    planned = make_plan(parameters.amend(options, defaults))
    return planned._replace(processes=list(map(parameters.passed_on, planned.processes)))


def announce_network(options: Namespace, plan: Plan | None = None) -> dict[str, str]:
    """Say who can reach the graph, and return the variables that make it so."""
    variables = network_environment(getattr(options, "network", None), os.environ)
    found = reach(dict(os.environ) | variables)
    say(str(found), stderr=True)
    simulated = not getattr(options, "no_sim", False)
    if plan and (warning := found.warning(plan.scenario, simulated=simulated)):
        warn(f"Warning: {warning}.", stderr=True)
    return variables


def execute(options: Namespace) -> int:
    configure(parser := ArgumentParser())
    defaults = {name: parser.get_default(name) for name in vars(options)}
    return fly(plan_with_parameters(plan, options, defaults), options)


def fly(plan: Plan, options: Namespace) -> int:
    """Onlookers start first, and are ended only after the verdicts."""
    network = announce_network(options, plan)
    commands = watching.onlooker_commands(options, plan.scenario, plan.folder, plan.processes[-1])
    environment = os.environ | default_environment() | network
    with closing(Onlookers(commands, environment, print_beside_bar)):
        return _supervise(plan, options, network)


def _supervise(plan: Plan, options: Namespace, network: Mapping[str, str]) -> int:
    scenario, folder, processes, duration_s, is_recorded = plan
    timeout_s = cast(float, processes[-1].parameters.get("timeout_s", options.timeout))
    with progress_bar(scenario.name, duration_s) as bar:
        supervisor = Supervisor(bar.update, bar.print, timeout_s=timeout_s, environment=network)
        try:
            interruption = supervisor.run(processes, EXECUTABLES)
        except RunError:
            if folder.summary.exists():
                bar.print(f"Saved in {folder.path}")
            raise
    summary = folder.read_summary() if folder.summary.exists() else None
    if summary:
        print_summary(summary, folder.path, offer_view=True)
    if interruption:
        say("Interrupted.", stderr=True)
        return 128 + interruption
    if not is_recorded:
        say("The run is over. Its results are on the recorder's host.")
        return 0
    if summary is None:
        raise RunError(
            f"the run ended before its first estimate; {folder.bag} holds what was heard"
        )
    if summary.get("ended_early"):
        raise RunError(summary["ended_early"])
    return exit_status(options, summary)
