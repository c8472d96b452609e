"""Changes to a checked scenario, for the simulations that the design's studies run."""

from collections.abc import Iterable
from fnmatch import fnmatchcase
from typing import Any

from pydantic import BaseModel

from adcs_core import vec
from adcs_core.scenario import Scenario
from adcs_core.scenario._dispersions import Dispersions
from adcs_core.scenario.vehicle import Initial, Pose

_OFF = {"gravity_gradient": False}  # Every other key is off at its default.


def switched_off(scenario: Scenario, keys: Iterable[str]) -> Scenario:
    """Each key is dotted, and * matches any characters within one part of the key."""
    for key in keys:
        scenario = _switched_off(scenario, key.split("."))
    return scenario


def _switched_off(section: Any, path: list[str]) -> Any:
    pattern, *rest = path
    if isinstance(section, dict):
        return {
            name: _switched_off(item, rest) if rest and fnmatchcase(name, pattern) else item
            for name, item in section.items()
        }
    if not isinstance(section, BaseModel):
        return section
    changes = {
        key: _switched_off(getattr(section, key), rest) if rest else _OFF.get(key, field.default)
        for key, field in type(section).model_fields.items()
        if fnmatchcase(key, pattern)
    }
    return section.model_copy(update=changes)


def without_dispersions(scenario: Scenario) -> Scenario:
    truth = scenario.truth.model_copy(update={"dispersions": Dispersions()})
    return scenario.model_copy(update={"truth": truth})


def starting_from(scenario: Scenario, start: Initial) -> Scenario:
    """Start in this state with every seed, and start control at once, without detumbling."""
    truth, estimator, controller = scenario.truth, scenario.estimator, scenario.controller
    known = truth.dispersions.model_copy(update={"attitude_deg": vec.ZERO, "rate_rad_s": vec.ZERO})
    pose = {key: getattr(start, key) for key in Pose.model_fields}
    guess = estimator.initial and estimator.initial.model_copy(update=pose)
    steering = {"start_s": 0.0, "detumble": None, "max_rate_deg_s": controller.closing_rate_deg_s}
    changes = {
        "truth": truth.model_copy(update={"initial": start, "dispersions": known}),
        "estimator": estimator.model_copy(update={"initial": guess}),
        "controller": controller.model_copy(update=steering),
    }
    return scenario.model_copy(update=changes)
