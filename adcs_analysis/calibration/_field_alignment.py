"""Find a calibrated magnetometer's mounting, against a tracker or against a gyro's rotation.

With a tracker, the field in body axes is known. With a gyro it is known up to the attitude at the
start of each short window, which is solved for.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.linalg import block_diag, null_space, polar
from scipy.spatial.transform import Rotation, Slerp

from adcs_analysis.calibration._check import Check, Part, is_observed, rms
from adcs_analysis.calibration._least_squares import Problem
from adcs_analysis.calibration._magnetometer import Samples
from adcs_analysis.calibration._motion import attitudes, gyro_motion
from adcs_analysis.calibration._segments import Segment
from adcs_analysis.calibration.figures import Figure, mounting_figures
from adcs_analysis.calibration.findings import Estimate, Sieve
from adcs_analysis.calibration.scenarios import as_changes
from adcs_analysis.calibration.truth import true_magnetometer, true_turn
from adcs_analysis.replay._field import magnetometers
from adcs_core import blocks, mat, vec
from adcs_core.blocks import Block
from adcs_core.orbit import Floats
from adcs_core.scenario import Scenario
from adcs_core.scenario.sensors import Gyro, Magnetometer
from adcs_core.units import ARCSEC, DEGREE

_SIGMA_RAD = 10 * DEGREE  # the prior, about the best of the 24 right-angle mountings
_FEWEST, _MOST = 60, 3000  # samples
_WINDOW_S, _WINDOW_RAD = 120.0, 6.0  # a window lasts no longer, and turns no further
_SHORTEST_STEP_S = 0.1
_GYRO_SCALE_SIGMA = 0.02
_LEAST_SIGMAS = 4.0  # of the noise, that the motion across an axis must exceed
_LEAST_SHARE = 0.01  # of the motion along it, likewise
_MOST_MISFIT_RAD = 15 * DEGREE


class _Reference(NamedTuple):
    sensor: str
    errors: Callable[[Floats, Floats], Floats]  # for directions in body axes, and its own values
    rows: Floats  # the samples that it uses
    sigmas: Floats  # of its own values
    vectors: Floats  # a turn is seen only across these
    noise: float  # of those
    sigma_rad: float = 0.0  # that no fit can undercut


def fit_alignment(
    scenario: Scenario,
    name: str,
    samples: Samples,
    segments: Sequence[Segment],
    *,
    is_simulated: bool,
) -> Part:
    sensor, block = magnetometers(scenario, {name})[name], blocks.alignment_name(name)
    sensed = Rotation(sensor.mounting_xyzw).apply(_units(samples.sensed))
    samples = samples._replace(sensed=sensed, model=_units(samples.model))
    noise = max(sensor.noise_nt) / 3e4
    found = _tracker(scenario, samples, segments) or _gyro(scenario, samples, segments)
    truth = {block: _true_turn(scenario, name, found)} if is_simulated else {}
    prior = Block(block, "rad", vec.ZERO, mat.isotropic(_SIGMA_RAD**2))
    sieve = Sieve([prior], lambda values: _figures(name, sensor), truth)
    if not found:
        return Part(*sieve.refuse("no tracker or gyro has samples beside the field's"), {})
    sensed = sensed[found.rows]

    def errors(base: Rotation, values: Floats) -> Floats:
        return found.errors((Rotation.from_rotvec(values[:3]) * base).apply(sensed), values[3:])

    def problem(base: Rotation, axes: Floats) -> Problem:
        root = block_diag(_SIGMA_RAD * axes, np.diag(found.sigmas))
        return Problem(partial(errors, base), np.zeros(len(root)), root, 1e-7)

    axes = _visible_axes(found)
    if not axes.size:
        return Part(*sieve.refuse("the body hardly turned"), {})
    zeros, base = np.zeros(3 + len(found.sigmas)), Rotation.identity()
    hidden = null_space(axes.T).sum(axis=1)  # zero if there is no such axis
    nearest = np.abs(Rotation(sensor.mounting_xyzw).inv().apply(hidden)).max()
    if not hidden.any():
        base = min(Rotation.create_group("O"), key=lambda each: rms(errors(each, zeros)))
    chosen = problem(base, axes)
    fit = chosen.fit(chosen.solve())
    covariance = fit.covariance[:3, :3] + _SIGMA_RAD**2 * (np.eye(3) - axes @ axes.T)
    covariance += (samples.sigma_rad**2 + found.sigma_rad**2) * np.eye(3)

    def lack(figure: Figure) -> str:
        is_nearest = abs(np.dot(vec.unit(figure.weights), hidden)) >= nearest - 1e-12 > 0
        return f"the body turned only about its axis {np.round(hidden, 2).tolist()}" * bool(
            is_nearest
        )

    def estimate(values: Floats) -> Estimate:
        return Estimate((Rotation.from_rotvec(values[:3]) * base).as_rotvec(), covariance)

    def written(values: Floats) -> Floats:
        turn = sieve.sift(estimate(values), lack)[1][block].value
        return errors(Rotation.identity(), np.r_[turn, values[3:]])

    findings, kept = sieve.sift(estimate(fit.values), lack)
    changes = as_changes(scenario, {block: kept[block].value}, keeps_truth=is_simulated)
    as_stated = problem(Rotation.identity(), np.zeros((3, 0)))
    stated = as_stated.fit(as_stated.solve()).withheld(as_stated.residuals)
    sizes, flaw = [rms(each) for each in (stated, written(fit.values), fit.withheld(written))], ""
    if sizes[1] > max(_MOST_MISFIT_RAD, 3 * noise):
        flaw = (
            f"no mounting makes it turn with {found.sensor}, since {sizes[1] / DEGREE:.0f}° "
            "remain; check the signs of its axes, the conventions and the times"
        )
    elif not is_observed(findings):
        return Part(findings, kept, {})
    notes = []
    if base.magnitude() > 1 and isinstance(scenario.sensors[found.sensor], Gyro):
        notes.append(
            f"{name}: its axes are far from the stated ones. A gyro can hardly tell that from a "
            "reversed field, so check the sign against another sensor."
        )
    measure = f"direction against {found.sensor}, ° RMS"
    check = Check(f"{name}'s mounting", measure, *(size / DEGREE for size in sizes), flaw)
    return Part(findings, kept, changes, notes=notes).checked(check, sieve)


def _tracker(
    scenario: Scenario, samples: Samples, segments: Sequence[Segment]
) -> _Reference | None:
    """Its own value is the field's delay."""
    if not (found := attitudes(scenario, segments)):
        return None
    name, seen = found
    rows = np.flatnonzero(seen.covers(samples.times_s) >= 0)
    if len(rows) < _FEWEST:
        return None
    rows, slerp = rows[:: 1 + len(rows) // _MOST], Slerp(seen.times_s, Rotation(seen.values))
    shifts_s = np.array([0, -0.5, 0.5])[:, None] * seen.step_s
    times_s = np.clip(samples.times_s[rows] + shifts_s, *seen.times_s[[0, -1]])
    expected, before, after = (slerp(t).apply(samples.model[rows], inverse=True) for t in times_s)

    def errors(sensed: Floats, own: Floats) -> Floats:
        return np.asarray(sensed - expected + own[0] * (after - before))

    return _Reference(name, errors, rows, np.ones(1), expected, 0.0)


def _gyro(scenario: Scenario, samples: Samples, segments: Sequence[Segment]) -> _Reference | None:
    """Its own values are the gyro's bias, its scale and its delay, to first order."""
    if not (motion := gyro_motion(scenario, segments, _SHORTEST_STEP_S)):
        return None
    gyro, (times_s, rates), step_s = (
        scenario.sensors[motion.sensor],
        motion.rates,
        motion.rates.step_s,
    )
    assert isinstance(gyro, Gyro)
    late_s = samples.times_s + 0.5 / gyro.rate_hz  # a gyro's sample is a mean, up to its stamp
    runs = motion.rates.covers(late_s)
    angles = cumulative_trapezoid(np.linalg.norm(rates, axis=1), times_s, initial=0)
    progress = np.interp(late_s, times_s, angles) / _WINDOW_RAD + late_s / _WINDOW_S
    windows = np.cumsum((np.diff(runs, prepend=-2) != 0) | (np.diff(progress // 1, prepend=0) != 0))
    rows = np.flatnonzero((runs >= 0) & (np.bincount(windows)[windows] >= 4))
    if len(rows) < _FEWEST:
        return None
    _, starts, windows = np.unique(windows[rows], return_index=True, return_inverse=True)
    late_s, model, rotations = late_s[rows], samples.model[rows], motion.rotations()

    def at_samples(values: Floats) -> Floats:
        columns = [
            np.interp(late_s, times_s, column) for column in values.reshape(len(rates), -1).T
        ]
        return np.column_stack(columns).reshape(len(rows), *values.shape[1:])

    # The rotation's error for each value, in the axes that the gyro carries along.
    carried, spins = rotations.as_matrix(), rotations.apply(rates)
    drifts = cumulative_trapezoid(np.dstack([carried, spins]), times_s, axis=0, initial=0)
    drifts = at_samples(drifts)
    slopes = np.dstack([drifts - drifts[starts][windows], at_samples(spins)])
    attitude = Slerp(times_s, rotations)(late_s).as_matrix()

    def errors(sensed: Floats, own: Floats) -> Floats:
        turned = Rotation.from_rotvec(slopes @ own).apply(np.einsum("nij,nj->ni", attitude, sensed))
        # Wahba's problem, for each window.
        u, _, vt = np.linalg.svd(np.add.reduceat(turned[:, :, None] * model[:, None], starts))
        u[:, :, 2] *= np.linalg.det(u @ vt)[:, None]
        misses = turned - np.einsum("nij,nj->ni", (u @ vt)[windows], model)
        return np.asarray(np.einsum("nji,nj->ni", attitude, misses))

    sigmas = np.array([*[gyro.bias_sigma] * 3, _GYRO_SCALE_SIGMA, step_s / 2])
    seen = at_samples(rates)
    # Only a rate that changes tells a bias from a tilt. Noise would seem to, as well.
    is_steady = seen.std(axis=0).max() < _LEAST_SIGMAS * max(motion.noise, gyro.bias_sigma)
    tilt = is_steady * gyro.bias_sigma / max(float(np.linalg.norm(seen.mean(axis=0))), 1e-9)
    return _Reference(motion.sensor, errors, rows, sigmas, seen, motion.noise, min(tilt, 1.0))


def _visible_axes(found: _Reference) -> Floats:
    """Return, as columns, the axes across which the reference's vectors are more than noise."""
    squares, axes = np.linalg.eigh(found.vectors.T @ found.vectors / len(found.vectors))
    across = np.sqrt(np.abs(squares.sum() - squares) / 2)
    least = max(_LEAST_SIGMAS * found.noise, _LEAST_SHARE * np.sqrt(squares[-1]))
    visible = across > least
    return axes[:, visible] if visible.sum() > 1 else axes[:, :0]


def _true_turn(scenario: Scenario, name: str, found: _Reference | None) -> vec.Vec:
    """Take in the rotation that the real axes' leaning amounts to."""
    real, sensor = scenario.realized(), magnetometers(scenario, {name})[name]
    own = polar(true_magnetometer(real, name)[1])[0] @ polar(sensor.correction)[0].T
    mounting = Rotation(sensor.mounting_xyzw)
    turn = Rotation(true_turn(real, name)) * mounting * Rotation.from_matrix(own) * mounting.inv()
    frame = Rotation(true_turn(real, found.sensor)) if found else Rotation.identity()
    return vec.of((frame.inv() * turn).as_rotvec())


def _figures(name: str, sensor: Magnetometer) -> list[Figure]:
    """In degrees, and apart from the limit on trackers' mountings."""
    return [
        item._replace(kind="", unit="°", weights=vec.scale(item.weights, ARCSEC / DEGREE))
        for item in mounting_figures(name, sensor)
    ]


def _units(vectors: Floats) -> Floats:
    return np.asarray(vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-30))
