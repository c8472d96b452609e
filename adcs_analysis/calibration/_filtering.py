"""Find constants as states of a filter, and check them on pieces of the data.

Each segment or piece is filtered from the prior alone. So their information adds, and any one can
be left out of the sum.
"""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from adcs_analysis.calibration._check import Check, Part, is_observed
from adcs_analysis.calibration._segments import Segment, as_inputs, pieces_of
from adcs_analysis.calibration.excitation import Excitation
from adcs_analysis.calibration.figures import figures_of
from adcs_analysis.calibration.findings import Estimate, Knowledge, Sieve
from adcs_analysis.calibration.scenarios import (
    Changes,
    as_changes,
    changed,
    holding_body,
    without_constants,
)
from adcs_analysis.calibration.truth import true_values
from adcs_analysis.replay.runner import Replay
from adcs_core import blocks, quat, vec
from adcs_core.errors import RunError
from adcs_core.events import Happening
from adcs_core.orbit import Floats
from adcs_core.quat import Quat
from adcs_core.scenario import Scenario
from adcs_core.scenario.sensors import Gyro
from adcs_core.signals import Outcome, Quantity
from adcs_core.units import S_PER_NS, USUAL_FIELD_T
from adcs_estimation.filters._build import block_numbers
from adcs_io.batch import Batch
from adcs_io.inputs.gather import Inputs

FILTER = "the filter's constants"  # the subject of its check
HIGHEST_NIS = 6.0  # twice a star tracker's mean
MOST_REJECTED = 0.1
_PIECES = 4
_LEAST_GAIN = 0.05
_LEAST_INFORMATION = 3.0  # over the prior's, in a direction whose scatter counts: σ is halved
_CHANCE = 1e-3  # a scatter that is likelier than this does not scale σ


class _Evidence(NamedTuple):
    """The log-likelihood of z, the figures' changes over their prior σ, is η·z − zᵀΛz / 2."""

    information: Floats  # Λ
    pull: Floats  # η


