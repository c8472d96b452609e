"""The kinds of value that scenario keys take, with their checks."""

import math
import re
from collections.abc import Iterator, Mapping, Set
from functools import cache
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator
from typing_extensions import Self

from adcs_core import quat, vec
from adcs_core._parts.settings import Supplied, refuse_boolean
from adcs_core.scenario._units import converted, key_meant
from adcs_core.units import DEGREE, FOREVER, to_ns


class Section(BaseModel, Supplied):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    FORMS: ClassVar[tuple[tuple[str, ...], ...]] = ()
    """Groups of keys that give one quantity in different ways. A later file's form replaces the
    inherited form."""
    RIVALS: ClassVar[tuple[tuple[str, ...], ...]] = ()
    """Groups of keys of which a file may give only one. A later file's key replaces the others."""

    @model_validator(mode="before")
    @classmethod
    def _in_own_units(cls, data: Any) -> Any:
        if not isinstance(data, Mapping):
            return data
        for problem in cls.clashes(data):
            raise problem
        own: dict[str, Any] = {}
        for written, value in data.items():
            if own.get(key := cls.key_meant(written)) is None:
                own[key] = value if key == written else converted(value, written, key)
        return own

    @classmethod
    @cache
    def key_names(cls) -> tuple[str, ...]:
        return tuple(field.alias or key for key, field in cls.model_fields.items())

    @classmethod
    def key_meant(cls, written: str) -> str:
        """Return the key that this one is, in whichever unit it is written."""
        return key_meant(written, cls.key_names())

    @classmethod
    def clashes(cls, data: Mapping[str, Any]) -> Iterator["KeyProblem"]:
        """Find each key that says what an earlier one does, in another unit or as its rival."""
        first: dict[object, str] = {}
        for written, value in data.items():
            if is_stated(value):
                key = cls.key_meant(written)
                group = next((group for group in cls.RIVALS if key in group), key)
                if (other := first.setdefault(group, written)) != written:
                    yield conflict(written, other)

    @classmethod
    def displaced(cls, inherited: Set[str], stated: Set[str]) -> set[str]:
        """Return the keys of earlier files that give way to those which a later one states."""
        chosen = [form for form in cls.FORMS if stated & set(form)]
        groups = [form for form in cls.FORMS if chosen and form not in chosen]
        groups += [group for group in cls.RIVALS if stated & set(group)]
        return {key for group in groups for key in group} - stated

    def restated(self, *shorthands: str, **keys: Any) -> Self:
        """Return a copy with these keys in place of the shorthands from which they follow."""
        copy = self.model_copy()
        copy._restate(*shorthands, **keys)
        return copy

    def _restate(self, *shorthands: str, **keys: Any) -> None:
        """Do the same in place, which only the section's own validators may."""
        for key, value in (dict.fromkeys(shorthands) | keys).items():
            object.__setattr__(self, key, value)
        self.model_fields_set.difference_update(shorthands)
        self.model_fields_set.update(keys)

    def check_one_form(self, *, required: bool) -> None:
        given = [
            next(key for key in form if self.gives(key))
            for form in self.FORMS
            if any(map(self.gives, form))
        ]
        if len(given) > 1:
            raise conflict(given[1], given[0])
        if required and not given:
            raise ValueError("needs " + " or ".join(form[0] for form in self.FORMS))

    def gives(self, key: str) -> bool:
        return getattr(self, key) is not None


class KeyProblem(ValueError):
    """A mistake that a section's check found, with the dotted key within it that is wrong."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key


def conflict(key: str, other: str) -> KeyProblem:
    return KeyProblem(key, f"conflicts with {other}: give only one of them")


def requirement_in(error: Mapping[str, Any]) -> str:
    """Reword one of pydantic's errors as what the value must be."""
    message: str = error["msg"].removeprefix("Value error, ")
    return message.replace("Input should", "must").split(", unable to")[0]


def is_stated(value: Any) -> bool:
    """A key that is null or false does not replace another key."""
    return value is not None and value is not False


def _moderate(value: float) -> float:
    if value != 0 and not 1e-30 <= abs(value) <= 1e30:  # squares and inverses must stay finite
        raise ValueError(f"{value:g} is outside the range 1e-30 to 1e30")
    return value


def _count(expected: int, *, spread: bool = False) -> BeforeValidator:
    def check(value: Any) -> Any:
        if not isinstance(value, list | tuple):
            if spread:
                return [value] * expected
            raise ValueError(f"must be a list of {expected} numbers, not {value!r:.60}")
        if len(value) != expected:
            raise ValueError(f"must hold {expected} numbers, not {len(value)}")
        return value

    return BeforeValidator(check)


def _normalized(values: tuple[float, ...]) -> tuple[float, ...]:
    length = math.hypot(*values)
    if length == 0:
        raise ValueError("must not be all zero")
    # Leaving what is already unit keeps a saved scenario identical when it is read again.
    return values if abs(length - 1) < 1e-15 else tuple(value / length for value in values)


def _unit_quaternion(values: tuple[float, ...]) -> tuple[float, ...]:
    if abs((length := math.hypot(*values)) - 1) > 0.01:
        raise ValueError(f"must be a unit quaternion x, y, z, w; its length is {length:.4g}")
    return _normalized(values)


