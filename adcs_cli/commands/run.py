"""Run a scenario on the ROS 2 graph."""

from argparse import ArgumentParser, Namespace
from datetime import datetime, timezone

from adcs_cli import _watching as watching
from adcs_cli._graph_options import add_graph_options, add_parameters_option, external_overrides
from adcs_cli._graph_run import Plan, fly, plan_with_parameters
from adcs_cli.options import (
    add_output_options,
    add_scenario_options,
    load_named_plugins,
    overrides,
)
from adcs_cli.tables import (
    warn_of_plan,
    warn_of_unused,
)
from adcs_core.errors import InputError
from adcs_core.scenario import Scenario, load_scenario
from adcs_io.run_folder import create_run_folder
from adcs_io.topics import DEFAULT_NAMESPACE, wiring
from adcs_ros.graph import (
    GraphOptions,
    check_graph,
    describe_graph,
)
from adcs_ros.supervisor import require_ros

EXECUTABLES = watching.EXECUTABLES  # a released name


def configure(parser: ArgumentParser) -> None:
    add_scenario_options(parser)
    add_output_options(parser)
    parser.add_argument(
        "--realtime",
        action="store_true",
        help="run in real time (default: lockstep, in which each tick waits for all nodes)",
    )
    parser.add_argument(
        "--rate",
        metavar="N",
        help="run lockstep at N times real time (default: as fast as possible, or 1 with a viewer)",
    )
    parser.add_argument(
        "--no-sim", action="store_true", help="start no simulation: all data come from real drivers"
    )
    parser.add_argument(
        "--use-sim-time", action="store_true", help="make the nodes take their time from /clock"
    )
    parser.add_argument(
        "--nodes", metavar="NAME[,NAME]", help="start only these nodes; other hosts start the rest"
    )
    add_parameters_option(parser)
    add_graph_options(parser, namespace=DEFAULT_NAMESPACE)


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
        raise InputError(f"--nodes: all hosts need the same epoch; on each host, add --set {now}")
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


def execute(options: Namespace) -> int:
    configure(parser := ArgumentParser())
    defaults = {name: parser.get_default(name) for name in vars(options)}
    return fly(plan_with_parameters(plan, options, defaults), options)
