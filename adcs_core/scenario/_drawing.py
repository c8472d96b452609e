"""Draw the dispersed numbers of a scenario, and draw again what its checks refuse.

The schema imports this module, so a scenario is untyped here.
"""

import json
from collections import Counter
from collections.abc import Iterable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from pydantic import ValidationError

from adcs_core.scenario._distribution import Dispersion, Distribution
from adcs_core.scenario._numbers import (
    Data,
    Number,
    Place,
    dotted,
    find_place,
    numbers_at,
    put,
    value_at,
)
from adcs_core.scenario.fields import KeyProblem, requirement_in

_KEY = "truth.dispersions.numbers"
_TRIAL_SEEDS, _TRIAL_TRIES = range(3), 100
_MOST_TRIES = 5000  # far more, so that a plan that passed the trial does not fail in a run
_FRESH_START = 30  # after this many conflicts between numbers, all are drawn again


class Draw(NamedTuple):
    """What one dispersion drew for one run."""

    name: str
    value: Any  # a number, or lists in the shape of its key
    scores: dict[tuple[int, ...], float]  # by index in `value`, as standard normal values


class _Variable(NamedTuple):
    name: str  # of its dispersion
    entry: tuple[Any, ...]  # within what that names
    number: Number
    distribution: Distribution


class _Plan(NamedTuple):
    schema: Any
    nominal: str  # as JSON, with every dispersed number spelt out
    places: dict[str, Place]  # by dispersion
    variables: list[_Variable]


def check_drawing(scenario: Any) -> None:
    _plan_of(scenario)


def drawn(scenario: Any) -> tuple[Any, list[Draw]]:
    plan = _plan_of(scenario)
    real, scores = _draw(plan, scenario.seed, _MOST_TRIES)
    data = real.model_dump(mode="json")  # where an axis has unit length again
    sections = {"truth", *(str(place[0]) for place in plan.places.values())}
    return scenario.model_copy(update={key: getattr(real, key) for key in sections}), [
        Draw(name, value_at(data, place), own)
        for name, place in plan.places.items()
        if (own := {item.entry: score for item, score in scores.items() if item.name == name})
    ]


def _plan_of(scenario: Any) -> _Plan:
    return _plan(scenario.__class__, scenario.model_dump_json(exclude={"seed"}))


@lru_cache(maxsize=16)
def _plan(schema: Any, scenario_json: str) -> _Plan:
    """All runs of a Monte Carlo share this."""
    data = json.loads(scenario_json)
    dispersions = data["truth"]["dispersions"].pop("numbers")
    for place, problem in _validate(schema, data)[1].items():
        raise KeyProblem(dotted(place), problem)

    def check(data: Data) -> Data | None:
        scenario, problems = _validate(schema, data)
        return None if problems else dict(scenario.model_dump(mode="json"))

    places, variables, owners = {}, [], dict[Place, str]()
    for name, settings in dispersions.items():
        dispersion = Dispersion.model_validate(settings)
        try:
            place = places[name] = find_place(dispersion.key, data, check)
            numbers = numbers_at(place, data, check)
            distributions = dispersion.distributions([number.nominal for number in numbers])
        except ValueError as problem:
            key = problem.key if isinstance(problem, KeyProblem) else "key"
            raise KeyProblem(f"{_KEY}.{name}.{key}", str(problem)) from None
        for number, distribution in zip(numbers, distributions, strict=True):
            if not distribution.width:
                continue
            for at in filter(None, (number.place, number.twin)):
                if owners.setdefault(at, name) != name:
                    raise KeyProblem(
                        f"{_KEY}.{name}.key", f"{dotted(at)} is already dispersed by {owners[at]}"
                    )
            variables.append(_Variable(name, number.place[len(place) :], number, distribution))
    plan = _Plan(schema, json.dumps(data), places, variables)
    for seed in _TRIAL_SEEDS:
        _draw(plan, seed, _TRIAL_TRIES)
    return plan


def _draw(plan: _Plan, seed: int, tries: int) -> tuple[Any, dict[_Variable, float]]:
    """Each number has its own stream, so drawing it again changes no other."""
    streams = {item: _stream(seed, item) for item in plan.variables}
    scores: dict[_Variable, float] = {}
    outside, clashes = Counter[tuple[str, Place]](), Counter[tuple[str, Place]]()
    reasons: dict[Place, str] = {}
    again = plan.variables
    for _ in range(tries):
        scores |= {item: streams[item].standard_normal() for item in again}
        real, problems = _try(plan, scores.items())
        if not problems:
            return real, scores
        reasons |= problems
        if again := [item for item in scores if item.number.place in problems]:
            outside.update((item.name, item.number.place) for item in again)
            continue
        place, names = next(iter(problems)), list(plan.places)
        names = _causes_of(place, names, plan, scores) or names
        clashes.update((name, place) for name in names)
        is_stuck = clashes[names[0], place] % _FRESH_START == 0
        again = [item for item in scores if item.name in names or is_stuck]
    (name, place), _ = (clashes or outside).most_common(1)[0]
    raise KeyProblem(
        f"{_KEY}.{name}",
        f"nearly all of its random values are invalid: {dotted(place)} {reasons[place]}",
    )


def _stream(seed: int, variable: _Variable) -> np.random.Generator:
    name = dotted(("dispersions", variable.name, *variable.entry))
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=tuple(name.encode())))


def _causes_of(
    problem: Place, names: list[str], plan: _Plan, scores: dict[_Variable, float]
) -> list[str]:
    """Find by halving the dispersions without which a problem goes away."""
    if problem in _try(plan, (pair for pair in scores.items() if pair[0].name not in names))[1]:
        return []
    halves = (names[: len(names) // 2], names[len(names) // 2 :]) if len(names) > 1 else ()
    return [name for half in halves for name in _causes_of(problem, half, plan, scores)] or names


def _try(plan: _Plan, scores: Iterable[tuple[_Variable, float]]) -> tuple[Any, dict[Place, str]]:
    data = json.loads(plan.nominal)
    for (_, _, number, distribution), score in scores:
        for place in filter(None, (number.place, number.twin)):
            put(data, place, distribution.value(score))
    return _validate(plan.schema, data)


def _validate(schema: Any, data: Data) -> tuple[Any, dict[Place, str]]:
    """Return the scenario, or else its problems. One between several keys has a dotted place."""
    try:
        scenario = schema.model_validate(data)
        if scenario.spacecraft:
            scenario.truth.check_against(scenario.spacecraft)
    except KeyProblem as problem:
        return None, {(problem.key,): str(problem)}
    except ValidationError as failure:
        return None, dict(map(_problem, failure.errors()))
    return scenario, {}


def _problem(error: Any) -> tuple[Place, str]:
    if isinstance(cause := error.get("ctx", {}).get("error"), KeyProblem):
        return (dotted((*error["loc"], cause.key)),), str(cause)
    return error["loc"], str(cause or requirement_in(error))
