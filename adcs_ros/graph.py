"""The graph as data, from which `adcs run` and the launch files start the same processes."""

import hashlib
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from adcs_core.errors import InputError
from adcs_core.scenario import Scenario, dump_scenario
from adcs_core.scenario.fields import KeyProblem
from adcs_core.text import suggest
from adcs_io import topics
from adcs_io._channels import ESTIMATOR_CHANNELS, REFERENCE, channels_of
from adcs_io._viz.names import VIZ_TOPICS
from adcs_io.topics import DEFAULT_NAMESPACE, Topic
from adcs_ros._network import default_environment as default_environment
from adcs_ros._process import CRASHED as CRASHED
from adcs_ros._process import ERROR_PREFIX as ERROR_PREFIX
from adcs_ros._process import GOOD_ENDS as GOOD_ENDS
from adcs_ros._process import PROGRESS_PREFIX as PROGRESS_PREFIX
from adcs_ros._process import SUMMARY_BEGUN as SUMMARY_BEGUN
from adcs_ros._process import ParameterValue as ParameterValue
from adcs_ros._process import Process as Process
from adcs_ros._process import describe_death as describe_death
from adcs_ros._process import stop_signals as stop_signals

if TYPE_CHECKING:  # Most nodes need neither, and start sooner without them.
    from adcs_io.bag_reader import Bag
    from adcs_io.run_folder import RunFolder

CONNECT_TIMEOUT_S = 30.0
MOST_RESTARTS = 3
GUIDANCE = "guidance"  # the node that publishes the reference for an external controller
# The most messages of one topic that may be sent and not yet received. Fast DDS 2.14.6 and 3.2.4
# keep only 400, whatever depth is requested.
MOST_BACKLOG = 250
MOST_MESSAGES_PER_S = 10_000
# The live nodes publish these topics, so their recordings are not played.
_LIVE = (
    topics.ESTIMATE,
    topics.POSE,
    topics.INNOVATIONS,
    topics.DIAGNOSTICS,
    *(channel.topic for channel in ESTIMATOR_CHANNELS),
)
_UNPLAYED = (topics.CLOCK.name, f"/{topics.GRAPH_STATUS.name}", "/rosout", "/parameter_events")
_NAMESPACE = re.compile(r"/|(/[A-Za-z_](_?[A-Za-z0-9])*_?)+")


@dataclass(frozen=True)
class GraphOptions:
    realtime: bool = False
    composed: bool = False
    namespace: str = DEFAULT_NAMESPACE
    csv: bool = False
    use_sim_time: bool = False
    timeout_s: float = CONNECT_TIMEOUT_S
    simulated: bool = True
    wall_clock: bool = False  # whether truth follows the wall clock
    player: dict[str, ParameterValue] = field(default_factory=dict)  # its parameters, if any
    clock: str = topics.CLOCK.name
    nodes: tuple[str, ...] = ()  # to start on this host, if not all
    plugins: tuple[str, ...] = ()  # the files and modules that each node loads
    viz: bool = False  # whether the bag gets frames, a model and markers
    real_time_factor: float = 0.0  # of lockstep; zero for as fast as it can

    def __post_init__(self) -> None:
        for option, name in (("namespace", self.namespace), ("clock", self.clock)):
            if not _NAMESPACE.fullmatch("/" + name.strip("/")) or len(name) > 100:
                raise InputError(
                    f"{option} {name!r}: must be ROS names (letters, digits and "
                    "underscores, no leading digit) joined by /"
                )
        if not 2 <= self.timeout_s < 1e6:  # nodes publish their status once a second
            raise InputError(f"timeout {self.timeout_s:g}: must be from 2 to a million seconds")

    @property
    def absolute_namespace(self) -> str:
        return "/" + self.namespace.strip("/")

    @property
    def remappings(self) -> tuple[tuple[str, str], ...]:
        clock = self.clock.rstrip("/")
        return () if clock in ("", topics.CLOCK.name) else ((topics.CLOCK.name, clock),)


def roles(scenario: Scenario, *, simulated: bool = True) -> list[str]:
    """Name the nodes. A simulated sensor's node has the sensor's name."""
    sensors = [name for name, sensor in scenario.sensors.items() if not sensor.topic]
    flight = ["estimator", *["controller"] * scenario.is_controlled]
    external = external_outputs(scenario)
    flight = [role for role in flight if role not in external] + [GUIDANCE] * (
        "controller" in external
    )
    return [*(["truth", *sensors] if simulated else []), *flight, "recorder"]


def external_outputs(scenario: Scenario) -> dict[str, list[Topic]]:
    """Return the roles that the user's own processes take, and the topics that they may publish."""
    outputs = {}
    if scenario.estimator.traits.is_external:
        outputs["estimator"] = [topics.ESTIMATE, topics.PARAMETERS, topics.INNOVATIONS]
    if scenario.controller.traits.is_external:
        outputs["controller"] = topics.command_topics(scenario)
    return outputs


