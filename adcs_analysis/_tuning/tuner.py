"""A whole tuning: search for a model, check it on withheld samples, and keep it if it passes."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import count

from adcs_analysis._numbers import significant
from adcs_analysis._tuning.constants import Constant, with_constants_stated, with_latencies_of
from adcs_analysis._tuning.data import Data, gather
from adcs_analysis._tuning.fit import Fit
from adcs_analysis._tuning.model import Keys, Model, differences, first_model, keys_of, kinds_of
from adcs_analysis._tuning.search import Search
from adcs_analysis._tuning.withheld import Comparison, compare, innovations, misfit, withheld_errors
from adcs_analysis.replay.runner import Replay, disagreements
from adcs_core.errors import InputError
from adcs_core.orbit import Floats
from adcs_core.scenario import Scenario
from adcs_io.inputs.gather import Inputs

_MOST_PASSES = 1200, 400  # for each type of filter in turn
MOST_PASSES = sum(_MOST_PASSES)
_CONSISTENT = 1.15  # the largest factor between a mean NIS and its expectation


@dataclass(frozen=True)
class Tuned:
    """If no model is adopted, `fit` and `comparisons` are those of the fullest."""

    stated: Scenario
    data: Data
    fit: Fit
    model: Model  # with its parameters rounded and its constants as keys
    constants: list[Constant]
    errors: dict[str, Floats]  # of the withheld samples
    comparisons: list[Comparison]
    is_input_consistent: bool
    notes: list[str]
    passes: int = 0

    @property
    def is_adopted(self) -> bool:
        """An insignificant improvement is adopted only if the stated σ is inconsistent."""
        if any(item.is_worse for item in self.comparisons):
            return False
        gain = -sum(item.loss for item in self.comparisons)
        chance = math.hypot(*(item.chance for item in self.comparisons))
        return not self.is_input_consistent or gain > 2 * chance

    @property
    def has_passed(self) -> bool:
        return self.is_adopted or self.is_input_consistent

    @property
    def scenario(self) -> Scenario:
        return self.model.scenario if self.is_adopted else self.stated

    @property
    def changes(self) -> Keys:
        return differences(keys_of(self.stated), self.model.keys) if self.is_adopted else {}


def check_tunable(scenario: Scenario) -> None:
    if not (scenario.estimator.traits.has_model and scenario.estimator.traits.is_stepwise):
        raise InputError(
            f"estimator.type: {scenario.estimator.type} has no noise model to tune; start from "
            "another with --estimator rate_ekf"
        )


def prepared(scenario: Scenario, inputs: Inputs) -> Data:
    """Refuse what cannot be tuned, before any work is done."""
    for mismatch in Replay(scenario, inputs).mismatches:  # it also checks the orbit's span
        if mismatch.is_gross:
            raise InputError(f"{mismatch.sensor}: cannot be tuned yet. {mismatch}")
    for note in disagreements(scenario, inputs):
        raise InputError(f"cannot be tuned yet: {note}")
    return gather(scenario, inputs)


def tune(
    scenario: Scenario,
    data: Data,
    on_pass: Callable[[int], None] = lambda passes: None,
    say: Callable[[str], None] = lambda finding: None,
    only: str | None = None,
) -> Tuned:
    """A filter that a gyro drives is taken only if the one with a rate state does worse."""
    before, counter, found = withheld_errors(scenario, data), count(1), list[Tuned]()
    is_consistent = all(
        misfit(records, scenario.sensors[name].degrees_of_freedom) < _CONSISTENT
        for name, records in innovations(scenario, data).items()
        if len(records) or name in data.withheld
    )
    plain = []  # each filter's withheld errors, before it gets any further term
    kinds = kinds_of(scenario, data)
    for kind, most in zip([only] if only in kinds else kinds, _MOST_PASSES, strict=False):
        say(f"Fitting {kind}" + (", to compare." if found else "."))
        model = first_model(scenario, data, kind)
        model, latencies = _timed(model, found[0]) if found else (model, [])
        search = Search(model, most, lambda: on_pass(next(counter)), say)
        plain.append(withheld_errors(search.start().model.scenario, data))
        if found and found[0].is_adopted and _is_behind(compare(scenario, data, *plain)):
            break  # the same terms would help both
        search.finish()
        found.append(_fullest(search, before, is_input_consistent=is_consistent))
    best, rival = found[0], found[-1]
    is_beaten = any(item.is_worse for item in compare(scenario, data, rival.errors, best.errors))
    if rival.is_adopted and (is_beaten or not best.is_adopted):
        constants, notes = [*rival.constants, *latencies], [*rival.notes, _GYRO_DRIVEN]
        best = replace(rival, constants=constants, notes=notes)
    say(f"The parameters are those of {best.model.scenario.estimator.type}.")
    return replace(best, passes=next(counter) - 1)


def _timed(model: Model, found: Tuned) -> tuple[Model, list[Constant]]:
    """A filter with no rate state cannot estimate time offsets. Reuse those found, if better."""
    timed = with_latencies_of(found.model, model)
    errors = (withheld_errors(each.scenario, model.data) for each in (timed, model))
    if _is_behind(compare(model.stated, model.data, *errors)):
        return timed, [item for item in found.constants if item.unit == "s"]
    return model, []


def _is_behind(comparisons: list[Comparison]) -> bool:
    return any(item.is_worse for item in comparisons) and sum(c.loss for c in comparisons) >= 0


def _fullest(search: Search, before: dict[str, Floats], *, is_input_consistent: bool) -> Tuned:
    """Return the fullest model that can be adopted."""
    attempts, notes = [], [_CUT_SHORT] * search.is_cut_short
    for fit in reversed(search.fits):
        model, constants = with_constants_stated(_rounded(fit.model), fit.result)
        stated, data = model.stated, model.data
        errors = withheld_errors(model.scenario, data)
        comparisons = compare(stated, data, before, errors)
        attempts.append(
            Tuned(
                stated, data, fit, model, constants, errors, comparisons, is_input_consistent, notes
            )
        )
        if attempts[-1].is_adopted:
            return attempts[-1]
        notes = [*attempts[0].notes, _SIMPLER]
    return attempts[0]


def _rounded(model: Model) -> Model:
    paths = (path for parameter in model.parameters for path in parameter.paths)
    return model.with_values({path: significant(model.at(*path), 5) for path in paths})


_CUT_SHORT = "The search reached its limit of passes. To continue, run adcs tune on tuned.yaml."
_SIMPLER = "A larger model fitted better, but predicted withheld samples worse than the original."
_GYRO_DRIVEN = (
    "A gyro-driven filter predicts the withheld samples better than a filter with a model of "
    "the motion. If the scenario has a spacecraft, adcs calibrate may correct that model."
)
