"""Read figures off a filter's last state, and set back those that the data did not show."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from adcs_analysis.calibration.excitation import Excitation
from adcs_analysis.calibration.figures import Figure, figures_of
from adcs_core import blocks, mat, vec
from adcs_core.blocks import Block
from adcs_core.mat import Mat
from adcs_core.orbit import Floats
from adcs_core.scenario import Scenario
from adcs_core.vec import Vec

_LEARNT = 0.5  # the share of its prior σ that a figure must come under


class Knowledge(NamedTuple):
    value: Vec
    covariance: Mat


class Finding(NamedTuple):
    figure: Figure
    value: float  # as stated, if the data could not observe it
    sigma: float | None  # and then none
    error: float | None = None  # where the truth is known
    lack: str = ""  # why they could not


def read_off(
    scenario: Scenario,
    found: Mapping[str, Knowledge],
    excitation: Excitation,
    truth: Mapping[str, Vec],
) -> tuple[list[Finding], dict[str, Knowledge]]:
    """Return the figures, and the blocks with all that was not observed back at its prior."""
    priors = {block.name: block for block in blocks.blocks_of(scenario)}
    figures = figures_of(scenario, {name: known.value for name, known in found.items()})
    stated = figures_of(scenario, {name: priors[name].start for name in found})
    true = figures_of(scenario, {name: truth[name] for name in found if truth})
    true_values = {figure.name: figure.of(truth[figure.block]) for figure in true}
    findings, kept = [], dict(found)
    for figure, as_stated in zip(figures, stated, strict=True):
        prior, (value, covariance) = priors[figure.block], found[figure.block]
        lack, sigma = excitation.lack(figure), figure.sigma(covariance)
        if not lack and not sigma < _LEARNT * figure.sigma(prior.prior):
            lack = "the data did not halve its σ"
        if lack:
            figure, value = as_stated, prior.start
            kept[figure.block] = _set_back(kept[figure.block], prior, vec.unit(figure.weights))
        error = figure.of(value) - true_values[figure.name] if truth else None
        findings.append(Finding(figure, figure.of(value), None if lack else sigma, error, lack))
    for name in {f.figure.block for f in findings} - {f.figure.block for f in findings if f.sigma}:
        kept[name] = Knowledge(priors[name].start, priors[name].prior)  # exactly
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


def _set_back(known: Knowledge, prior: Block, axis: Vec) -> Knowledge:
    along = mat.outer(axis, axis)
    value = vec.add(known.value, mat.apply(along, vec.subtract(prior.start, known.value)))
    rest = mat.sandwich(mat.subtract(mat.IDENTITY, along), known.covariance)
    return Knowledge(value, mat.add(rest, mat.sandwich(along, prior.prior)))
