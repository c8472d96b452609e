"""Read a part's settings from the arguments of its class or function."""

import inspect
from collections.abc import Callable
from dataclasses import is_dataclass
from typing import Annotated, Any, get_args, get_origin, get_type_hints

import numpy as np
from numpy.random import Generator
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
        for name, argument in inspect.signature(factory).parameters.items():
            if argument.kind in (argument.VAR_POSITIONAL, argument.VAR_KEYWORD):
                continue
            default = ... if argument.default is argument.empty else argument.default
            hint = hints[name] if name in hints else _like(default)
            if _is_supplied(hint):
                supplied[name] = hint
            elif not name.startswith("_") and repr(default) != "<factory>":  # a component's memory
                # The alias lets a setting have any name, even one of pydantic's own.
                fields[f"{name}_"] = (_checked(hint), Field(default, alias=name))
        return create_model("Settings", __config__=_CONFIG, **fields), supplied
    except (NameError, PydanticUserError) as error:
        raise InputError(
            f"{label}: a setting must be a number, text, a list or an array, since a scenario "
            f"gives it ({str(error).partition('. ')[0]})"
        ) from None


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
    """Hold a number to the rules of our own keys."""
    base = get_args(hint)[0] if get_origin(hint) is Annotated else hint
    if np.ndarray in (base, get_origin(base)):
        return _Array
    is_number = base in (float, int, int | float)
    return Annotated[hint, BeforeValidator(refuse_boolean)] if is_number else hint
