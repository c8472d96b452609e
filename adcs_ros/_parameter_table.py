"""A node's own parameters: what `ros2 param` sees of them, and where a new value goes."""

from array import array
from collections.abc import Callable, Mapping
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter

from adcs_core.errors import InputError, RunError
from adcs_core.scenario.document import override_document
from adcs_core.text import printable, suggest
from adcs_ros._descriptors import Entry, as_ros_value, describe, unquoted

Setter = Callable[[dict[str, Any]], object]  # takes all values, or raises `InputError`


def refusal(error: Exception) -> str:
    """No request may end a running node, not even one that fails unexpectedly."""
    is_foreseen = isinstance(error, InputError | RunError)
    return printable(str(error) if is_foreseen else f"{type(error).__name__}: {error}")


def read_value(name: str, value: Any) -> Any:
    """Text is read as YAML, as `--set` reads it. `ros2 param load` spells null as None."""
    if isinstance(value, array | tuple | list):
        if any(isinstance(item, bytes) for item in value):
            raise InputError(f"{name}: must not be bytes")
        return list(value)
    if not isinstance(value, str):
        return value
    if value.strip() in ("", "None"):
        return None
    assignment = f"value={unquoted(value)}"
    try:
        return override_document(assignment).data["value"]
    except InputError as error:
        problem = str(error).removeprefix(f"--set {assignment}: ").removeprefix("value: ")
        raise InputError(f"{name}: {problem}") from None


class ParameterTable:
    """rclpy only stores the values. Its own checks would refuse one number for a list, or 1 for
    1.0, and would not say how to set a fixed parameter.
    """

    def __init__(self, node: Node) -> None:
        self._node = node
        self._entries: dict[str, Entry] = {}
        self._setters: dict[str, Setter] = {}
        # Finds the setter of a name that has none, or raises `InputError` with a better reason.
        self.find_setter: Callable[[str], Setter | None] = lambda _: None

    def add(self, entries: Mapping[str, Entry], setter: Setter | None = None) -> None:
        """Without a setter they are read-only."""
        self._entries |= entries
        self._setters |= dict.fromkeys(entries, setter) if setter else {}
        for name, entry in entries.items():
            self._declare(name, as_ros_value(entry.value))

    def show(self, values: Mapping[str, Any]) -> None:
        """Store the values in force, and publish the new ones on `/parameter_events`."""
        node, changed = self._node, []
        for name, given in values.items():
            if (value := as_ros_value(given)) == node.get_parameter(name).value:
                continue
            if value is None:  # To set that would undeclare it.
                node.undeclare_parameter(name)
                self._declare(name, None)
            else:
                changed.append(Parameter(name, value=value))
        if changed:
            Node.set_parameters_atomically(node, changed)

    def describe(self, declared: ParameterDescriptor) -> ParameterDescriptor:
        entry = self._entries.get(declared.name)
        return describe(entry, declared) if entry else declared

    def set(self, parameters: list[Parameter]) -> SetParametersResult:
        try:
            self._set({item.name: item.value for item in parameters})
        except Exception as error:
            reason = refusal(error)
            self._node.get_logger().warning(f"refused: {reason}")
            return SetParametersResult(successful=False, reason=reason)
        return SetParametersResult(successful=True)

    def _declare(self, name: str, value: Any) -> None:
        is_live = name in self._setters
        descriptor = ParameterDescriptor(read_only=not is_live, dynamic_typing=is_live)
        self._node.declare_parameter(name, value, descriptor, ignore_override=True)

    def _set(self, given: dict[str, Any]) -> None:
        by_setter: dict[Setter, dict[str, Any]] = {}
        for name, value in given.items():
            if name in self._setters or not self._is_in_force(name, value):
                by_setter.setdefault(self._setter(name), {})[name] = read_value(name, value)
        if len(by_setter) > 1:
            first, second, *_ = (next(iter(values)) for values in by_setter.values())
            raise InputError(f"{second}: cannot be set together with {first}; set it by itself")
        for setter, values in by_setter.items():
            setter(values)

    def _is_in_force(self, name: str, value: Any) -> bool:
        """A dump can be loaded again, with its fixed parameters."""
        if not self._node.has_parameter(name):
            return False
        held = self._node.get_parameter(name).value
        return bool(value == held or read_value(name, value) == read_value(name, held))

    def _setter(self, name: str) -> Setter:
        if setter := self._setters.get(name) or self.find_setter(name):
            return setter
        if self._node.has_parameter(name):
            raise InputError(
                f"{name}: is fixed for the run, or has no effect in it. "
                "To set it at the start, pass it with -p"
            )
        hint = (
            suggest(name, self._setters) if self._setters else "it has no parameter that can be set"
        )
        raise InputError(f"{name:.200}: is not a parameter of this node; {hint}")
