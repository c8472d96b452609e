"""Turn the ROS parameters that are meant for a run's nodes into the run's own options.

Scenario keys then reach the nodes through the saved scenario alone, so the folder repeats the run.
"""

from argparse import Namespace
from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from typing import Any

from adcs_cli.options import overrides
from adcs_cli.tables import warn
from adcs_core.errors import InputError
from adcs_core.scenario import Scenario, load_scenario
from adcs_ros._parameter_files import Assignment, in_force
from adcs_ros.graph import ParameterValue, Process, roles
from adcs_ros.parameters import Settings, as_override, checked_setting, is_ros_own, known_names

# The nodes' settings that are also options. The launcher works out the others.
_OPTIONS = {"timeout_s": "timeout"} | {
    name: name for name in ("scenario", "out", "csv", "composed", "use_sim_time", "viz")
}
_RUN_OPTIONS = _OPTIONS | {"real_time_factor": "rate"}
_PLAY_OPTIONS = _OPTIONS | {"rate": "rate", "loop": "loop"}
# The one node that acts on a section of the scenario, or that it is named after.
_OWNERS = {"guidance": "controller", "metrics": "recorder", "requirements": "recorder"}


class RunParameters:
    def __init__(self, assignments: Sequence[Assignment], namespace: str) -> None:
        self._assignments, self._prefix = (
            assignments,
            f"/{namespace.strip('/')}/".replace("//", "/"),
        )
        self._roles: list[str] = []

    def amend(self, options: Namespace, defaults: Mapping[str, Any]) -> Namespace:
        """Merge the parameters into the options. An option that the user gave has priority."""
        self._roles = ["player", "estimator", "recorder"]
        if "bag" not in options:  # The scenario names the nodes, and a parameter may name it.
            self._roles = ["truth", "estimator", "controller", "recorder"]
            draft, _ = self._amended(options, defaults)
            self._roles = roles(load_scenario(draft.scenario, overrides(draft)))
        amended, warnings = self._amended(options, defaults)
        for warning in warnings:
            warn(f"Warning: {warning}", stderr=True)
        return amended

    def passed_on(self, process: Process) -> Process:
        """Add the parameters that ROS itself reads, such as `qos_overrides`."""
        own: dict[str, ParameterValue] = {
            name: item.value
            for role in ([process.node_name] if process.node_name else self._roles)
            for name, item in in_force(self._assignments, self._prefix + role).items()
            if is_ros_own(name)
        }
        return process._replace(parameters=own | process.parameters)

    def _amended(
        self, options: Namespace, defaults: Mapping[str, Any]
    ) -> tuple[Namespace, list[str]]:
        values, keys, warnings = dict(vars(options)), list[str](), self._unused()
        as_option = _PLAY_OPTIONS if "bag" in options else _RUN_OPTIONS
        for name, by_role in self._by_name().items():
            if is_ros_own(name) and name not in as_option:
                continue
            if doubt := self._foreign(name, by_role, as_option):
                warnings.append(doubt)
                continue
            owner = _owner(name)
            item = by_role.get(owner) or _agreed(by_role)
            if option := as_option.get(name):
                if values[option] == defaults.get(option):
                    values[option] = checked_setting(name, item.value)
                continue
            if name == "set":
                keys[:0] = checked_setting(name, item.value)
            else:
                keys.append(as_override(name, item.value))
            if owner not in by_role and len(by_role) < len(self._roles):
                warnings.append(
                    f"{item.source}: {name} applies to all nodes: they share a scenario"
                )
        return Namespace(**values | {"set": [*keys, *options.set]}), warnings

    def _by_name(self) -> dict[str, dict[str, Assignment]]:
        found: dict[str, dict[str, Assignment]] = {}
        for role in self._roles:
            for name, item in in_force(self._assignments, self._prefix + role).items():
                found.setdefault(name, {})[role] = item
        return found

    def _unused(self) -> list[str]:
        """Warn of the file's sections that seem meant for this run, but match none of its nodes."""
        nodes = [self._prefix + role for role in self._roles]
        missed = {
            (item.source, item.nodes): None
            for item in self._assignments
            if not any(map(item.reaches, nodes))
            if not item.is_shared or item.nodes.strip("/") in self._roles
        }
        return [
            f"{source}: {name} is ignored; this run's nodes are {', '.join(nodes)}"
            for source, name in missed
        ]

    @staticmethod
    def _foreign(name: str, by_role: dict[str, Assignment], as_option: Mapping[str, str]) -> str:
        """Warn of an unknown parameter that may be another package's, and refuse any other."""
        item, head = next(iter(by_role.values())), name.split(".")[0]
        is_for_launcher = head in Settings._fields and name not in (*as_option, "set")
        if Scenario.key_meant(head) in known_names() and not is_for_launcher:
            return ""
        nearest = [] if is_for_launcher else get_close_matches(head, known_names(), 1, 0.8)
        problem = "is set by the launcher" if is_for_launcher else "is not known"
        words = f"{item.source}: parameter {name}: {problem}"
        if nearest or not all(other.is_shared for other in by_role.values()):
            raise InputError(words + "".join(f"; did you mean {word}?" for word in nearest))
        return f"{words}, and is ignored"


def _owner(name: str) -> str:
    section, _, rest = name.partition(".")
    return rest.partition(".")[0] if section == "sensors" else _OWNERS.get(section, section)


def _agreed(by_role: dict[str, Assignment]) -> Assignment:
    (role, item), *others = by_role.items()
    for other_role, other in others:
        if other.value != item.value:
            raise InputError(
                f"{other.source}: parameter {item.name}: is {item.value} for {role} but "
                f"{other.value} for {other_role}; the nodes of a run share one value"
            )
    return item
