"""Read a node's ROS parameters, and the scenario that they name and override."""

import json
from array import array
from typing import Annotated, Any, NamedTuple

from pydantic import Field
from rclpy.node import Node

from adcs_core._parts.loading import load_plugins
from adcs_core.errors import InputError
from adcs_core.scenario import Scenario, load_scenario
from adcs_core.text import suggest
from adcs_io.topics import DEFAULT_NAMESPACE, wiring
from adcs_ros._descriptors import Entry, entries_of, unquoted
from adcs_ros.graph import CONNECT_TIMEOUT_S, check_message_rate, kind_of, roles

_ROS_OWN = ("use_sim_time", "start_type_description_service", "qos_overrides")
_SHORTHANDS = {"estimator": "estimator.type", "duration": "duration_s"}
FAULT = "fault"  # the prefix of the parameters that describe a fault to inject
# The settings that only one kind of node reads. Truth's pace is not fixed, and it adds that itself.
_READERS = {
    "truth": ("wall_clock",),
    "sensor": ("sensor",),
    "recorder": ("out", "csv", "viz"),
    "player": ("bag", "rate", "loop", "topics"),
    "": ("real_time_factor",),
}
_LARGEST = 1e6
_WANTED = {
    tuple: "a list of strings",
    float: "a positive number",
    int: "a whole number",
    bool: "true or false",
    str: "text",
}


class Settings(NamedTuple):
    """The parameters that are not scenario keys; docs/graph.md describes them."""

    scenario: str = ""
    """The scenario's name or path."""
    set: tuple[str, ...] = ()
    """Scenario keys to override, each as KEY=VALUE."""
    sensor: str = ""
    """The sensor to simulate. By default the one that has the node's name, or the only one."""
    out: str = ""
    """The run's folder."""
    csv: bool = False
    """Whether the folder also gets CSV files."""
    peers: tuple[str, ...] = ()
    """The nodes to start and end with."""
    nodes: tuple[str, ...] = ()
    """Those of the peers that are on this host, if not all."""
    run: str = ""
    """A name that all peers share. By default the scenario's path."""
    composed: bool = False
    """Whether one process holds the nodes. Then the peers are all, unless they are given."""
    lockstep: bool = False
    """Whether truth waits for the answer to each tick."""
    wall_clock: bool = False
    """Whether truth's stamps follow the wall clock."""
    bag: str = ""
    """The bag to play."""
    rate: float = 1.0
    """Seconds of the bag for each second of wall time."""
    loop: bool = False
    """Whether the bag starts again at its end."""
    topics: tuple[str, ...] = ()
    """The topics to play, or `all`."""
    timeout_s: float = CONNECT_TIMEOUT_S
    """How long a peer may take to connect or answer."""
    launcher_pid: int = 0
    """The node leaves when this process ends."""
    progress: bool = False
    """Whether to print the progress for `adcs run`."""
    plugins: tuple[str, ...] = ()
    """Files and modules of plug-ins to load."""
    viz: bool = False
    """Whether the bag also gets frames, a model and markers."""
    real_time_factor: Annotated[float, Field(ge=0, lt=_LARGEST)] = 0.0
    """Simulated seconds for each second of wall time in lockstep; 0 for as fast as it can."""

    @property
    def lacks_recorder(self) -> bool:
        """The recorder is on another host."""
        return bool(self.nodes) and "recorder" not in self.nodes


def given_parameters(node: Node) -> dict[str, Any]:
    return {name: item.value for name, item in node.get_parameters_by_prefix("").items()}


def read_settings(node: Node) -> Settings:
    given = given_parameters(node)
    return Settings(
        **{name: checked_setting(name, given[name]) for name in Settings._fields if name in given}
    )


def read_overrides(node: Node, settings: Settings) -> list[str]:
    """Return the scenario keys among the parameters, as KEY.PATH=VALUE."""
    named = [
        as_override(name, value)
        for name, value in given_parameters(node).items()
        if name not in Settings._fields
        and not is_ros_own(name)
        and not name.startswith(f"{FAULT}.")
    ]
    return [*settings.set, *named]


