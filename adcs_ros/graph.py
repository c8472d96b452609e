"""The graph as data, from which `adcs run` and the launch files start the same processes."""

import os
import re
import signal
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

from adcs_core.errors import InputError
from adcs_core.scenario import Scenario
from adcs_core.text import suggest
from adcs_io import topics
from adcs_io.run_folder import RunFolder
from adcs_io.topics import DEFAULT_NAMESPACE

if TYPE_CHECKING:
    from adcs_io.bag_reader import Bag

ParameterValue = str | bool | int | float | list[str]

CONNECT_TIMEOUT_S = 30.0
# What a node's process prints for `adcs run` to read.
PROGRESS_PREFIX = "adcs-progress "
SUMMARY_BEGUN = "adcs-summarising"
ERROR_PREFIX = "error: "
# What live nodes publish themselves, so that a recording of it would only confuse.
_LIVE = (topics.ESTIMATE, topics.INNOVATIONS, topics.PARAMETERS, topics.DIAGNOSTICS)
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
    wall_clock: bool = False  # whether truth keeps to it
    player: dict[str, ParameterValue] = field(default_factory=dict)  # its parameters, if any

    def __post_init__(self) -> None:
        if not _NAMESPACE.fullmatch(self.absolute_namespace) or len(self.namespace) > 100:
            raise InputError(
                f"namespace {self.namespace!r}: must be ROS names (letters, digits and "
                "underscores, no leading digit) joined by /"
            )
        if not 2 <= self.timeout_s < 1e6:  # nodes give a sign of life once a second
            raise InputError(f"timeout {self.timeout_s:g}: must be from 2 to a million seconds")

    @property
    def absolute_namespace(self) -> str:
        return "/" + self.namespace.strip("/")


class Process(NamedTuple):
    kind: str  # the executable is KIND_node
    node_name: str | None  # none for a process of several nodes
    namespace: str
    parameters: dict[str, ParameterValue]

    @property
    def label(self) -> str:
        return self.node_name or self.kind


def roles(scenario: Scenario, *, simulated: bool = True) -> list[str]:
    """Name the nodes. A simulated sensor's node has the sensor's name."""
    sensors = [name for name, sensor in scenario.sensors.items() if not sensor.topic]
    controller = ["controller"] if scenario.is_controlled else []
    return [*(["truth", *sensors] if simulated else []), "estimator", *controller, "recorder"]


def kind_of(role: str) -> str:
    return role if role in ("truth", "estimator", "controller", "recorder", "player") else "sensor"


def played_topics(bag: "Bag", chosen: Sequence[str]) -> list[str]:
    """Return the chosen topics, by default those that no live estimator publishes itself."""
    if chosen and list(chosen) != ["all"]:
        for name in set(chosen) - set(bag.topics):
            raise InputError(f"{bag.path}: holds no topic {name}; {suggest(name, bag.topics)}")
        return [name for name in chosen if name != topics.CLOCK.name]
    live = () if chosen else tuple(topic.within("") for topic in _LIVE)
    names = (name for name, topic in bag.topics.items() if topic.count)
    return [name for name in names if not name.endswith(_UNPLAYED + live)]


def describe_graph(scenario: Scenario, folder: RunFolder, options: GraphOptions) -> list[Process]:
    peers = roles(scenario, simulated=options.simulated)
    if options.player:
        peers = ["player", "estimator", "recorder"]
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
    outputs: dict[str, ParameterValue] = {"out": str(folder.path), "csv": options.csv}
    recording = parameters | outputs
    namespace = options.absolute_namespace
    if options.composed:
        return [Process("composed", None, namespace, recording)]
    return [
        Process(kind_of(role), role, namespace, recording if role == "recorder" else parameters)
        for role in peers
    ]


def stop_signals() -> list[signal.Signals]:
    """Return the signals that end a run in good order. Under `nohup`, SIGHUP is not one."""
    hangup = [] if signal.getsignal(signal.SIGHUP) == signal.SIG_IGN else [signal.SIGHUP]
    return [signal.SIGINT, signal.SIGTERM, *hangup]


def default_environment() -> dict[str, str]:
    """Return the variables that a node should have, where the user has set none."""
    defaults = {
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST",  # nobody else should command the wheels
        "OPENBLAS_NUM_THREADS": "1",
    }
    return {name: os.environ.get(name) or value for name, value in defaults.items()}
