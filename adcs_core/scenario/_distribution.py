"""The scenario section that says how one key is dispersed."""

import re
from collections.abc import Sequence
from statistics import NormalDist
from typing import Annotated, NamedTuple

from pydantic import Field, model_validator
from typing_extensions import Self

from adcs_core.scenario._units import converted
from adcs_core.scenario.fields import PAIR, KeyProblem, NonNegative, OneOrMore, Real, Section

_Widths = Annotated[tuple[NonNegative, ...], Field(min_length=1), OneOrMore]


class Distribution(NamedTuple):
    centre: float
    width: float  # σ, or half the range
    is_uniform: bool

    def value(self, score: float) -> float:
        """Return the value at the same percentile as this standard normal one."""
        offset = 2 * NormalDist().cdf(score) - 1 if self.is_uniform else score
        return self.centre + self.width * offset


class Dispersion(Section):
    FORMS = (("sigma",), ("sigma_percent",), ("plus_minus",), ("plus_minus_percent",), ("between",))

    key: Annotated[str, Field(max_length=400)]
    """The dotted key of the number or list to disperse, such as `truth.wheels.lag_s`. Add `.0` to
    disperse only the first entry of a list."""
    sigma: _Widths | None = None
    """Selects a normal distribution about the nominal value, with this 1σ in the unit of `key`.
    Give one value, or one for each entry of a list."""
    sigma_percent: _Widths | None = None
    """Like `sigma`, but as a percentage of the nominal value."""
    plus_minus: _Widths | None = None
    """Selects a uniform distribution that reaches this far to each side of the nominal value. Give
    one value, or one for each entry of a list."""
    plus_minus_percent: _Widths | None = None
    """Like `plus_minus`, but as a percentage of the nominal value."""
    between: Annotated[tuple[Real, Real], PAIR] | None = None
    """Selects a uniform distribution between two values, `[low, high]`. The nominal value is not
    used."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.check_one_form(required=True)
        if self.between and self.between[0] >= self.between[1]:
            raise KeyProblem("between", "must be a lower value, then a higher one")
        return self

    def respelt(self, written: str, meant: str) -> Self:
        """Return it for the same key in another unit. Both are one word of `key`."""
        widths = {
            form: tuple(converted(getattr(self, form), written, meant))
            for form in filter(self.gives, ("sigma", "plus_minus", "between"))
        }
        return self.restated(key=re.sub(rf"\b{written}\b", meant, self.key), **widths)

    def distributions(self, nominals: Sequence[float]) -> list[Distribution]:
        """Return one for each number that the key names."""
        if self.between:
            low, high = self.between
            return [Distribution((low + high) / 2, (high - low) / 2, True)] * len(nominals)
        form = next(form for (form,) in self.FORMS if self.gives(form))
        widths, count = getattr(self, form), len(nominals)
        if len(widths) not in (1, count):
            cure = f"give one, or {count}" if count > 1 else "give one"
            raise KeyProblem(form, f"holds {len(widths)} values for {self.key}: {cure}")
        is_relative, is_uniform = form.endswith("_percent"), form.startswith("plus_minus")
        if is_relative and not any(nominals):
            raise KeyProblem(
                form,
                f"is a percentage of zero: give a nominal value for {self.key}, "
                f"or give {form.removesuffix('_percent')} in its unit",
            )
        return [
            Distribution(value, width * abs(value) / 100 if is_relative else width, is_uniform)
            for value, width in zip(nominals, widths * (count // len(widths)), strict=True)
        ]
