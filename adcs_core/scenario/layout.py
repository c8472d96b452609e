"""Look up which section of the schema governs a key."""

from typing import Any, get_args, get_origin

from adcs_core.scenario.document import KeyPath
from adcs_core.scenario.fields import Section
from adcs_core.scenario.schema import Scenario


def sections_in(annotation: Any) -> list[type[Section]]:
    if get_origin(annotation) is None:
        is_section = isinstance(annotation, type) and issubclass(annotation, Section)
        return [annotation] if is_section else []
    return [section for part in get_args(annotation) for section in sections_in(part)]


def type_name(section: type[Section]) -> str:
    """Return the `type` that selects one of several alternative sections."""
    return str(get_args(section.model_fields["type"].annotation)[0])


def section_at(path: KeyPath, data: Any) -> type[Section] | None:
    """Return the section that a path leads to in this data, if it leads to one."""
    annotation: Any = Scenario
    for key in path:
        if get_origin(annotation) is dict:
            annotation = get_args(annotation)[1]
        elif get_origin(annotation) is tuple:
            annotation = get_args(annotation)[0]
        elif (section := _select(annotation, data)) and key in section.model_fields:
            annotation = section.model_fields[key].annotation
        else:
            return None
        data = data.get(key) if isinstance(data, dict) else None
    return None if get_origin(annotation) is dict else _select(annotation, data)


def _select(annotation: Any, data: Any) -> type[Section] | None:
    sections = sections_in(annotation)
    if len(sections) > 1:
        kind = data.get("type") if isinstance(data, dict) else None
        sections = [section for section in sections if type_name(section) == kind]
    return sections[0] if sections else None
