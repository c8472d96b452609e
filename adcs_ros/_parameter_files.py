"""Read ROS parameter files as rcl does, before any node exists."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from adcs_core.errors import InputError
from adcs_core.text import detect_encoding

EVERY_NODE = "/**"
_MARK = "ros__parameters"
_WILDCARDS = {"*": r"/\w+", "**": r"(/\w+)*"}
_MOST_ENTRIES = 10_000  # YAML's aliases can make a small file endless


class Assignment(NamedTuple):
    source: str  # for messages
    nodes: str  # a node's full name, in which * stands for one part and ** for any number
    name: str
    value: Any
    is_shared: bool = False  # with other packages' nodes, by an including launch file

    def reaches(self, node: str) -> bool:
        parts = [part for part in self.nodes.split("/") if part]
        pattern = "".join(_WILDCARDS.get(part) or f"/{re.escape(part)}" for part in parts)
        return bool(re.fullmatch(pattern, node))


def read_parameter_file(path: str) -> list[Assignment]:
    found: list[Assignment] = []
    try:
        data = Path(path).expanduser().read_bytes()
        for keys, value in _leaves(yaml.safe_load(data.decode(detect_encoding(data))) or {}, ()):
            if _MARK not in keys[1:-1] or len(found) > _MOST_ENTRIES:
                raise InputError(
                    f"{path}: {'.'.join(keys) or 'its text'}: is not a ROS parameter. Put each "
                    f"parameter under a node's name or {EVERY_NODE}, and then {_MARK}"
                )
            place = keys.index(_MARK)
            nodes, name = "/".join(keys[:place]), ".".join(keys[place + 1 :])
            found.append(Assignment(path, nodes, name, value))
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except (yaml.YAMLError, ValueError, RecursionError) as error:
        raise InputError(f"{path}: is not YAML: {' '.join(str(error).split())}") from None
    return found


def _leaves(data: Any, keys: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], Any]]:
    if isinstance(data, dict):
        for key, value in data.items():
            yield from _leaves(value, (*keys, str(key)))
    elif data is not None or keys[-1] != _MARK:
        yield keys, data


def in_force(assignments: Iterable[Assignment], node: str) -> dict[str, Assignment]:
    """Return a node's parameters. By priority: not shared, then named, then later."""
    reaching = (item for item in assignments if item.reaches(node))
    ranked = sorted(reaching, key=lambda item: (not item.is_shared, "*" not in item.nodes))
    return {item.name: item for item in ranked}
