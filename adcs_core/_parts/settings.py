"""Read a part's settings from the arguments of its class or function."""

import inspect
from collections.abc import Callable
from dataclasses import is_dataclass
from types import UnionType
from typing import Annotated, Any, Union, get_args, get_origin, get_type_hints

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike
from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    PlainValidator,
    PydanticUserError,
    create_model,
)

from adcs_core.ephemeris import Ephemeris
from adcs_core.errors import InputError

_CONFIG = ConfigDict(
    extra="forbid", allow_inf_nan=False, validate_default=True, protected_namespaces=()
)


class Supplied:
    """An argument of such a class is no setting: the simulation supplies it."""


def refuse_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"must be a number, not {str(value).lower()}")
    return value


def _as_array(value: Any) -> Any:
    try:
        array = np.array(refuse_boolean(value), float)
    except (TypeError, ValueError):
        array = np.array(np.nan)
    if not np.isfinite(array).all():
        raise ValueError(f"must be an array of finite numbers, not {value!r:.60}")
    return array


_Array = Annotated[Any, PlainValidator(_as_array), PlainSerializer(np.ndarray.tolist)]


def read_signature(
    factory: Callable[..., Any], label: str
) -> tuple[type[BaseModel], dict[str, type]]:
    """Return a model that validates the settings, and the classes of the supplied arguments."""
    fields: dict[str, Any] = {}
    supplied: dict[str, type] = {}
    try:
        hints = _hints(factory)
    except NameError as error:
        raise InputError(f"{label}: an annotation cannot be read: {error}") from None
    for name, argument in inspect.signature(factory).parameters.items():
        if argument.kind in (argument.VAR_POSITIONAL, argument.VAR_KEYWORD) or name[0] == "_":
            continue
        default = ... if argument.default is argument.empty else argument.default
        hint = hints[name] if name in hints else _like(default)
        if classes := list(filter(_is_supplied, _alternatives(hint))):
            supplied[name] = classes[0]
        elif name == "scenario" and hint is Any:
            raise InputError(f"{label}: annotate its argument, as in scenario: Scenario")
        elif field := _field(name, _checked(hint), default):
            fields[f"{name}_"] = field
        elif default is ...:
            raise InputError(
                f"{label}: {name} must be a number, text, a list or an array, because its value "
                "comes from the scenario"
            )
    return create_model("Settings", __config__=_CONFIG, **fields), supplied


def _field(name: str, hint: Any, default: Any) -> tuple[Any, Any] | None:
    """Return nothing if no scenario can give a value of this type.

    A default that no scenario could state, such as infinity or a dataclass's factory, becomes
    None, which leaves it to the part. The alias lets a setting have any name, even pydantic's own.
    """
    field = (hint, Field(default, alias=name))
    try:
        model = create_model("Setting", __config__=_CONFIG, value=field)
        if default is not ...:
            model().model_dump(mode="json")
    except PydanticUserError:
        return None
    except ValueError:
        return hint | None, Field(None, alias=name)
    return field


def _alternatives(hint: Any) -> tuple[Any, ...]:
    return get_args(hint) if get_origin(hint) in (Union, UnionType) else (hint,)


def _hints(factory: Callable[..., Any]) -> dict[str, Any]:
    is_plain_class = inspect.isclass(factory) and not is_dataclass(factory)
    annotated = factory.__init__ if is_plain_class else factory
    return get_type_hints(annotated, include_extras=True)


def _like(default: Any) -> Any:
    """Guess the type of an argument that has no annotation."""
    if type(default) is int:
        return int | float
    return type(default) if type(default) in (bool, float, str, np.ndarray) else Any


def _is_supplied(hint: Any) -> bool:
    is_class = inspect.isclass(hint) and get_origin(hint) is None
    return is_class and issubclass(hint, Supplied | Ephemeris | Generator)


def _checked(hint: Any) -> Any:
    """Check a number by the same rules as the scenario's own keys."""
    base = get_args(hint)[0] if get_origin(hint) is Annotated else hint
    arrays = (np.ndarray, *_alternatives(ArrayLike)[:1])
    if any(item in arrays or get_origin(item) is np.ndarray for item in _alternatives(base)):
        return _Array
    is_number = base in (float, int, int | float)
    return Annotated[hint, BeforeValidator(refuse_boolean)] if is_number else hint
