"""Fly a scenario on the ROS 2 graph."""

from argparse import ArgumentParser, Namespace
from typing import NamedTuple

from adcs_cli.options import add_output_options, add_scenario_options, exit_status, read_scenario
from adcs_cli.tables import print_summary, progress_bar, say
from adcs_core.errors import RunError
from adcs_core.scenario import Scenario
from adcs_io.run_folder import RunFolder, create_run_folder
from adcs_io.topics import DEFAULT_NAMESPACE
from adcs_ros.graph import CONNECT_TIMEOUT_S, GraphOptions, Process, describe_graph
from adcs_ros.supervisor import Supervisor, require_ros


class Plan(NamedTuple):
    scenario: Scenario
    folder: RunFolder
    processes: list[Process]


def configure(parser: ArgumentParser) -> None:
    add_scenario_options(parser)
    add_output_options(parser)
    parser.add_argument("--realtime", action="store_true", help="follow the wall clock")
    parser.add_argument("--composed", action="store_true", help="run all nodes in one process")
    parser.add_argument(
        "--namespace",
        default=DEFAULT_NAMESPACE,
        help=f"of nodes and topics (default: {DEFAULT_NAMESPACE})",
    )
    parser.add_argument("--use-sim-time", action="store_true", help="put node clocks on /clock")
    parser.add_argument(
        "--timeout",
        metavar="SECONDS",
        type=float,
        default=CONNECT_TIMEOUT_S,
        help=f"how long a node may take to connect or answer (default: {CONNECT_TIMEOUT_S:g})",
    )


def plan(options: Namespace) -> Plan:
    """Check everything, and only then make the run's folder."""
    scenario = read_scenario(options, simulated=True)
    graph = GraphOptions(
        realtime=options.realtime,
        composed=options.composed,
        namespace=options.namespace,
        csv=options.csv,
        use_sim_time=options.use_sim_time,
        timeout_s=options.timeout,
    )
    require_ros()
    folder = create_run_folder(options.out, scenario, overwrite=options.overwrite)
    return Plan(scenario, folder, describe_graph(scenario, folder, graph))


def execute(options: Namespace) -> int:
    scenario, folder, processes = plan(options)
    with progress_bar(scenario.name, scenario.duration_s) as bar:
        supervisor = Supervisor(bar.update, bar.print, timeout_s=options.timeout)
        interruption = supervisor.run(processes, "adcs_cli.executables")
    summary = folder.read_summary() if folder.summary.exists() else None
    if summary:
        print_summary(summary, folder.path)
    if interruption:
        say("Interrupted.", stderr=True)
        return 128 + interruption
    if summary is None or summary.get("ended_early"):
        raise RunError(summary["ended_early"] if summary else "a node was stopped before the start")
    return exit_status(options, summary)