class Filtering:
    """After `run`, `replay` can repeat the last, which ran on `latest`."""

    def __init__(
        self, scenario: Scenario, inputs: Inputs, segments: Sequence[Segment], *, is_simulated: bool
    ) -> None:
        self.scenario = self.latest = scenario
        self._segments, self._is_simulated = segments, is_simulated
        self._inputs = inputs if len(segments) == 1 else as_inputs(segments)
        self.truth = true_values(scenario.realized()) if is_simulated else {}
        self._sieve = _sieve(scenario, self.truth)
        self.replay, self.wall_s = Replay(scenario, self._inputs), 0.0
        self.fits, self.sigma_scale = False, 1.0

    def run(self) -> Part:
        """Raise `RunError` if the filter finds no attitude, or diverges."""
        self._excitation = excitation = Excitation(self.scenario, self._inputs)
        first = holding_body(self.scenario) if excitation.lacks_turns else self.scenario
        following = first
        for _ in range(self.scenario.calibration.passes):
            self.latest, self.replay = following, Replay(following, self._inputs)
            self._survey()
            estimate = self._estimate()
            part = self._part(estimate)
            following = changed(first, part.changes)
        if not is_observed(part.findings):
            return part
        return self._checked(estimate, following)

    def refuse(self, cause: str) -> Part:
        return Part(*self._sieve.refuse(cause), {})

    def batches(self) -> Iterator[Batch]:
        """Alignments count from the stated mountings, whichever this pass started from."""
        names = [block.name for block in blocks.blocks_of(self.scenario)]
        head_start = np.zeros((len(names), 3))
        for name in self.scenario.estimator.states.alignments_deg:
            turn = quat.to_rotation_vector(self._head_start(self.latest, name))
            head_start[names.index(blocks.alignment_name(name))] = turn
        for batch in self.replay.batches():
            batch.parameters[:] += head_start.ravel()
            yield batch

    def _survey(self) -> None:
        """Run a pass, and note whether its innovations are consistent with its model."""
        count, starts = len(self.scenario.sensors), 0
        used, rejected, nis = sums = np.zeros((3, count))
        for batch in self.replay.batches():
            records = batch.verdicts[
                (batch.verdicts["nis"] >= 0) & (batch.verdicts["source"] < count)
            ]
            is_used = records["outcome"] == Outcome.USED
            for row, weights in zip(
                sums, (is_used, ~is_used, is_used * records["nis"]), strict=True
            ):
                row += np.bincount(records["source"], weights, count)
            starts += int(np.sum(batch.events["happening"] == Happening.ACQUIRED))
        self.wall_s += self.replay.loop_wall_s
        if not used.any():
            raise RunError(
                "no sample of the attitude could be used, so nothing can be calibrated; "
                "run adcs replay or adcs simulate to see why"
            )
        is_sound = (nis <= HIGHEST_NIS * used) & (rejected <= MOST_REJECTED * (used + rejected))
        self.fits = bool(is_sound.all()) and starts <= len(self._segments)

    def _part(self, estimate: Estimate) -> Part:
        findings, kept = self._sieve.sift(estimate, self._excitation.lack, self._excitation.hides)
        return Part(findings, kept, self._changes(kept))

    def _changes(self, constants: dict[str, Knowledge]) -> Changes:
        values = {name: known.value for name, known in constants.items()}
        return as_changes(self.scenario, values, keeps_truth=self._is_simulated)

    def _head_start(self, latest: Scenario, sensor: str) -> Quat:
        """Return the rotation that earlier passes gave a mounting, in body axes."""
        stated, found = (each.sensors[sensor].mounting_xyzw for each in (self.scenario, latest))
        return quat.multiply(found, quat.conjugate(stated))

    def _from_stated(self, latest: Scenario, values: Floats) -> Floats:
        named = self._sieve.by_block(values)
        for sensor in self.scenario.estimator.states.alignments_deg:
            turn = quat.from_rotation_vector(named[name := blocks.alignment_name(sensor)])
            whole = quat.multiply(turn, self._head_start(latest, sensor))
            named[name] = quat.to_rotation_vector(whole)
        return np.ravel(list(named.values()))

    def _endings(self, replay: Replay) -> list[Estimate]:
        numbers = block_numbers(self.scenario)
        rows = [numbers[name] for name in self._sieve.by_block(self._sieve.start)]
        size = 3 * len(rows)
        return [
            Estimate(
                values[rows].ravel(), covariance[rows][:, rows].swapaxes(1, 2).reshape(size, size)
            )
            for values, covariance in replay.endings.values()
        ]

    def _estimate(self) -> Estimate:
        """Return the last pass's, over all segments."""
        estimate, *others = endings = self._endings(self.replay)
        if others:
            sieve = _sieve(self.latest, {})
            estimate = _posterior(sieve, [_evidence(sieve, each) for each in endings], sieve.start)
        if not all(np.isfinite(each).all() for each in estimate):
            raise RunError("the calibration failed: its filter diverged")
        return Estimate(self._from_stated(self.latest, estimate.values), estimate.covariance)

    def _checked(self, estimate: Estimate, found: Scenario) -> Part:
        """The pieces are linearised about what was found, and combined with the stated prior."""
        pieces, sieve = pieces_of(self._segments, _PIECES), _sieve(found, {})
        inputs = as_inputs(pieces)
        replay = Replay(_restarting(found, self._segments), inputs)
        for _ in replay.batches():
            pass
        evidence = [_evidence(sieve, each) for each in self._endings(replay)]
        self.sigma_scale = scale = _sigma_scale(evidence)
        estimate = estimate._replace(covariance=estimate.covariance * scale**2)
        part = self._part(estimate)
        if not is_observed(part.findings):
            return part
        head_start = self._from_stated(found, sieve.start) - sieve.start
        withheld = []
        for fold in range(_PIECES):
            others = [each for index, each in enumerate(evidence) if index % _PIECES != fold]
            values = _posterior(sieve, others, self._sieve.start - head_start).values
            refit = self._part(estimate._replace(values=self._from_stated(found, values)))
            withheld.append((refit.changes, pieces[fold::_PIECES]))
        stated, fitted = (self._innovation([(each, pieces)]) for each in ({}, part.changes))
        left_out = self._innovation(withheld)
        check = Check(FILTER, "typical innovation, σ", stated, fitted, left_out)
        # The same noise fills both innovations, so a sound model's small gain is no chance.
        least = 0.0 if self.fits and scale == 1 else _LEAST_GAIN
        return part.checked(check._replace(least_gain=least, sigma_scale=scale), self._sieve)

    def _innovation(self, trials: Sequence[tuple[Changes, Sequence[Segment]]]) -> float:
        """Return the typical innovation over the noise. A mean of logarithms resists outliers."""
        sigmas = np.array([sensor.sigma for sensor in self.scenario.sensors.values()])
        for index, sensor in enumerate(self.scenario.sensors.values()):
            sigmas[index] /= USUAL_FIELD_T if sensor.quantity == Quantity.FIELD else 1
        total, count = 0.0, 0
        for changes, pieces in trials:
            scenario = without_constants(
                _restarting(changed(self.scenario, changes), self._segments)
            )
            for batch in Replay(scenario, as_inputs(pieces)).batches() if pieces else ():
                records = batch.verdicts[batch.verdicts["nis"] >= 0]
                squares = np.mean((records["residual"] / sigmas[records["source"]]) ** 2, axis=1)
                total, count = total + np.log1p(squares).sum(), count + len(records)
        return float(np.sqrt(np.expm1(total / count))) if count else np.inf


