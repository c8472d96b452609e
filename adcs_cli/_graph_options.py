"""The options of the commands that start nodes: `adcs run`, `adcs play` and the launch files."""

import json
from argparse import ArgumentParser

from adcs_cli import _watching as watching
from adcs_core.errors import InputError
from adcs_core.scenario import Scenario
from adcs_core.signals import GNSS, WHEELS
from adcs_core.text import suggest
from adcs_io.topics import CLOCK
from adcs_ros._network import NETWORKS
from adcs_ros.graph import (
    CONNECT_TIMEOUT_S,
)

_EXTERNAL_NODES = {
    "controller": ["controller.type=external", "controller.settings=null"],
    "estimator": ["estimator.type=external", "estimator.settings=null", "estimator.states=null"],
}


def add_parameters_option(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--params-file",
        metavar="FILE",
        help="a YAML file of ROS parameters for the nodes, such as scenario keys",
    )


def add_graph_options(parser: ArgumentParser, *, namespace: str) -> None:
    parser.add_argument(
        "--external",
        metavar="NAME[=TOPIC]",
        action="append",
        default=[],
        help="with NAME=TOPIC, read a sensor, `wheels` or `gnss` from a real driver's topic; with "
        "`controller` or `estimator`, use your own node instead of the built-in one; repeatable",
    )
    parser.add_argument("--composed", action="store_true", help="run all nodes in one process")
    parser.add_argument(
        "--namespace",
        default=namespace,
        help=f"the namespace of the nodes and topics (default: {namespace or 'as in the bag'})",
    )
    parser.add_argument(
        "--clock",
        metavar="TOPIC",
        default=CLOCK.name,
        help=f"the clock's topic (default: {CLOCK.name}); give each run in a ROS domain its own",
    )
    parser.add_argument(
        "--network",
        choices=NETWORKS,
        help="where to discover other nodes: on localhost or on the subnet "
        "(default: as the ROS environment variables say)",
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
