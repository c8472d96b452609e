"""A whole tuning: search for a model, check it on withheld samples, and keep it if it passes."""

from collections.abc import Callable
from dataclasses import dataclass

from adcs_analysis._tuning.constants import Constant, with_constants_stated
from adcs_analysis._tuning.data import Data, gather
from adcs_analysis._tuning.fit import Fit
from adcs_analysis._tuning.model import Keys, Model, differences, first_model, keys_of
from adcs_analysis._tuning.search import Search
from adcs_analysis._tuning.withheld import Comparison, compare, withheld_errors
from adcs_analysis.replay.runner import Replay
from adcs_core.errors import InputError
from adcs_core.scenario import Scenario
from adcs_io.inputs.gather import Inputs


@dataclass(frozen=True)
class Tuned:
    """If no model passed, `fit` and `comparisons` are those of the fullest, and nothing changes."""

    stated: Scenario
    data: Data
    fit: Fit
    model: Model  # with its figures rounded and its constants as keys
    constants: list[Constant]
    comparisons: list[Comparison]
    passes: int
    notes: list[str]

    @property
    def has_passed(self) -> bool:
        return not any(item.is_worse for item in self.comparisons)

    @property
    def scenario(self) -> Scenario:
        return self.model.scenario if self.has_passed else self.stated

    @property
    def changes(self) -> Keys:
        return differences(keys_of(self.stated), self.model.keys) if self.has_passed else {}


def check_tunable(scenario: Scenario) -> None:
    if not (scenario.estimator.traits.has_model and scenario.estimator.traits.is_stepwise):
        raise InputError(
            f"estimator.type: {scenario.estimator.type} has no noise model to tune; start from "
            "another with --estimator rate_ekf"
        )


def prepared(scenario: Scenario, inputs: Inputs) -> Data:
    """Refuse what cannot be tuned, before any work is done."""
    Replay(scenario, inputs)  # which checks the orbit's span
    return gather(scenario, inputs)


def tune(
    scenario: Scenario,
    data: Data,
    on_pass: Callable[[int], None] = lambda passes: None,
    say: Callable[[str], None] = lambda finding: None,
) -> Tuned:
    """The fullest model that is no worse than the input is taken."""
    search = Search(first_model(scenario, data), on_pass, say)
    search.run()
    before, attempts = withheld_errors(scenario, data), []
    notes = [_CUT_SHORT] * search.is_cut_short
    for fit in reversed(search.fits):
        model, constants = with_constants_stated(_rounded(fit.model), fit.result)
        comparisons = compare(scenario, data, before, withheld_errors(model.scenario, data))
        attempts.append(
            Tuned(scenario, data, fit, model, constants, comparisons, search.passes, notes)
        )
        if attempts[-1].has_passed:
            return attempts[-1]
        notes = [*attempts[0].notes, _SIMPLER]
    return attempts[0]


def _rounded(model: Model) -> Model:
    paths = (path for figure in model.figures for path in figure.paths)
    return model.with_values({path: float(f"{model.at(*path):.5g}") for path in paths})


_CUT_SHORT = "The search reached its limit of passes. Tune the tuned scenario again to go on."
_SIMPLER = "A fuller model fitted better, but predicted the withheld samples worse than the input."
