"""Look up which section of the scenario governs a key."""

from typing import Any

from adcs_core.scenario._layout import section_under
from adcs_core.scenario._layout import sections_in as sections_in
from adcs_core.scenario.document import KeyPath
from adcs_core.scenario.schema import Scenario


def section_at(path: KeyPath, data: Any) -> Any:
    """Return the section, or a part's settings, that a path leads to in this data, if any."""
    return section_under(Scenario, path, data)


def keys_at(path: KeyPath, data: Any) -> list[str]:
    section = section_at(path, data)
    return [field.alias or key for key, field in section.model_fields.items()] if section else []
