"""Turn the keys of a scenario into ROS parameters: their values, descriptions and ranges."""

import json
import re
from collections.abc import Collection, Iterator
from typing import Any, Literal, NamedTuple, get_args, get_origin

from pydantic import BaseModel
from pydantic_core import to_jsonable_python
from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor

from adcs_core.scenario._docstrings import key_docstring
from adcs_core.scenario.guidance import Guidance

_LARGEST = 1e30  # of any number in a scenario
_LARGEST_INTEGER = 2**63 - 1
_BOUNDS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}
_LINK = re.compile(r"\[([^]]*)]\([^)]*\)")


class Entry(NamedTuple):
    """A parameter's value, and the field of a class that describes it."""

    value: Any
    holder: Any
    field: str
    description: str = ""  # in place of the field's docstring
    choices: tuple[str, ...] = ()  # where the field's type does not give them


def entries_of(section: Any, prefix: str, changeable: Collection[str] = ()) -> dict[str, Entry]:
    """List a section's keys by their dotted names. A fixed one that is not set is left out."""
    found: dict[str, Entry] = {}
    for field, info in type(section).model_fields.items():
        name, value = f"{prefix}.{info.alias or field}", getattr(section, field)
        if name in changeable:
            choices = tuple(section.sites) if name == "guidance.site" else ()
            found[name] = Entry(value, type(section), field, choices=choices)
        elif isinstance(value, BaseModel):
            found |= entries_of(value, name, changeable)
        elif field == "settings" and any(key.startswith(f"{name}.") for key in changeable):
            found |= _plugin_settings(section, name)
        elif isinstance(value, dict) and all(isinstance(v, BaseModel) for v in value.values()):
            for key, item in value.items():
                found |= entries_of(item, f"{name}.{key}", changeable)
        elif value not in (None, ()):
            found[name] = Entry(value, type(section), field)
    return found


def _plugin_settings(section: Any, prefix: str) -> dict[str, Entry]:
    model, values = section.part.settings, section.settings or {}
    return {
        f"{prefix}.{info.alias or field}": Entry(
            values.get(info.alias or field),
            model,
            field,
            info.description or f"A setting of the plug-in {section.type}.",
        )
        for field, info in model.model_fields.items()
    }


def as_ros_value(value: Any) -> Any:
    """What a ROS parameter cannot hold, such as a matrix or an empty list, becomes YAML text.

    A mapping also gets quotes, without which `ros2 param` cannot send it back.
    """
    plain = to_jsonable_python(value, exclude_none=True)
    items = plain if isinstance(plain, list) else [plain]
    kinds = {type(item) for item in items}
    is_huge = any(isinstance(item, int) and abs(item) > _LARGEST_INTEGER for item in items)
    if plain is None or (len(kinds) == 1 and kinds < {bool, int, float, str} and not is_huge):
        return plain
    text = json.dumps(plain)
    return "'{}'".format(text.replace("'", r"\u0027")) if isinstance(plain, dict) else text


def unquoted(text: str) -> str:
    return text[1:-1] if text.startswith("'{") and text.endswith("}'") else text


def describe(entry: Entry, declared: ParameterDescriptor) -> ParameterDescriptor:
    """A range holds for each number of a list. ROS has no open bounds, so the text gives those."""
    text = entry.description or key_docstring(entry.holder, entry.field)
    text = text or "Which kind it is." * (entry.field == "type")  # of several sections
    descriptor = ParameterDescriptor(
        name=declared.name,
        type=declared.type,
        description=_LINK.sub(r"\1", text),
        read_only=declared.read_only,
        dynamic_typing=declared.dynamic_typing,
    )
    fields = getattr(entry.holder, "model_fields", {})
    parts = list(_parts(fields.get(entry.field) or entry.holder.__annotations__[entry.field]))
    literals = (get_args(part) for part in parts if get_origin(part) is Literal)
    bounds = {key: getattr(part, key) for part in parts for key in _BOUNDS if hasattr(part, key)}
    choices = entry.choices or next(literals, ())
    if (entry.holder, entry.field) == (Guidance, "type"):
        choices = tuple(p.name for p in Guidance.REGISTRY.parts() if not p.traits.in_timeline_only)
    if choices:
        descriptor.additional_constraints = f"one of: {', '.join(map(str, choices))}"
    elif bounds:
        words = (f"{_BOUNDS[key]} {bounds[key]:g}" for key in _BOUNDS if key in bounds)
        descriptor.additional_constraints = " and ".join(words)
        low = max((bounds[key] for key in ("gt", "ge") if key in bounds), default=-_LARGEST)
        high = min((bounds[key] for key in ("lt", "le") if key in bounds), default=_LARGEST)
        if int in parts:
            low, high = int(max(low, -_LARGEST_INTEGER)), int(min(high, _LARGEST_INTEGER))
            descriptor.integer_range = [IntegerRange(from_value=low, to_value=high)]
        else:
            span = FloatingPointRange(from_value=float(low), to_value=float(high))
            descriptor.floating_point_range = [span]
    return descriptor


def _parts(annotation: Any) -> Iterator[Any]:
    """Yield a type's parts and constraints from the inside out, so that the narrowest is last."""
    if hasattr(annotation, "metadata"):  # a pydantic `Field`
        inner = (annotation.annotation, *annotation.metadata)
    else:
        inner = get_args(annotation)
    for part in inner:
        yield from _parts(part)
    yield annotation
