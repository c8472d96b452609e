"""What differs from one run of a Monte Carlo to the next."""

import re
from typing import Annotated, Any, TypeVar

from pydantic import Field, model_validator
from typing_extensions import Self

from adcs_core.errors import InputError
from adcs_core.scenario._distribution import Dispersion
from adcs_core.scenario._drawing import Draw, check_drawing, drawn
from adcs_core.scenario._layout import section_under
from adcs_core.scenario.fields import KeyProblem, PerAxis, Real, Section

_Scenario = TypeVar("_Scenario", bound=Section)


class Dispersions(Section):
    attitude_deg: PerAxis = (0.0, 0.0, 0.0)
    """The 1σ of a random rotation of the initial attitude about each body axis. Give one value or
    three."""
    rate_rad_s: PerAxis = (0.0, 0.0, 0.0)
    """The 1σ of a random addition to the initial body rate. Give one value or three."""
    inertia_percent: Annotated[Real, Field(ge=0, le=20)] = 0.0
    """The 1σ of a random change of the inertia. It scales the second moment of the mass
    distribution along each principal axis."""
    residual_dipole_a_m2: PerAxis = (0.0, 0.0, 0.0)
    """The 1σ of a random addition to the residual magnetic dipole. Give one value or three."""
    mounting_arcsec: PerAxis = (0.0, 0.0, 0.0)
    """The 1σ of a random misalignment of each sensor about its own axes. Give one value or
    three."""
    numbers: Annotated[dict[str, Dispersion], Field(max_length=256)] = {}  # noqa: RUF012
    """Dispersions of [any other numbers](simulation.md#any-number) in `truth` or in a sensor's
    `errors`, each under a name of your choice."""

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        for name in self.numbers:
            if not re.fullmatch(r"[\w-]+", name):
                raise KeyProblem(
                    "numbers", f"{name!r} is not a valid name: use only letters, digits, - and _"
                )
            if name in type(self).model_fields:
                raise KeyProblem(f"numbers.{name}", "is the name of another dispersion")
        return self


def in_own_units(scenario: Any) -> Dispersions:
    """Return its dispersions, with each of `numbers` in the unit of the key that it names."""
    dispersions: Dispersions = scenario.truth.dispersions
    numbers = dict(dispersions.numbers)
    types = {"sensors": {name: dict(item) for name, item in scenario.sensors.items()}}
    for name, item in dispersions.numbers.items():
        words = tuple(re.findall(r"[^.\[\]]+", item.key.strip()))
        for count, word in enumerate(words):
            section = section_under(type(scenario), words[:count], types)
            if section and issubclass(section, Section) and section.key_meant(word) != word:
                numbers[name] = item.respelt(word, section.key_meant(word))
    return dispersions.restated(numbers=numbers)


def check_dispersions(scenario: Any) -> None:
    """Raise `KeyProblem` unless each of `numbers` can be drawn. The seed does not matter."""
    if scenario.truth.dispersions.numbers:
        check_drawing(scenario)


def realized(scenario: _Scenario) -> _Scenario:
    return realized_with_draws(scenario)[0]


def realized_with_draws(scenario: _Scenario) -> tuple[_Scenario, list[Draw]]:
    """Put this seed's draws in place of `numbers`. The other five are drawn by their models."""
    whole: Any = scenario
    if not whole.truth.dispersions.numbers:
        return scenario, []
    try:
        return drawn(scenario)
    except KeyProblem as problem:
        raise InputError(f"{whole.name}: {problem.key}: {problem}") from None