def kind_of(role: str, scenario: Scenario | None = None) -> str:
    if role == GUIDANCE and scenario and role not in scenario.sensors:
        return GUIDANCE
    return role if role in ("truth", "estimator", "controller", "recorder", "player") else "sensor"


def played_topics(bag: "Bag", chosen: Sequence[str]) -> list[str]:
    """Return the chosen topics, by default those that no live estimator publishes itself."""
    if chosen and list(chosen) != ["all"]:
        for name in set(chosen) - set(bag.topics):
            raise InputError(f"{bag.path}: holds no topic {name}; {suggest(name, bag.topics)}")
        return [name for name in chosen if name != topics.CLOCK.name]
    live = () if chosen else tuple(topic.within("") for topic in _LIVE)
    if live and _has_our_frames(bag):  # they show the recorded estimate
        live += tuple(topic.within("") for topic in VIZ_TOPICS)
    names = (name for name, topic in bag.topics.items() if topic.count)
    return [name for name in names if not name.endswith(_UNPLAYED + live)]


def _has_our_frames(bag: "Bag") -> bool:
    """Another robot's bag may have the same topics, but not in one namespace with an estimate."""
    ending = topics.ESTIMATE.within("")
    namespaces = (name.removesuffix(ending) for name in bag.topics if name.endswith(ending))
    return any(all(topic.within(ns) in bag.topics for topic in VIZ_TOPICS) for ns in namespaces)


def check_message_rate(scenario: Scenario) -> None:
    """Count what is published in a second of the scenario, if all of it is simulated."""
    ticked = {topics.CLOCK, topics.TRUTH, topics.ESTIMATE}
    ticked |= {channel.topic for channel in channels_of(scenario) if channel != REFERENCE}
    rate_hz = scenario.tick_rate_hz * len(ticked)
    rate_hz += sum(sensor.rate_hz for sensor in scenario.sensors.values())
    if rate_hz > MOST_MESSAGES_PER_S:
        raise InputError(
            f"rate_hz: the graph would carry {rate_hz:.0f} messages a second, and the limit is "
            f"{MOST_MESSAGES_PER_S}; lower the rates, or use adcs simulate"
        )


def check_graph(scenario: Scenario, options: GraphOptions) -> None:
    check_message_rate(scenario)
    try:
        scenario.check_parts(
            "estimator" if options.player else ("estimator", "controller", "guidance")
        )
    except KeyProblem as problem:
        raise InputError(f"{scenario.name}: {problem.key}: {problem}") from None
    if scenario.controller.traits.is_external and GUIDANCE in scenario.sensors:
        raise InputError(
            f"sensors.{GUIDANCE}: an external controller needs this name; rename the sensor"
        )
    peers = _peers(scenario, options)
    for name in options.nodes:
        if name not in peers:
            raise InputError(f"--nodes {name}: is not a node of this run; {suggest(name, peers)}")


def _peers(scenario: Scenario, options: GraphOptions) -> list[str]:
    if options.player:
        is_external = scenario.estimator.traits.is_external
        return ["player", *["estimator"] * (not is_external), "recorder"]
    return roles(scenario, simulated=options.simulated)


def describe_graph(scenario: Scenario, folder: "RunFolder", options: GraphOptions) -> list[Process]:
    peers = _peers(scenario, options)
    here = [role for role in peers if role in (options.nodes or peers)]
    parameters: dict[str, ParameterValue] = {
        "scenario": str(folder.scenario),
        "peers": peers,
        "lockstep": not options.realtime,
        "wall_clock": options.wall_clock,
        "timeout_s": float(options.timeout_s),
        "use_sim_time": options.use_sim_time,
        "launcher_pid": os.getpid(),
        **options.player,
    }
    if options.plugins:
        parameters["plugins"] = list(options.plugins)
    if options.nodes:  # The hosts identify their run by a hash of what they must agree on.
        agreed = repr((dump_scenario(scenario), peers, options.realtime, options.use_sim_time))
        parameters |= {"nodes": here, "run": f"run_{hashlib.sha256(agreed.encode()).hexdigest()}"}
    outputs: dict[str, ParameterValue] = {"out": str(folder.path), "csv": options.csv}
    own = {"recorder": outputs | ({"viz": True} if options.viz else {})}
    if options.real_time_factor:
        own["truth"] = {"real_time_factor": options.real_time_factor}
    namespace, remappings = options.absolute_namespace, options.remappings
    if options.composed:
        steers = options.realtime and bool({"controller", GUIDANCE} & set(here))
        parameters |= own["recorder"] | own.get("truth", {})
        return [Process("composed", None, namespace, parameters, remappings, 0, steers)]

    def process(role: str) -> Process:
        given = parameters | own.get(role, {})
        # These nodes can rebuild their state. In lockstep a restart would not be repeatable.
        kind = kind_of(role, scenario)
        may_restart = options.realtime and kind in ("estimator", "sensor")
        return Process(kind, role, namespace, given, remappings, may_restart * MOST_RESTARTS)

    return list(map(process, here))
