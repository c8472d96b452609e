"""Maximum likelihood by Fisher scoring, with the filter as a black box.

With J the derivatives of each log s and of each e √(2 / s), the cost has the gradient Jᵀ r and the
expected Hessian Jᵀ J. Each step is therefore a least-squares solution. J takes one filter pass for
each parameter, and is reused for several steps: an older J still gives a consistent estimate.
"""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from pydantic import ValidationError
from scipy.optimize import lsq_linear

from adcs_analysis._tuning.data import Data
from adcs_analysis._tuning.likelihood import Pass, filter_pass
from adcs_analysis._tuning.model import Model, Parameter
from adcs_core.orbit import Floats

NUDGE = -0.01  # of a finite difference. Going down, it crosses no upper limit of the schema.
# A weak prior keeps a parameter near its start if the data cannot show it: a factor of 20, at 1σ.
PRIOR_SIGMA = 3.0
_FREE = (-np.inf, np.inf)
_LONGEST_STEP = 1.5
_STEPS_ON_ONE_JACOBIAN = 8


@dataclass(frozen=True)
class Linearisation:
    """The derivatives of a pass's innovations by some parameters."""

    base: Pass
    parameters: list[Parameter]
    columns: Floats  # Jᵀ

    @cached_property
    def _scales(self) -> Floats:
        scales = np.sqrt(2 * self.base.weights)[:, None] * np.exp(-0.5 * self.base.log_variances)
        return np.asarray(scales)

    def column(self, moved: Pass, start: Pass) -> Floats:
        changes = (
            moved.log_variances - start.log_variances,
            (moved.errors - start.errors) * self._scales,
        )
        return np.asarray(np.nan_to_num(np.ravel(changes)))

    def residual(self, at: Pass) -> Floats:
        weights = at.weights[:, None]
        pulls = 2 * weights * at.errors * np.exp(-at.log_variances) / self._scales
        return np.asarray(np.nan_to_num(np.ravel([at.freedom - weights * at.normalised**2, pulls])))

    @cached_property
    def hessian(self) -> Floats:
        prior = 2 * np.eye(len(self.parameters)) / PRIOR_SIGMA**2
        return np.asarray(self.columns @ self.columns.T + prior)


@dataclass(frozen=True)
class Fit:
    model: Model
    result: Pass
    linear: Linearisation

    @property
    def sigmas(self) -> dict[Parameter, float]:
        """In steps. They are widened where the innovations have heavier tails than a Gaussian."""
        squares = self.result.weights[:, None] * self.result.normalised**2
        is_scalar = np.isfinite(squares) & (self.result.freedom > 0)
        excess = max(1.0, float(np.mean((1 - squares[is_scalar]) ** 2)) / 2)
        variances = 2 * excess * np.diag(np.linalg.inv(self.linear.hessian))
        return dict(zip(self.linear.parameters, np.sqrt(variances).tolist(), strict=True))


@dataclass
class Fitter:
    data: Data
    gate_sigma: float
    on_pass: Callable[[], None]
    centres: dict[str, float]  # of each parameter's prior, in steps
    passes: int = 0

    def run(self, model: Model) -> Pass:
        return next(self.run_all([model]))

    def run_all(self, models: Iterable[Model]) -> Iterator[Pass]:
        """The compiled filter frees Python's lock, so threads use all cores."""
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            for result in pool.map(self._run, models):
                self.count_pass()
                yield result

    def count_pass(self) -> None:
        self.passes += 1
        self.on_pass()

    def _run(self, model: Model) -> Pass:
        return filter_pass(model.scenario, self.data, self.gate_sigma)

    def linearise(self, model: Model, base: Pass, parameters: list[Parameter]) -> Linearisation:
        linear = Linearisation(base, parameters, np.empty((len(parameters), 2 * base.errors.size)))
        nudged = (
            model.moved([(parameter._replace(bounds=_FREE), NUDGE)]) for parameter in parameters
        )
        for row, moved in enumerate(self.run_all(nudged)):
            linear.columns[row] = linear.column(moved, base) / NUDGE
        return linear

    def fit(self, model: Model, tolerance: float, most_jacobians: int) -> Fit:
        """Stop once a fresh Jacobian's steps lower the cost by less than `tolerance`."""
        for parameter in model.parameters:
            self.centres.setdefault(parameter.name, parameter.coordinate(model.value(parameter)))
        result = self.run(model)
        for _ in range(most_jacobians):
            linear = self.linearise(model, result, model.parameters)
            fit, gain = self._descend(Fit(model, result, linear), tolerance)
            model, result = fit.model, fit.result
            if gain < 10 * tolerance:
                break
        return fit

    def _descend(self, fit: Fit, tolerance: float) -> tuple[Fit, float]:
        reach, total = _LONGEST_STEP, 0.0
        for _ in range(_STEPS_ON_ONE_JACOBIAN):
            step, expected = self._step(fit, reach)
            if expected < 0.1 * tolerance:
                break
            moved, gain = self._attempt(fit, step)
            # While the model is wrong, the cost curves less than expected, and steps fall short.
            is_short = gain > 1.4 * expected
            while is_short and np.abs(step := 2 * step).max() < 2 * _LONGEST_STEP:
                further, more = self._attempt(fit, step)
                is_short = more > 1.4 * gain
                moved, gain = (further, more) if more > gain else (moved, gain)
            if gain > 0:
                fit, total = moved, total + gain
            if not gain > 0.25 * expected:
                if total > 0:
                    break
                reach = 0.3 * float(np.abs(step).max())
        return fit, total

    def _attempt(self, fit: Fit, step: Floats) -> tuple[Fit, float]:
        """Return the fit after a step, and by how much that has lowered the cost."""
        model = fit.model.moved(zip(fit.linear.parameters, step.tolist(), strict=True))
        try:
            result = self.run(model)
        except ValidationError:  # a parameter has left what the schema allows
            return fit, -np.inf
        gain = result.gain_over(fit.result) + self._penalty(fit.model) - self._penalty(model)
        return Fit(model, result, fit.linear), gain

    def _offsets(self, model: Model) -> Floats:
        places = (f.coordinate(model.value(f)) - self.centres[f.name] for f in model.parameters)
        return np.fromiter(places, float)

    def _penalty(self, model: Model) -> float:
        return float(np.square(self._offsets(model) / PRIOR_SIGMA).sum())

    def _step(self, fit: Fit, reach: float) -> tuple[Floats, float]:
        """Return the best step within the bounds, and by how much it should lower the cost."""
        linear, model = fit.linear, fit.model
        gradient = linear.columns @ linear.residual(fit.result)
        gradient += 2 * self._offsets(model) / PRIOR_SIGMA**2
        room = [
            [f.coordinate(bound) - f.coordinate(model.value(f)) for bound in f.bounds]
            for f in linear.parameters
        ]
        low, high = np.clip(np.transpose(room), -reach, reach)
        root = np.linalg.cholesky(linear.hessian)
        target = -np.linalg.solve(root, gradient)
        step = lsq_linear(root.T, target, (low, np.maximum(high, low + 1e-12)), "bvls").x
        return step, float(-gradient @ step - 0.5 * step @ linear.hessian @ step)
