"""Decide from the running graph whether a command could reach real hardware."""

from collections.abc import Callable
from typing import Any

from adcs_core.scenario import Scenario
from adcs_io import topics
from adcs_io._channels import CONTROLLER_LOG
from adcs_ros._externals import node_name
from adcs_view._live.link import Link

_COMMANDS = (topics.WHEEL_COMMAND, topics.MAGNETORQUER_COMMAND, topics.THRUSTER_COMMAND)
_REPORTS = (CONTROLLER_LOG.topic, topics.POINTING_ERROR)  # of a command's type, but no command
_OWN_SUBSCRIBERS = ("truth", "estimator", "recorder", "viz")
_TOOLS = ("_ros2cli_", "rosbag2_recorder")


def why_possibly_real(link: Link, scenario: Scenario, *, is_lockstep: bool) -> str:
    """Return nothing only if the graph shows that all commands end in simulated truth.

    The graph decides, since a remapping is in no scenario, and the scenario may be another run's.
    """
    nodes, node = link.nodes(), link.node
    if {topics.WHEEL_STATE, topics.WHEEL_COMMAND} & set(topics.wiring(scenario)):
        return "the wheels are wired to a driver"
    sources = node.get_publishers_info_by_topic(link.full_name(topics.TRUTH.name))
    if list(map(node_name, sources)) != [link.full_name("truth")]:
        return "the graph has no simulated truth"
    if nodes.count("controller") > 1:
        return "the graph has two controllers"
    try:
        simulated = _commands(link, node.get_subscriber_names_and_types_by_node, "truth")
        sent = set(simulated)
        if "controller" in nodes:
            sent |= _commands(link, node.get_publisher_names_and_types_by_node, "controller")
    except RuntimeError:  # The node has just gone.
        return "the graph is changing"
    if scenario.is_controlled:
        sent |= {link.full_name(topic.name) for topic in topics.command_topics(scenario)}
    usual = {link.full_name(topic.name) for topic in _COMMANDS}
    if unknown := sorted(sent - (simulated & usual)):
        return f"{unknown[0]} may be a driver's topic"
    own = {link.full_name(name) for name in _OWN_SUBSCRIBERS}
    for topic in () if is_lockstep else sorted(sent):  # Hardware cannot run in lockstep.
        for subscriber in node.get_subscriptions_info_by_topic(topic):
            if node_name(subscriber) not in own and not subscriber.node_name.startswith(_TOOLS):
                return f"{node_name(subscriber)} subscribes to {topic}, and may be a driver"
    return ""


def _commands(link: Link, find: Callable[[str, str], Any], node: str) -> set[str]:
    types = {topic.type for topic in _COMMANDS}
    found = {name for name, kinds in find(node, link.namespace) if types & set(kinds)}
    return found - {link.full_name(topic.name) for topic in _REPORTS}
