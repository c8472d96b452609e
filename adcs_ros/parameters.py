"""Read a node's ROS parameters, and the scenario that they name and amend."""

import json
from array import array
from typing import Any, NamedTuple

from rcl_interfaces.msg import SetParametersResult
from rclpy.node import Node

from adcs_core._parts.loading import load_plugins
from adcs_core.errors import InputError
from adcs_core.scenario import Scenario, load_scenario
from adcs_core.text import suggest
from adcs_io.topics import DEFAULT_NAMESPACE, wiring
from adcs_ros.graph import CONNECT_TIMEOUT_S, check_message_rate, kind_of, roles

_ROS_OWN = ("use_sim_time", "start_type_description_service", "qos_overrides")
_SHORTHANDS = {"estimator": "estimator.type", "duration": "duration_s"}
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
    set: tuple[str, ...] = ()
    sensor: str = ""
    out: str = ""
    csv: bool = False
    peers: tuple[str, ...] = ()
    nodes: tuple[str, ...] = ()  # those of the peers that are on this host, if not all
    run: str = ""  # what the peers have in common; by default the scenario's path
    composed: bool = False  # then the peers are all, unless they are given
    lockstep: bool = False
    wall_clock: bool = False
    bag: str = ""
    rate: float = 1.0
    loop: bool = False
    topics: tuple[str, ...] = ()
    timeout_s: float = CONNECT_TIMEOUT_S
    launcher_pid: int = 0
    progress: bool = False
    plugins: tuple[str, ...] = ()
    viz: bool = False  # the recorder adds frames, a model and markers to the bag
    real_time_factor: float = 0.0  # that truth keeps to in lockstep; zero for as fast as it can

    @property
    def lacks_recorder(self) -> bool:
        """The recorder is on another host."""
        return bool(self.nodes) and "recorder" not in self.nodes


def _given(node: Node) -> dict[str, Any]:
    return {name: item.value for name, item in node.get_parameters_by_prefix("").items()}


def read_settings(node: Node) -> Settings:
    given = _given(node)
    return Settings(
        **{name: checked_setting(name, given[name]) for name in Settings._fields if name in given}
    )


def read_overrides(node: Node, settings: Settings) -> list[str]:
    """Return the scenario keys among the parameters, as KEY.PATH=VALUE."""
    named = [
        as_override(name, value)
        for name, value in _given(node).items()
        if name not in Settings._fields and not is_ros_own(name)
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
        raise InputError("parameter lockstep: cannot wait for a driver's topic; set it to false")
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
            if 0 < float(value) < 1e6 or float(value) == default == 0:
                return float(value)
        except (TypeError, ValueError):
            pass
    elif isinstance(value, type(default)):
        return value
    raise InputError(f"parameter {name}: must be {_WANTED[type(default)]}, not {value!r}")


def known_names() -> list[str]:
    """Return what a parameter's name may begin with."""
    return [*Settings._fields, *_SHORTHANDS, *Scenario.model_fields]


def as_override(name: str, value: Any) -> str:
    known = known_names()
    if Scenario.key_meant(name.split(".")[0]) not in known:
        raise InputError(f"parameter {name}: is not known; {suggest(name.split('.')[0], known)}")
    text = value if isinstance(value, str) else json.dumps(_plain(value), default=str)
    return f"{_SHORTHANDS.get(name, name)}={text}"


def _plain(value: Any) -> Any:
    return list(value) if isinstance(value, array | tuple) else value


def publish_parameters(node: Node, settings: Settings, prefix: str, section: Any) -> None:
    """Show what is in force to `ros2 param`, and refuse changes that would have no effect."""
    values = settings._asdict() | {
        f"{prefix}.{key}": value for key, value in section.model_dump().items()
    }
    for name, value in values.items():
        flat = isinstance(value, tuple) and value and not isinstance(value[0], tuple)
        if (flat or isinstance(value, str | int | float)) and not node.has_parameter(name):
            node.declare_parameter(name, _plain(value))

    def refuse(changes: list[Any]) -> SetParametersResult:
        fixed = [change.name for change in changes if not is_ros_own(change.name)]
        reason = f"{fixed[0]} is read when the node starts: pass it with -p" if fixed else ""
        return SetParametersResult(successful=not fixed, reason=reason)

    node.add_on_set_parameters_callback(refuse)
