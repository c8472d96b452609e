"""Start the nodes of a planned run, supervise them, and print the results."""

import os
from argparse import Namespace
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from typing import Any, NamedTuple, cast

from adcs_cli import _watching as watching
from adcs_cli.options import (
    exit_status,
)
from adcs_cli.tables import (
    print_beside_bar,
    print_summary,
    progress_bar,
    say,
    warn,
)
from adcs_core.errors import RunError
from adcs_core.scenario import Scenario
from adcs_io.run_folder import RunFolder
from adcs_ros._network import network_environment, reach
from adcs_ros._onlookers import Onlookers
from adcs_ros._parameter_files import Assignment, read_parameter_file
from adcs_ros.graph import (
    Process,
    default_environment,
)
from adcs_ros.supervisor import Supervisor, require_ros


class Plan(NamedTuple):
    scenario: Scenario
    folder: RunFolder
    processes: list[Process]
    duration_s: float | None
    is_recorded: bool = True  # on this host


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


def fly(plan: Plan, options: Namespace) -> int:
    """Run the graph, and return the exit status. Onlookers start first and end last."""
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
            interruption = supervisor.run(processes, watching.EXECUTABLES)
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
            f"the run ended before its first estimate; {folder.bag} holds the messages received"
        )
    if summary.get("ended_early"):
        raise RunError(summary["ended_early"])
    return exit_status(options, summary)
