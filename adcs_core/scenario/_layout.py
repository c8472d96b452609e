"""Follow a key's path through the schema, from any section down."""

from typing import Annotated, Any, get_args, get_origin

from adcs_core.scenario._pluggable import OrPlugin, Pluggable
from adcs_core.scenario.document import KeyPath
from adcs_core.scenario.fields import Section


def sections_in(annotation: Any) -> list[type[Section]]:
    if get_origin(annotation) is None:
        is_section = isinstance(annotation, type) and issubclass(annotation, Section)
        return [annotation] if is_section else []
    return [section for part in get_args(annotation) for section in sections_in(part)]


def section_under(root: type[Section], path: KeyPath, data: Any) -> Any:
    """Return the section, or a part's settings, that a path leads to in this data, if any."""
    annotation: Any = root
    for key in path:
        if (entries := _entries(annotation)) is not None:
            annotation = entries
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


def _entries(annotation: Any) -> Any:
    """Return the annotation of each entry, if this is one of a list or of names."""
    if get_origin(annotation) is dict:
        return get_args(annotation)[1]
    if get_origin(annotation) is Annotated:
        return _entries(get_args(annotation)[0])
    return get_args(annotation)[0] if get_origin(annotation) is tuple else None


def _select(annotation: Any, data: Any) -> type[Section] | None:
    for extra in getattr(annotation, "__metadata__", ()):
        if isinstance(extra, OrPlugin):
            return extra.section_for(data)
    return next(iter(sections_in(annotation)), None)
