"""Build a plug-in from its settings, and report its file and line when it fails."""

import math
from collections.abc import Callable, Mapping
from copy import deepcopy
from typing import Any, get_type_hints

import numpy as np

from adcs_core import quat, vec
from adcs_core._parts.loading import describe_exception
from adcs_core._parts.registry import Part, source_of
from adcs_core.compilable import COMPONENTS, methods_of, mismatch
from adcs_core.errors import InputError, PluginError
from adcs_core.quat import Quat
from adcs_core.vec import Vec

_SEQUENCES = (list, tuple)
Converter = Callable[[Any], Any]


class WrongResult(Exception):
    """Raised by a converter, with the expected result and optionally the wrong value."""


def as_vector(value: Any) -> Vec:
    """A control law runs on every tick, so the common result types have a fast path."""
    items = value.tolist() if type(value) is np.ndarray else value
    if type(items) in _SEQUENCES and len(items) == 3:
        x, y, z = items
        if type(x) is type(y) is type(z) is float:
            return x, y, z
    return vec.of(_as_numbers(value, 3))


def _as_numbers(value: Any, count: int) -> list[float]:
    if (array := real_array(value, f"{count} numbers")).shape != (count,):
        raise WrongResult(f"{count} numbers")
    return array.tolist()  # type: ignore[no-any-return]


def as_quaternion(value: Any) -> Quat:
    """Also accept a SciPy `Rotation`. NaN passes, so that the caller's check can report it."""
    parts = _as_numbers(value.as_quat() if hasattr(value, "as_quat") else value, 4)
    if abs(math.hypot(*parts) - 1) > 0.01:
        raise WrongResult("a unit quaternion")
    return quat.of(parts)


def real_array(value: Any, wanted: str) -> Any:
    try:
        array = np.asarray(value)
    except ValueError:  # ragged
        raise WrongResult(wanted) from None
    if array.dtype.kind not in "fiu":
        raise WrongResult(wanted)
    return array.astype(float, copy=False)


class Guarded:
    """Wraps a plug-in in an interface's field. Compiled code calls it in the interpreter."""

    def __init__(self, plugin: "Plugin", methods: Mapping[str, Callable[[Any], Any]]) -> None:
        self.plugin = plugin
        vars(self).update(methods)


class Plugin:
    """One part, as built for a run. `supplies` are what its factory may ask for by class."""

    def __init__(self, part: Part[Any], settings: Mapping[str, Any] | None, *supplies: Any) -> None:
        self.part, self.settings, self._supplies = part, settings or {}, supplies
        self._methods: dict[str, Callable[[Any], Any]] = {}
        self.restart()

    @property
    def is_compiled(self) -> bool:
        return type(self.instance) in COMPONENTS

    def is_native(self, interface: type) -> bool:
        """Tell whether the part is built in, and fits a field of this interface unwrapped."""
        cls: type = type(self.instance)
        return self.part.is_builtin and self.is_compiled and not mismatch(cls, interface)

    def restart(self) -> None:
        part = self.part
        settings = part.settings.model_validate(deepcopy(self.settings))
        arguments = {name.removesuffix("_"): value for name, value in settings if value is not None}
        arguments |= {name: self._supply(name, cls) for name, cls in part.supplied.items()}
        try:
            self.instance = part.factory(**arguments)
        except (Exception, SystemExit) as error:
            if part.is_builtin:
                raise
            problem = describe_exception(error, part.file)
            raise InputError(f"{part} could not be built: {problem}") from error
        self._methods |= {name: getattr(self.instance, name) for name in self._methods}

    def _supply(self, name: str, cls: type) -> Any:
        for supply in self._supplies:
            if isinstance(supply, cls):
                return supply
        raise InputError(
            f"{self.part} has the argument {name}: {cls.__name__}, which adcs does not pass to "
            f"any {self.part.noun}; remove the argument ({self.where()})"
        )

    def guarded(self, interface: Any, **converters: Converter) -> Any:
        """Check the part against an interface, and give each method a converter for its result."""
        cls: type = type(self.instance)
        if self.is_compiled and (problem := mismatch(cls, interface)):
            raise InputError(f"{self.part}: {problem} ({self.where(min(methods_of(interface)))})")
        guards = {}
        for name, declared in methods_of(interface).items():
            argument = next(iter(get_type_hints(declared)))
            if not callable(method := getattr(self.instance, name, None)):
                raise InputError(
                    f"{self.part} needs a method {name}(self, {argument}) ({self.where()})"
                )
            self._methods[name] = method
            guards[name] = self._guard(name, converters[name])
        return Guarded(self, guards)

    def _guard(self, name: str, convert: Converter) -> Callable[[Any], Any]:
        methods = self._methods

        def call(now: Any) -> Any:
            try:
                result = methods[name](now)
                return convert(result)
            except WrongResult as wrong:
                wanted, given = (*wrong.args, result)[:2]
                problem = f"returned {_sketch(given)}, not {wanted} ({self.where(name)})"
                raise self.failure(now.time_s, problem) from None
            except (Exception, SystemExit) as error:
                problem = describe_exception(error, source_of(methods[name])[0])
                place = "" if error.__traceback__ and error.__traceback__.tb_next else name
                problem += f" ({self.where(place)})" if place else ""
                raise self.failure(now.time_s, f"raised {problem}") from error

        return call

    def refuse(self, time_s: float) -> None:
        name = min(self._methods)  # an estimator's `estimate`; the others have only one
        raise self.failure(time_s, f"returned NaN or infinity ({self.where(name)})")

    def failure(self, time_s: float, problem: str) -> PluginError:
        return PluginError(f"at {time_s:.10g} s, {self.part} {problem}")

    def where(self, method: str = "") -> str:
        """Return the file and line of a method, or else of the part."""
        code = getattr(getattr(self, "instance", None), method, None) or self.part.factory
        return ":".join(map(str, source_of(code)))


def _sketch(result: Any) -> str:
    if isinstance(result, np.ndarray) and result.ndim:
        return f"an array of {result.dtype} with shape {result.shape}"
    return f"{result!r:.80}"
