"""Look up which section of the schema governs a key."""

from typing import Any, get_args, get_origin

from adcs_core.scenario._pluggable import OrPlugin, Pluggable
from adcs_core.scenario.document import KeyPath
from adcs_core.scenario.fields import Section
from adcs_core.scenario.schema import Scenario


def sections_in(annotation: Any) -> list[type[Section]]:
    if get_origin(annotation) is None:
        is_section = isinstance(annotation, type) and issubclass(annotation, Section)
        return [annotation] if is_section else []
    return [section for part in get_args(annotation) for section in sections_in(part)]


def section_at(path: KeyPath, data: Any) -> Any:
    """Return the section, or a part's settings, that a path leads to in this data, if any."""
    annotation: Any = Scenario
    for key in path:
        if get_origin(annotation) is dict:
            annotation = get_args(annotation)[1]
        elif get_origin(annotation) is tuple:
            annotation = get_args(annotation)[0]
        elif not ((section := _select(annotation, data)) and key in section.model_fields):
            return None
        elif key == "settings" and issubclass(section, Pluggable):
            kind = data.get("type") if isinstance(data, dict) else None
            part = isinstance(kind, str) and section.REGISTRY.get(kind)
            return part.settings if part and path[-1] == key else None
        else:
            annotation = section.model_fields[key].annotation
        data = data.get(key) if isinstance(data, dict) else None
    return None if get_origin(annotation) is dict else _select(annotation, data)


def keys_at(path: KeyPath, data: Any) -> list[str]:
    section = section_at(path, data)
    return [field.alias or key for key, field in section.model_fields.items()] if section else []


def _select(annotation: Any, data: Any) -> type[Section] | None:
    for extra in getattr(annotation, "__metadata__", ()):
        if isinstance(extra, OrPlugin):
            return extra.section_for(data)
    return next(iter(sections_in(annotation)), None)