def is_ros_own(name: str) -> bool:
    return name.split(".")[0] in _ROS_OWN


def read_scenario(node: Node, settings: Settings, *, simulated: bool) -> tuple[Settings, Scenario]:
    """Return the scenario, and the settings with their peers checked against it."""
    if not settings.scenario:
        raise InputError("give a scenario's name or path: --ros-args -p scenario:=demo")
    load_plugins(settings.plugins)
    scenario = load_scenario(settings.scenario, read_overrides(node, settings), simulated=simulated)
    check_message_rate(scenario)
    if settings.lockstep and wiring(scenario):
        raise InputError("parameter lockstep: does not work with a driver's topic; set it to false")
    peers = settings.peers or (("all",) if settings.composed else ())
    return settings._replace(peers=_peers(peers, roles(scenario))), scenario


def composed_roles() -> tuple[str, ...]:
    return tuple(composed_kinds())


def composed_kinds() -> dict[str, str]:
    """Return the kind of each node that this process is to hold, before any of them exists."""
    node = Node(
        "composed",
        namespace=DEFAULT_NAMESPACE,
        automatically_declare_parameters_from_overrides=True,
        start_parameter_services=False,
    )
    try:
        settings, scenario = read_scenario(node, read_settings(node), simulated=False)
    finally:
        node.destroy_node()
    return {role: kind_of(role, scenario) for role in settings.nodes or settings.peers}


def _peers(given: tuple[str, ...], known: list[str]) -> tuple[str, ...]:
    if given == ("all",):
        return tuple(known)
    for name in given:
        if name not in (*known, "player"):
            raise InputError(f"parameter peers: {name} is not a node; {suggest(name, known)}")
    return given


def checked_setting(name: str, value: Any) -> Any:
    default = Settings._field_defaults[name]
    if isinstance(default, tuple):
        value = (value,) if isinstance(value, str) else value or ()
        if isinstance(value, list | tuple) and all(isinstance(item, str) for item in value):
            return tuple(value)
    elif isinstance(default, float):
        try:  # ROS hands over 5 as an integer, and sometimes 5e-06 as a string
            is_in_range = 0 < float(value) < _LARGEST or float(value) == default == 0
            if is_in_range and not isinstance(value, bool):
                return float(value)
        except (TypeError, ValueError):
            pass
    elif isinstance(value, type(default)):
        return value
    wanted = _WANTED[type(default)] + " under a million, or 0" * (name == "real_time_factor")
    raise InputError(f"parameter {name}: must be {wanted}, not {value!r:.60}")


def known_names() -> list[str]:
    """Return what a parameter's name may begin with."""
    return [*Settings._fields, *_SHORTHANDS, *Scenario.model_fields]


def as_override(name: str, value: Any) -> str:
    known = known_names()
    if Scenario.key_meant(name.split(".")[0]) not in known:
        raise InputError(f"parameter {name}: is not known; {suggest(name.split('.')[0], known)}")
    text = unquoted(value) if isinstance(value, str) else json.dumps(_plain(value), default=str)
    return f"{_SHORTHANDS.get(name, name)}={text}"


def _plain(value: Any) -> Any:
    return list(value) if isinstance(value, array | tuple) else value


def own_settings(settings: Settings, kind: str) -> dict[str, Entry]:
    """Return those that a node of this kind reads. An empty list is left out."""
    others = {name for other, names in _READERS.items() if other != kind for name in names}
    others |= {"scenario", "set", "plugins"} if kind == "player" else set()
    values = settings._asdict().items()
    return {
        name: Entry(value, Settings, name)
        for name, value in values
        if name not in others and value != ()
    }


def publish_parameters(node: Any, settings: Settings, prefix: str, section: Any) -> None:
    """Show a section whose keys are all fixed to `ros2 param`."""
    node.parameters.add(entries_of(section, prefix))
