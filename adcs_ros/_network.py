"""Who can reach the graph, as ROS 2 decides it from the environment."""

import importlib.metadata
import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from adcs_core.scenario import Scenario

NETWORKS = ("localhost", "subnet")
_RANGE, _PEERS = "ROS_AUTOMATIC_DISCOVERY_RANGE", "ROS_STATIC_PEERS"
_LOCALHOST_ONLY = "ROS_LOCALHOST_ONLY"  # all that Humble reads; it has priority up to Jazzy
_PROFILES = ("FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE")
# Each of these can bring in other hosts, whatever the range.
_MIDDLEWARE_SETTINGS = ("ROS_DISCOVERY_SERVER", *_PROFILES, "CYCLONEDDS_URI")
_TRANSPORTS = "FASTDDS_BUILTIN_TRANSPORTS"


class Reach(NamedTuple):
    who: str
    is_open: bool  # to other hosts
    is_secured: bool = False  # by SROS 2

    def __str__(self) -> str:
        keys = " SROS 2 admits only those with keys." if self.is_secured else ""
        return f"Network: the graph can be reached from {self.who}.{keys}"

    def warning(self, scenario: "Scenario", *, simulated: bool) -> str:
        """Return a warning if other hosts can command real actuators, or else nothing."""
        wheels = scenario.spacecraft.wheels if scenario.spacecraft else None
        has_real_wheels = wheels and (wheels.topic or wheels.command_topic)
        is_real = has_real_wheels or (scenario.is_controlled and not simulated)
        if not (is_real and self.is_open) or self.is_secured:
            return ""
        return (
            "real actuators can be commanded from the network. Keep the graph and its drivers on "
            "this machine (--network localhost, network:=localhost), or secure them with SROS 2"
        )


def network_environment(network: str | None, environment: Mapping[str, str]) -> dict[str, str]:
    """Return the variables that keep nodes to one of `NETWORKS`, or follow the environment."""
    if not network:
        return {_RANGE: environment.get(_RANGE) or "LOCALHOST"}
    if network == "subnet":
        return {_RANGE: "SUBNET", _LOCALHOST_ONLY: ""}
    # Later distributions would warn of the old variable, from every node.
    old = {_LOCALHOST_ONLY: "1"} if _distribution(environment) == "humble" else {}
    return {_RANGE: "LOCALHOST", _PEERS: "", **old}


def default_environment() -> dict[str, str]:
    """Return the variables that a node should have, unless the user has set them."""
    threads = {"OPENBLAS_NUM_THREADS": os.environ.get("OPENBLAS_NUM_THREADS") or "1"}
    return threads | network_environment(None, os.environ)


def onlooker_environment(environment: Mapping[str, str]) -> dict[str, str]:
    """Return the variables that keep a process off the shared memory of Fast DDS.

    A subscriber that is stopped or slow while it holds a lock there blocks its publishers. Over
    UDP it only loses messages. A user's own DDS configuration is left unchanged.
    """
    from rclpy.utilities import get_rmw_implementation_identifier

    is_own = any(environment.get(name) for name in (*_MIDDLEWARE_SETTINGS, _TRANSPORTS))
    if is_own or "fastrtps" not in get_rmw_implementation_identifier():
        return {}
    profile = Path(__file__).with_name("_localhost_udp.xml")
    is_plain = not (environment.get(_PEERS) or environment.get(_LOCALHOST_ONLY) == "1")
    has_range = _distribution(environment) != "humble"
    if environment.get(_RANGE) == "LOCALHOST" and is_plain and has_range and profile.is_file():
        # That range always brings shared memory, so a profile takes its place.
        return {_RANGE: "SYSTEM_DEFAULT"} | dict.fromkeys(_PROFILES, str(profile))
    return {_TRANSPORTS: "UDPv4"}


def reach(environment: Mapping[str, str]) -> Reach:
    """Work out who can reach a node that is started in this environment."""
    who, is_open = _discovery(environment)
    if settings := [name for name in _MIDDLEWARE_SETTINGS if environment.get(name)]:
        who, is_open = f"{who}, and wherever {settings[0]} allows", True
    security = (environment.get(f"ROS_SECURITY_{name}") for name in ("ENABLE", "STRATEGY"))
    return Reach(who, is_open, tuple(security) == ("true", "Enforce"))


def _discovery(environment: Mapping[str, str]) -> tuple[str, bool]:
    distribution = _distribution(environment)
    is_localhost_only = environment.get(_LOCALHOST_ONLY) == "1"
    subnet = f"any host on the subnet, in ROS domain {environment.get('ROS_DOMAIN_ID') or 0}"
    if "zenoh" in environment.get("RMW_IMPLEMENTATION", ""):
        return "wherever the Zenoh router allows", True
    if distribution == "humble":
        return ("this machine only", False) if is_localhost_only else (subnet, True)
    extent, peers = environment.get(_RANGE) or "SUBNET", environment.get(_PEERS)
    if is_localhost_only and distribution in ("iron", "jazzy"):
        extent, peers = "LOCALHOST", ""
    if extent == "OFF":
        return "no other process", False
    if extent == "SYSTEM_DEFAULT":
        return f"wherever the middleware allows, by default {subnet}", True
    named = f", and from {peers}" if peers else ""
    if extent == "SUBNET":
        return subnet + named, True
    # ROS takes any other word for LOCALHOST. That limits discovery, not incoming connections.
    return f"this machine (localhost), or a host that names it as a peer{named}", bool(peers)


def _distribution(environment: Mapping[str, str]) -> str:
    if sourced := environment.get("ROS_DISTRO"):
        return sourced
    return "jazzy" if any(importlib.metadata.distributions(name="ros-jazzy-rclpy")) else ""
