"""Derive parameters from an estimate, and hold the unobservable ones at their stated values."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from adcs_analysis.calibration.excitation import Excitation
from adcs_analysis.calibration.figures import Figure, figures_of
from adcs_core import blocks, mat, vec
from adcs_core.blocks import Block
from adcs_core.mat import Mat
from adcs_core.orbit import Floats
from adcs_core.scenario import Scenario
from adcs_core.vec import Vec

_LEARNT = 0.5  # the share of its prior σ that a figure must come under
_RIDGE = 1e-14  # keeps a covariance invertible
_TIED = "the data determine only combinations of them"


class Knowledge(NamedTuple):
    value: Vec
    covariance: Mat


class Finding(NamedTuple):
    figure: Figure
    value: float  # as stated, if the data could not observe it
    sigma: float | None  # and then none
    error: float | None = None  # where the truth is known
    lack: str = ""  # why they could not
    is_joint: bool = False  # unobservable alone, but written with the figures that it is tied to


class Estimate(NamedTuple):
    """The estimate of several blocks, concatenated."""

    values: Floats
    covariance: Floats


def read_off(
    scenario: Scenario,
    found: Mapping[str, Knowledge],
    excitation: Excitation,
    truth: Mapping[str, Vec],
) -> tuple[list[Finding], dict[str, Knowledge]]:
    """Sift blocks whose errors are independent."""
    priors = {block.name: block for block in blocks.blocks_of(scenario)}
    values, covariances = zip(*found.values(), strict=True)
    sieve = Sieve([priors[name] for name in found], partial(figures_of, scenario), truth)
    estimate = Estimate(np.ravel(values), block_diag(*covariances))
    return sieve.sift(estimate, excitation.lack, excitation.hides)


class Sieve:
    """Works on the figures' changes from their stated values, in units of their prior σ."""

    def __init__(
        self,
        priors: Sequence[Block],
        figures: Callable[[dict[str, Vec]], Iterable[Figure]],
        truth: Mapping[str, Vec],
    ) -> None:
        self._names, self._figures, self._truth = [block.name for block in priors], figures, truth
        self.start = np.ravel([block.start for block in priors])
        self.stated = list(figures(self.by_block(self.start)))
        rows = np.zeros((len(self.stated), len(priors), 3))
        for row, figure in zip(rows, self.stated, strict=True):
            number = self._names.index(figure.block)
            row[number] = np.divide(figure.weights, figure.sigma(priors[number].prior))
        self.rows = rows.reshape(len(rows), -1)  # from the blocks to those changes
        self.root = (self.rows / np.sum(self.rows**2, axis=1, keepdims=True)).T  # and back

    def by_block(self, values: Floats) -> dict[str, Vec]:
        return dict(zip(self._names, map(vec.of, values.reshape(-1, 3)), strict=True))

    def refuse(self, cause: str) -> tuple[list[Finding], dict[str, Knowledge]]:
        return self.sift(Estimate(self.start, self.root @ self.root.T), lambda figure: cause)

    def sift(
        self,
        estimate: Estimate,
        lack: Callable[[Figure], str] = lambda figure: "",
        hides: Callable[[Figure], bool] | None = None,
    ) -> tuple[list[Finding], dict[str, Knowledge]]:
        """Return the figures, and the blocks as they are to be written.

        A figure is held as stated if the data would not show it even with all others known.
        The rest are conditioned on those, so that correlated figures stay consistent.
        """
        unit = np.eye(len(self.stated))
        covariance = self.rows @ estimate.covariance @ self.rows.T + _RIDGE * unit
        held = ~(np.abs(np.diag(np.linalg.inv(covariance))) > _LEARNT**-2)
        held |= [bool((hides or lack)(figure)) for figure in self.stated]
        gain = np.zeros_like(unit)
        gain[:, held] = np.linalg.solve(covariance[held][:, held], covariance[held]).T
        gain[held] = unit[held]
        covariance = (unit - gain) @ covariance @ (unit - gain).T + gain @ gain.T
        changes = (unit - gain) @ self.rows @ (estimate.values - self.start)
        values = self.by_block(self.start + self.root @ changes)
        whole = (self.root @ covariance @ self.root.T).reshape(len(values), 3, len(values), 3)
        kept = {
            name: Knowledge(value, mat.of(whole[number, :, number]))
            for number, (name, value) in enumerate(values.items())
        }
        true = self._figures({name: self._truth[name] for name in values}) if self._truth else ()
        true_values = {figure.name: figure.of(self._truth[figure.block]) for figure in true}
        findings = []
        for index, figure in enumerate(self._figures(values)):
            cause, (value, own) = lack(self.stated[index]), kept[figure.block]
            if not cause and not covariance[index, index] < _LEARNT**2:
                cause = "the data did not halve its σ" if held[index] else _TIED
            error = figure.of(value) - true_values[figure.name] if self._truth else None
            sigma, is_joint = None if cause else figure.sigma(own), bool(cause and not held[index])
            findings.append(Finding(figure, figure.of(value), sigma, error, cause, is_joint))
        return findings, kept


def wheel_speeds(scenario: Scenario, readings: Floats, excess: Knowledge) -> Iterator[Finding]:
    """Share the last reading's momentum error among the tachometers, which are equally noisy.

    Their error in the null space moves nothing, so all of it remains.
    """
    assert scenario.craft.wheels
    rotors, noise = np.array(scenario.rotors), scenario.craft.wheels.speed_noise_rad_s
    for wheel, share in enumerate(np.linalg.pinv(rotors.T)):
        name, block = f"wheel_{wheel + 1} last speed", blocks.SPEED_ERRORS[1]
        figure = Figure(name, "", "rad/s", block, vec.of(share), -float(readings[wheel]))
        variance = figure.sigma(excess.covariance) ** 2 + noise**2 * (1 - share @ rotors[wheel])
        yield Finding(figure, figure.of(excess.value), float(variance**0.5))
