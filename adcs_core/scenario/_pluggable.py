"""Sections whose `type` names a part in a registry, and whose `settings` are that part's own."""

from collections.abc import Callable
from typing import Any, ClassVar, get_args

from pydantic import Field, ValidationInfo, field_validator, model_validator
from pydantic_core import core_schema
from typing_extensions import Self

from adcs_core._parts.host import Plugin
from adcs_core._parts.registry import Part, Registry
from adcs_core.scenario.fields import KeyProblem, Section


class Pluggable(Section):
    """A saved scenario states the settings of every plug-in, so it opens without their code.

    An unknown type with settings is therefore refused only when its part is needed.
    """

    REGISTRY: ClassVar[Registry[..., Any]]

    type: str
    settings: dict[str, Any] | None = Field(default=None, validate_default=True)
    """The settings of a [plug-in](extending.md), which are passed to its constructor."""

    @field_validator("settings")
    @classmethod
    def _check_settings(cls, given: dict[str, Any] | None, info: ValidationInfo) -> Any:
        if not (part := cls.REGISTRY.get(info.data.get("type", ""))):
            return given
        if given and not part.settings.model_fields:
            raise ValueError(f"must be left out, or null: {part} has no settings")
        settings = part.settings.model_validate(given or {})
        stated = settings.model_dump(mode="json", by_alias=True, exclude_none=True)
        return stated if stated or not part.is_builtin else None

    @model_validator(mode="after")
    def _check_type(self) -> Self:
        if self.settings is None:
            self.check_loaded()
        return self

    def check_loaded(self, key: str = "") -> None:
        if not self.REGISTRY.get(self.type):
            raise KeyProblem(f"{key}.type".lstrip("."), self.REGISTRY.explain_unknown(self.type))

    @property
    def part(self) -> Part[Any]:
        return self.REGISTRY[self.type]

    def build(self, *supplies: Any) -> Plugin:
        return Plugin(self.part, self.settings, self, *supplies)


def type_name(section: type[Section]) -> str:
    """Return the `type` that selects one of several alternative sections."""
    return str(get_args(section.model_fields["type"].annotation)[0])


class OrPlugin:
    """Annotates a union of built-in sections, so that it also accepts a plug-in's section."""

    def __init__(
        self,
        union: Any,
        plugin_section: Callable[[Any], type[Pluggable] | None],
    ) -> None:
        self._own = {type_name(section): section for section in get_args(union)}
        self._plugin_section = plugin_section

    def section_for(self, data: Any) -> type[Section] | None:
        if not (isinstance(data, dict) and isinstance(data.get("type"), str)):
            return None
        return self._own.get(data["type"]) or self._plugin_section(data)

    def __get_pydantic_core_schema__(self, union: Any, handler: Any) -> Any:
        def validate(value: Any, validate_own: Callable[[Any], Any]) -> Any:
            if isinstance(value, Pluggable):
                return value
            section = self.section_for(value)
            return section.model_validate(value) if section else validate_own(value)

        by_own_class = core_schema.plain_serializer_function_ser_schema(lambda value: value)
        return core_schema.no_info_wrap_validator_function(
            validate, handler(union), serialization=by_own_class
        )
