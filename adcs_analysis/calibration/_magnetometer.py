"""Calibrate a magnetometer's offset and gains from the field's strength, and allow for drift."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import polar

from adcs_analysis._numbers import significant
from adcs_analysis.calibration._check import Check, Part, rms
from adcs_analysis.calibration._least_squares import Fit, scatter_of
from adcs_analysis.calibration._segments import Segment
from adcs_analysis.calibration._strength import GAINS, OFFSET, Drift, Strength, as_gains, as_matrix
from adcs_analysis.calibration.figures import Figure, along_axes
from adcs_analysis.calibration.findings import Estimate, Sieve
from adcs_analysis.calibration.scenarios import Changes, combined, news
from adcs_analysis.calibration.truth import true_magnetometer
from adcs_analysis.replay._field import magnetometers, references, sound_fields
from adcs_core import mat, vec
from adcs_core.blocks import Block
from adcs_core.orbit import Floats
from adcs_core.scenario import Scenario
from adcs_core.scenario.sensors import Magnetometer
from adcs_core.units import NANOTESLA
from adcs_core.vec import Vec

_FEWEST, _MOST = 60, 6000  # samples
_GAIN_SIGMA = 0.3  # the prior, relative to the mean gain
_HELD_GAIN_SIGMA = 0.05  # what the offset's σ allows for where the gains stay as stated
_OFFSET_SIGMA = 0.2  # of the strength: an offset counts as observed at half of this
_LEAST_SPREAD = 0.1  # RMS of the field's direction along its least varied axis
_LEAST_SIGMAS = 3.0  # likewise of the samples, over their error
_SPIKE_SIGMAS = 6.0
_MISFITS = (0.04, 0.15)  # of the strength: one that is always allowed, and one that never is
_REAL_DRIFT = 0.7  # the share of the constant offset's error that a drift must come under
_FEW_DIRECTIONS = "the field had too few different directions in the sensor's axes"
_REMEDY = "record for longer, and rotate about two axes"
_NO_FIT = (
    "no offset and gains match the model's strength; check the orbit, the times and the columns"
)


class Samples(NamedTuple):
    """In nT."""

    times_s: Floats
    sensed: Floats  # sensor axes
    model: Floats  # GCRS
    sigma_rad: float = 0.0  # of their directions, from the σ of the calibration

    def calibrated(self, fields: Floats) -> "Samples":
        """Keep those of the right strength."""
        sound = _are_sound(np.linalg.norm(fields, axis=1) - np.linalg.norm(self.model, axis=1))
        return Samples(self.times_s[sound], fields[sound], self.model[sound], self.sigma_rad)


class Calibration(NamedTuple):
    part: Part  # with a constant offset
    drift: Changes  # what then allows for its drift, if that is real
    samples: Samples | None = None  # calibrated, if they now fit the model


def fit_strength(
    scenario: Scenario, name: str, segments: Sequence[Segment], *, is_simulated: bool
) -> Calibration:
    sensor = magnetometers(scenario, {name})[name]
    samples = _samples(scenario, name, sensor, segments)
    strength = Strength(samples.times_s, samples.sensed, np.linalg.norm(samples.model, axis=1))
    rotation, gains = polar(sensor.correction)  # the strength cannot show the rotation
    stated = np.r_[sensor.offset_nt, as_gains(gains)]
    truth = _true_values(scenario, name) if is_simulated else None
    if len(samples.times_s) < _FEWEST:
        sieve = _sieve(name, stated, 1.0, 1.0, truth)
        return Calibration(Part(*sieve.refuse(f"it has under {_FEWEST} valid samples"), {}), {})

    fit, finds_gains = _fit(strength, stated)
    size, gain = float(strength.strengths.mean()), abs(fit.values[3:6].mean())
    sieve = _sieve(name, stated, size, gain, truth)
    part, values = _checked(name, sensor, strength, fit, sieve, finds_gains=finds_gains)
    if part.has_failed or not part.check:
        return Calibration(part, {})

    errors, drift = strength.errors(values), strength.drifting(values)
    is_real = bool(drift and rms(drift.errors) < _REAL_DRIFT * rms(errors))
    part = part._replace(tables=[_table(name, part.check, rms(errors), drift, is_real=is_real)])
    states_noise = not is_simulated  # there, noise_nt is also the real noise
    if part.is_written:
        keys = {"offset_nt": values[OFFSET], "correction": rotation @ as_matrix(values[GAINS])}
        changes = news(scenario.model_dump(), {"sensors": {name: keys}})
        part = part._replace(
            changes=combined(changes, _noise(name, errors) if states_noise else {})
        )
    fields, allowance = strength.fields(values), {}
    if drift and is_real:
        fields, allowance = drift.fields, _drift_state(scenario, name, drift)
        if allowance and states_noise:
            allowance = combined(allowance, _noise(name, drift.errors))
    variances = np.diag(fit.covariance) * np.repeat([gain / size, 0, 1 / gain], 3) ** 2
    samples = samples._replace(sigma_rad=float(np.sqrt(variances.max())))
    return Calibration(part, allowance, samples.calibrated(fields @ rotation.T))


def _checked(
    name: str,
    sensor: Magnetometer,
    strength: Strength,
    fit: Fit,
    sieve: Sieve,
    *,
    finds_gains: bool,
) -> tuple[Part, Floats]:
    """Return also the values that then hold: those found, or those stated."""

    def lack(figure: Figure) -> str:
        return "" if finds_gains or figure.unit == "nT" else _FEW_DIRECTIONS

    def written(values: Floats) -> Floats:
        kept = sieve.sift(Estimate(values, fit.covariance), lack)[1]
        return np.ravel([known.value for known in kept.values()])

    part = Part(*sieve.sift(Estimate(fit.values, fit.covariance), lack), {})
    values, size = written(fit.values), float(strength.strengths.mean())
    before, after = rms(strength.errors(sieve.start)), rms(strength.errors(values))
    withheld = rms(fit.withheld(lambda refit: strength.errors(written(refit))))
    check = Check(name, "field's strength, nT RMS", before, after, withheld)
    # The model must explain most of how the strength varies, unless a drift does the rest.
    varying = np.clip(strength.strengths.std() / 2, *np.multiply(_MISFITS, size))
    allowed = max(float(varying), 2 * max(sensor.noise_nt))
    if after > allowed and not (
        after < 2 * _MISFITS[1] * size
        and (drift := strength.drifting(values))
        and rms(drift.errors) < min(allowed, _REAL_DRIFT * after)
    ):
        is_thin = np.linalg.eigvalsh(np.cov(strength.fields(sieve.start).T))[0] < (size / 10) ** 2
        check = check._replace(flaw=f"{_FEW_DIRECTIONS}; {_REMEDY}" if is_thin else _NO_FIT)
    elif any(item.lack for item in part.findings[OFFSET]) or not _is_spread(strength, fit.values):
        if before < allowed:
            return Part(*sieve.refuse(_FEW_DIRECTIONS), {}), sieve.start
        check = check._replace(flaw=f"{_FEW_DIRECTIONS}; {_REMEDY}")
    part = part.checked(check, sieve)
    return part, values if part.is_written else sieve.start


def _samples(
    scenario: Scenario, name: str, sensor: Magnetometer, segments: Sequence[Segment]
) -> Samples:
    held = [(item, rows) for item in segments if (rows := item.rows(name)) is not None]
    share, parts = _MOST / max(1, sum(len(rows) for _, rows in held)), [np.zeros((0, 7))]
    for item, rows in held:
        rows = sound_fields(scenario, sensor, rows, int(share * len(rows)) + 1)
        model = references(scenario, sensor, rows, item.inputs.streams, item.stretch)
        fields = np.hstack([rows["values"][:, :3], model]) / NANOTESLA
        times_s = item.seconds(rows["time"]) - sensor.lag_s
        parts.append(np.column_stack([times_s, fields])[model.any(axis=1)])
    table = np.concatenate(parts)
    return Samples(table[:, 0], table[:, 1:4], table[:, 4:])


def _fit(strength: Strength, stated: Floats) -> tuple[Fit, bool]:
    """Take all nine figures if they are sharp, or predict better than the offset alone."""
    problem, solution = strength.best(stated, _GAIN_SIGMA, rescales=True)
    # Noise across the field lengthens it.
    lengths = np.hypot(strength.strengths, 2**0.5 * strength.noise(solution.values))
    strength = strength._replace(strengths=lengths)
    problem = strength.problem(problem.centre, _GAIN_SIGMA)
    nine = problem.fit(problem.solve(solution.values))
    problem, solution = strength.best(stated, 0.0, rescales=False)
    three = problem.fit(solution)
    sigma = np.sqrt(np.diag(nine.covariance)[GAINS].max()) / abs(nine.values[3:6].mean())
    is_better = rms(nine.withheld(strength.errors)) < rms(three.withheld(strength.errors))
    if sigma < (_GAIN_SIGMA if is_better else _HELD_GAIN_SIGMA) / 2:
        return nine, True
    problem = strength.problem(three.values, _HELD_GAIN_SIGMA)
    covariance = np.zeros((9, 9))
    covariance[OFFSET, OFFSET] = problem.fit(problem.solve()).covariance[OFFSET, OFFSET]
    return three._replace(covariance=covariance + three.covariance), False


def _is_spread(strength: Strength, values: Floats) -> bool:
    """Noise looks like a spread of directions, and directions in a plane fit two offsets."""
    fields = strength.fields(values)
    sizes = np.maximum(np.linalg.norm(fields, axis=1, keepdims=True), 1e-30)
    thinnest = np.linalg.eigh(np.cov(fields.T))[1][:, 0]
    along = fields @ thinnest
    spread = np.sqrt(max(0, np.linalg.eigvalsh(np.cov((fields / sizes).T))[0]))
    width = np.ptp(np.percentile(along, [5, 95])) / 3.3  # the σ of a normal law
    return bool(spread > _LEAST_SPREAD and width > _LEAST_SIGMAS * strength.noise(values))


def _sieve(name: str, stated: Floats, size: float, gain: float, truth: Floats | None) -> Sieve:
    sigmas = _OFFSET_SIGMA * size / gain, _GAIN_SIGMA * gain, _GAIN_SIGMA * gain
    names = [f"{name}_{kind}" for kind in ("stated_offset", "gains", "cross_gains")]
    priors = [
        Block(block, "", vec.of(start), mat.isotropic(sigma**2))
        for block, start, sigma in zip(names, stated.reshape(3, 3), sigmas, strict=True)
    ]

    def figures(values: dict[str, Vec]) -> Iterator[Figure]:
        yield from along_axes(f"{name} offset", "", "nT", names[0])
        yield from along_axes(f"{name} gain", "", "%", names[1], 0.01)
        yield from along_axes(f"{name} cross gain", "", "%", names[2], 0.01, ("xy", "xz", "yz"))

    true = () if truth is None else map(vec.of, truth.reshape(3, 3))
    return Sieve(priors, figures, dict(zip(names, true, strict=False)))


def _true_values(scenario: Scenario, name: str) -> Floats:
    offset, correction = true_magnetometer(scenario.realized(), name)
    return np.hstack([offset, as_gains(polar(correction)[1])])


def _are_sound(errors: Floats) -> NDArray[np.bool_]:
    return np.asarray(np.abs(errors) <= _SPIKE_SIGMAS * scatter_of(errors))


def _noise(name: str, errors: Floats) -> Changes:
    """Leave out the spikes that the filter's gate will stop."""
    error_nt = rms(errors[_are_sound(errors)])
    return {"sensors": {name: {"noise_nt": significant(error_nt, 2)}}}


def _drift_state(scenario: Scenario, name: str, drift: Drift) -> Changes:
    state = {
        "sigma_nt": significant(drift.sigma_nt, 2),
        "correlation_time_s": significant(drift.correlation_s, 2),
    }
    keys = {"estimator": {"states": {"magnetometer_offsets": {name: state}}}}
    changes: Changes = keys if "magnetometer_offsets" in scenario.estimator.traits.states else {}
    own = scenario.calibration.estimator
    if changes and own and "magnetometer_offsets" in own.traits.states:
        return changes | {"calibration": keys}
    return changes


def _table(
    name: str, check: Check, constant: float, drift: Drift | None, *, is_real: bool
) -> Changes:
    rows = [["as stated", f"{check.stated:,.0f}", ""], ["constant offset", f"{constant:,.0f}", ""]]
    if drift:
        found = f"σ of {drift.sigma_nt:,.0f} nT over {drift.correlation_s:,.0f} s"
        rows.append(
            ["drifting offset", f"{rms(drift.errors):,.0f}", found if is_real else "no drift"]
        )
    title = f"Error of the field's strength, {name}"
    return {"title": title, "headings": ["Model", "RMS, nT", ""], "rows": rows}