def _as_matrix(value: Any) -> Any:
    if not isinstance(value, list | tuple) or len(value) != 3:
        raise ValueError("must be a 3 × 3 matrix, or the three numbers of its diagonal")
    if any(isinstance(row, list | tuple) for row in value):
        return value
    return [[value[row] if row == column else 0 for column in range(3)] for row in range(3)]


def _physical_inertia(rows: Any) -> Any:
    matrix = np.array(rows)
    if not np.allclose(matrix, matrix.T, rtol=0, atol=1e-9 * np.abs(matrix).max()):
        raise ValueError("must be symmetric")
    least, middle, most = np.linalg.eigvalsh(matrix)
    moments = f"{least:.6g}, {middle:.6g} and {most:.6g}"
    if least <= 0:
        raise ValueError(f"is impossible: its principal moments {moments} must all be positive")
    if most > (least + middle) * (1 + 1e-9):
        raise ValueError(
            f"is impossible: of its principal moments {moments}, "
            "none may exceed the sum of the other two"
        )
    return rows


def _invertible(rows: Any) -> Any:
    if not np.linalg.cond(rows) < 1e6:
        raise ValueError("must be invertible")
    return rows


def _euler_axes(value: Any) -> str:
    """Spell a sequence as transforms3d does. Its `r` means the body's rotating axes."""
    axes = str(value)
    if re.fullmatch(r"[123](-?[123]){2}", axes):
        axes = "r" + axes.translate(str.maketrans("123", "xyz", "-"))
    if not re.fullmatch(r"[rs]([xyz])(?!\1)([xyz])(?!\2)[xyz]", axes):
        raise ValueError(
            "must be three axes, none twice in a row: 3-1-3 or rzxz for body axes, "
            f"or szxz for fixed axes; not {value!r:.60}"
        )
    return axes


def _in_order(spans: tuple[tuple[float, float], ...]) -> tuple[tuple[float, float], ...]:
    for start, end in spans:
        if end <= start:
            raise ValueError(f"[{start:g}, {end:g}] must end after it starts")
    return spans


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


Real = Annotated[float, BeforeValidator(refuse_boolean), AfterValidator(_moderate)]
Positive = Annotated[Real, Field(gt=0)]
NonNegative = Annotated[Real, Field(ge=0)]
Whole = Annotated[int, BeforeValidator(refuse_boolean), Field(ge=0)]
Seconds = Annotated[Real, Field(ge=0, le=1e9)]
Rate = Annotated[Real, Field(gt=0, le=10_000)]

Vector = Annotated[tuple[Real, Real, Real], _count(3)]
Axis = Annotated[Vector, AfterValidator(_normalized)]
PositivePerAxis = Annotated[tuple[Positive, Positive, Positive], _count(3, spread=True)]
PerAxis = Annotated[tuple[NonNegative, NonNegative, NonNegative], _count(3, spread=True)]
Quaternion = Annotated[tuple[Real, Real, Real, Real], _count(4), AfterValidator(_unit_quaternion)]
Inertia = Annotated[
    tuple[Vector, Vector, Vector], BeforeValidator(_as_matrix), AfterValidator(_physical_inertia)
]
Matrix = Annotated[tuple[Vector, Vector, Vector], BeforeValidator(_as_matrix)]
Gains = Annotated[
    tuple[Vector, Vector, Vector], BeforeValidator(_as_matrix), AfterValidator(_invertible)
]
EulerSequence = Annotated[str, BeforeValidator(_euler_axes)]
OneOrMore = BeforeValidator(_listed)
PAIR = _count(2)
Span = Annotated[tuple[Seconds, Seconds], PAIR]
Outages = Annotated[tuple[Span, ...], AfterValidator(_in_order)]
PositivePerWheel = Annotated[tuple[Positive, ...], OneOrMore]
NonNegativePerWheel = Annotated[tuple[NonNegative, ...], OneOrMore]
RealPerWheel = Annotated[tuple[Real, ...], OneOrMore]


class Episode(Section):
    """The start and end of a fault."""

    start_s: Seconds
    """The time at which the fault begins, from the epoch."""
    end_s: Seconds | None = None
    """The time at which the fault ends. By default it never ends."""

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.end_s is not None and self.end_s <= self.start_s:
            raise KeyProblem("end_s", f"must come after start_s, {self.start_s:g}")
        return self

    def span_ns(self, epoch_ns: int) -> tuple[int, int]:
        end_ns = FOREVER if self.end_s is None else epoch_ns + to_ns(self.end_s)
        return epoch_ns + to_ns(self.start_s), end_ns


def per_wheel(values: tuple[float, ...], count: int) -> tuple[float, ...]:
    """Spread one value over all wheels."""
    return values * count if len(values) == 1 else values


def check_per_wheel(key: str, values: tuple[float, ...], count: int) -> None:
    if len(values) not in (1, count):
        raise KeyProblem(
            key, f"holds {len(values)} values for {count} wheels: give one, or one for each wheel"
        )


def check_attitude(section: Section) -> None:
    section.check_one_form(required=False)
    if section.gives("euler_sequence") and not section.gives("euler_deg"):
        raise KeyProblem("euler_deg", "is required by euler_sequence")


def stated_attitude(
    euler_deg: vec.Vec | None, quaternion: quat.Quat | None, sequence: str | None = None
) -> quat.Quat:
    if euler_deg is None:
        return quaternion or quat.IDENTITY
    return quat.from_euler(vec.scale(euler_deg, DEGREE), sequence or "sxyz")
