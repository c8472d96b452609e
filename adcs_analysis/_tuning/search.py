"""Grow the model term by term, for as long as the data support another.

A term stays if it lowers the cost by more than log N for each of its parameters, for N samples: the
Bayesian information criterion. Candidates are ranked by a score test, which takes one pass each.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from adcs_analysis._tuning.candidates import BODY, Candidate, candidates
from adcs_analysis._tuning.constants import with_constants_adopted, with_mounting_states
from adcs_analysis._tuning.data import check_count
from adcs_analysis._tuning.fit import Fit, Fitter
from adcs_analysis._tuning.likelihood import filter_pass
from adcs_analysis._tuning.model import Model, Parameter
from adcs_core.orbit import Floats

_OPEN_GATE, _WIDE_GATE = 1e6, 30.0  # σ
_ROUGH, _FINE = 3.0, 0.3  # tolerances on the cost
_DECADES = range(-3, 6)  # of process noise about the stated one, to start from the best
_TIE = 1.02  # a later candidate must be this much better
_LARGEST_GROWTH = 1e6  # of a candidate's variance, from its test to the start of its fit
_UNCERTAIN = 0.2  # the σ of a log amplitude from which a term may not be needed
_LARGEST_LOSS = 30  # times its penalty: a loss that fitting the other parameters will not make up


class Trial(NamedTuple):
    candidate: Candidate
    parameters: list[Parameter]  # that it brings
    columns: Floats  # the change in the innovations, for each direction in which it can grow
    gain: float  # in the cost, for a term with no parameter to fit


class Search:
    """`fits` holds each model that it has accepted, from the simplest on."""

    def __init__(
        self,
        model: Model,
        most_passes: int,
        on_pass: Callable[[], None],
        say: Callable[[str], None],
    ) -> None:
        self._most_passes = most_passes
        self._data, self._say = model.data.without(model.data.withheld), say
        self._fitter = Fitter(self._data, _OPEN_GATE, on_pass, {})
        self._start, self._added = with_mounting_states(model), list[Candidate]()
        self._refused: set[str] = set()
        self._penalty = math.log(sum(len(self._data.rows[name]) for name in self._data.withheld))
        self.fits: list[Fit] = []
        self.is_cut_short = False

    @property
    def passes(self) -> int:
        return self._fitter.passes

    def start(self) -> Fit:
        """Fit the parameters that the model already has."""
        rough = self._fitter.fit(self._with_process_noise(self._start), 100 * _ROUGH, 4)
        self._fitter.gate_sigma = _WIDE_GATE
        self.fits.append(self._refit(rough, _ROUGH))
        return self.fits[0]

    def finish(self) -> None:
        fit = self.fits[0]
        while (grown := self._grow(fit)) is not None:
            self.fits += [grown] * (grown is not fit)
            fit = grown
        self.fits.append(self._refit(self._prune(fit), _FINE))

    def _with_process_noise(self, model: Model) -> Model:
        """The stated noise may be a default, so take the nearest decade that fits nearly best."""
        models = [model.moved([(model.process_noise, n * math.log(10))]) for n in _DECADES]
        results = list(self._fitter.run_all(models))
        gains = np.array([result.gain_over(results[0]) for result in results])
        place = int(np.argmax(gains - self._penalty * np.abs(_DECADES)))
        best = results[place]
        used = sum(np.isfinite(best.nis[best.rows[name]]).sum() for name in self._data.withheld)
        check_count(used * 4 // 3 + 2, "the filter can use about")  # a quarter is withheld
        return models[place]

    def _refit(self, fit: Fit, tolerance: float) -> Fit:
        """Adopt the constants that it found, and leave out the samples that it would reject."""
        model = with_constants_adopted(fit.model, fit.result)
        gated = filter_pass(model.scenario, self._data, model.stated.estimator.gate_sigma)
        outliers = {name: gated.rejected[name] for name in self._data.withheld}
        self._fitter.data = self._data.without(outliers)
        self._fitter.count_pass()
        return self._fitter.fit(model, tolerance, 4)

    def _grow(self, fit: Fit) -> Fit | None:
        """Return the fit with more terms, the same fit if they fail, or None if none is left."""
        offered = [*candidates(fit.model, fit.result, self._fitter.data)]
        offered = [candidate for candidate in offered if candidate.name not in self._refused]
        if self.passes + len(offered) + 8 * (len(fit.model.parameters) + 10) > self._most_passes:
            self.is_cut_short = True
            return None
        model, chosen = self._choose(fit, list(self._try(fit, offered)))
        if not chosen:
            return None
        grown = self._fitter.fit(model, _ROUGH, 2)
        extra = max(len(chosen), len(model.parameters) - len(fit.model.parameters))
        if grown.result.gain_over(fit.result) < extra * self._penalty:
            self._refused.add(chosen[-1].name)
            return fit
        for candidate in chosen:
            self._say(f"The data support {candidate.name}.")
        self._added += chosen
        return self._refit(grown, _ROUGH)

    def _try(self, fit: Fit, offered: list[Candidate]) -> Iterator[Trial]:
        probes = [fit.model.with_values({item.path: item.value}) for item in offered]
        for candidate, probe, result in zip(
            offered, probes, self._fitter.run_all(probes), strict=True
        ):
            parameters = [
                parameter for parameter in probe.parameters if parameter not in fit.model.parameters
            ]
            columns = fit.linear.column(result, fit.result)[None]
            if parameters and parameters[0].is_linear:
                columns = self._fitter.linearise(probe, result, parameters).columns
            yield Trial(candidate, parameters, columns, result.gain_over(fit.result))

    def _choose(self, fit: Fit, trials: list[Trial]) -> tuple[Model, list[Candidate]]:
        """Take the best. If that is one sensor's noise, also take what the others need."""
        model, chosen = fit.model, list[Candidate]()
        known, residual = fit.linear.columns, fit.linear.residual(fit.result)
        while trials:
            scores = [_score(trial, known, residual) for trial in trials]
            margins = [
                gain - self._penalty * max(1, len(t.parameters))
                for t, (gain, _) in zip(trials, scores, strict=True)
            ]
            place = next(
                n
                for n, margin in enumerate(margins)
                if max(margins) <= margin + abs(margin) * (_TIE - 1)
            )
            if margins[place] <= 0:
                break
            best, growth = trials[place], scores[place][1]
            model = model.with_values({best.candidate.path: best.candidate.value})
            model = model.moved(
                (f, 0.5 * math.log(growth)) for f in best.parameters if f.is_amplitude
            )
            chosen.append(best.candidate)
            if best.candidate.owner == BODY or not best.parameters:
                break
            known = np.vstack([known, best.columns])
            owners = (BODY, best.candidate.owner)
            trials = [
                trial
                for trial in trials
                if trial.parameters and trial.candidate.owner not in owners
            ]
        return model, chosen

    def _prune(self, fit: Fit) -> Fit:
        """Remove each early term that later terms have made unnecessary."""
        for candidate in reversed(self._added):
            own = [
                f
                for f in fit.model.parameters
                if f.paths[0][: len(candidate.path)] == candidate.path
            ]
            sigmas = [fit.sigmas[parameter] for parameter in own if parameter.is_amplitude]
            has_room = self.passes + 6 * (len(fit.model.parameters) + 5) < self._most_passes
            if sigmas and min(sigmas) > _UNCERTAIN and has_room:
                smaller = fit.model.with_values({candidate.path: candidate.absent})
                penalty = len(own) * self._penalty
                if fit.result.gain_over(self._fitter.run(smaller)) > _LARGEST_LOSS * penalty:
                    continue
                pruned = self._fitter.fit(smaller, _ROUGH, 2)
                if fit.result.gain_over(pruned.result) < penalty:
                    self._say(f"With the other terms, {candidate.name} is not needed.")
                    fit = pruned
        return fit


def _score(trial: Trial, known: Floats, residual: Floats) -> tuple[float, float]:
    """Return how much a term should lower the cost, and by what factor its variance should grow.

    Only what the known parameters could not do in its place counts.
    """
    if not trial.parameters:
        return trial.gain, 1.0
    shared = np.linalg.lstsq(known @ known.T, known @ trial.columns.T, rcond=1e-12)[0]
    own = trial.columns - shared.T @ known
    gradient = own @ residual
    step = -np.linalg.lstsq(own @ own.T, gradient, rcond=1e-12)[0]
    if trial.parameters[0].is_linear:
        return float(-0.5 * gradient @ step), 1.0
    growth = min(float(step[0]), _LARGEST_GROWTH)
    return (float(-0.5 * gradient @ step), growth) if growth > 0 else (0.0, 1.0)