def _restarting(scenario: Scenario, segments: Sequence[Segment]) -> Scenario:
    """Return the filter for a start in mid-segment: near the answer, but the bias has walked."""
    longest_s = max(item.last_ns - item.first_ns for item in segments) * S_PER_NS
    sensors = {
        name: {"bias_sigma_rad_s": math.hypot(gyro.bias_sigma, walk * longest_s**0.5)}
        for name, gyro in scenario.sensors.items()
        if isinstance(gyro, Gyro) and (walk := gyro.rate_random_walk_rad_per_s_rt_s)
    }
    return changed(scenario, {"estimator": {"noise_schedule": None}, "sensors": sensors})


def _sieve(scenario: Scenario, truth: dict[str, vec.Vec]) -> Sieve:
    constants = [block for block in blocks.blocks_of(scenario) if block.is_constant]
    return Sieve(constants, partial(figures_of, scenario), truth)


def _evidence(sieve: Sieve, ending: Estimate) -> _Evidence:
    """Take the prior out of a filter's last state. One that never started or diverged has none."""
    covariance = sieve.rows @ ending.covariance @ sieve.rows.T
    changes = sieve.rows @ (ending.values - sieve.start)
    if not (np.isfinite(covariance).all() and np.isfinite(changes).all()):
        return _Evidence(np.zeros_like(covariance), np.zeros_like(changes))
    variances, axes = np.linalg.eigh(covariance)
    is_learnt = (variances > 0) & (variances < 1)
    variances, axes = variances[is_learnt], axes[:, is_learnt]
    return _Evidence(axes * (1 / variances - 1) @ axes.T, axes / variances @ axes.T @ changes)


def _posterior(sieve: Sieve, evidence: Sequence[_Evidence], prior: Floats) -> Estimate:
    covariance = np.linalg.inv(sum((e.information for e in evidence), np.eye(len(sieve.rows))))
    pull = sum((each.pull for each in evidence), sieve.rows @ (prior - sieve.start))
    root = sieve.root
    return Estimate(sieve.start + root @ covariance @ pull, root @ covariance @ root.T)


def _sigma_scale(evidence: Sequence[_Evidence]) -> float:
    """Return the Birge ratio: how far the pieces lie from what was found, over their own σ."""
    squares, freedom = 0.0, 0
    for information, pull in evidence:
        sizes, axes = np.linalg.eigh(information)
        seen = sizes > _LEAST_INFORMATION
        squares += float(np.sum((pull @ axes[:, seen]) ** 2 / sizes[seen]))
        freedom += int(seen.sum())
    whole = np.sum([each.information for each in evidence], axis=0)
    freedom -= int(np.sum(np.linalg.eigvalsh(whole) > _LEAST_INFORMATION))
    if freedom < 1 or chdtrc(freedom, squares) > _CHANCE:
        return 1.0
    return float(np.sqrt(squares / freedom))
