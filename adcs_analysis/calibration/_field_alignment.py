"""Find the mounting of a magnetometer whose offset and gains are known."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
from scipy.linalg import block_diag, null_space
from scipy.spatial.transform import Rotation

from adcs_analysis.calibration._check import Check, Part, is_observed, rms
from adcs_analysis.calibration._field_references import LEAST_SIGMAS, Reference, references_for
from adcs_analysis.calibration._least_squares import Problem
from adcs_analysis.calibration._magnetometer import Samples
from adcs_analysis.calibration._segments import Segment
from adcs_analysis.calibration.figures import Figure, mounting_figures
from adcs_analysis.calibration.findings import Estimate, Sieve
from adcs_analysis.calibration.scenarios import as_changes
from adcs_analysis.calibration.truth import true_turn
from adcs_analysis.replay._field import magnetometers
from adcs_core import blocks, mat, quat, vec
from adcs_core._directions import unit_vectors
from adcs_core.blocks import Block
from adcs_core.orbit import Floats
from adcs_core.scenario import Scenario
from adcs_core.scenario.sensors import Gyro
from adcs_core.units import ARCSEC, DEGREE, USUAL_FIELD_T

_RIGHT_ANGLES = Rotation.create_group("O")
_SIGMA_RAD = 10 * DEGREE  # the prior, about the best of the 24 right-angle mountings
_LEAST_SHARE = 0.01  # of the motion about an axis, that the motion across it must exceed
_MOST_MISFIT_RAD = 5 * DEGREE


def fit_alignment(
    scenario: Scenario,
    name: str,
    samples: Samples,
    segments: Sequence[Segment],
    *,
    is_simulated: bool,
) -> Iterator[Part]:
    """Use the first reference that makes any part of the mounting observable."""
    sensor = scenario.sensors[name]
    sensed = Rotation(sensor.mounting_xyzw).apply(unit_vectors(samples.sensed))
    samples = samples._replace(sensed=sensed, model=unit_vectors(samples.model))
    references = list(references_for(scenario, samples, segments))
    # A reversed field turns with the gyro just as well.
    signed = [each for each in references if not isinstance(scenario.sensors[each.sensor], Gyro)]
    if signed and (reversal := _reversal(scenario, name, samples, signed[0])):
        samples = samples._replace(sensed=-sensed)
        yield reversal
    sieve = _sieve(scenario, name, "", is_simulated=is_simulated)
    part = Part(*sieve.refuse("no other sensor has samples at the same times"), {})
    for reference in references:
        part = _fit(scenario, name, samples, reference, is_simulated=is_simulated)
        if part.check:
            break
    if not signed and vec.norm(part.constants[blocks.alignment_name(name)].value) > 1:
        note = (
            f"{name}: its axes are far from the stated ones. A gyro cannot distinguish that from "
            "left-handed axes, so check the field's sign against another sensor."
        )
        part = part._replace(notes=[note])
    yield part


def _reversal(scenario: Scenario, name: str, samples: Samples, reference: Reference) -> Part | None:
    """No rotation undoes left-handed axes, but the opposite `correction` makes them right."""
    sensed, own = samples.sensed[reference.rows], np.zeros(len(reference.sigmas))
    plain, opposite = (
        min(rms(reference.errors(sign * each.apply(sensed), own)) for each in _RIGHT_ANGLES)
        / DEGREE
        for sign in (1, -1)
    )
    if not opposite < plain / 2:
        return None
    correction = np.negative(magnetometers(scenario, {name})[name].correction).tolist()
    measure = f"direction against {reference.sensor}, ° RMS"
    note = f"{name}: its axes are left-handed, so its correction has the opposite sign."
    check = Check(f"{name}'s sign", measure, plain, opposite, opposite)
    return Part([], {}, {"sensors": {name: {"correction": correction}}}, check, [note])


def _fit(
    scenario: Scenario, name: str, samples: Samples, reference: Reference, *, is_simulated: bool
) -> Part:
    """The values are a rotation in body axes, and then the reference's own."""
    sieve = _sieve(scenario, name, reference.sensor, is_simulated=is_simulated)
    block, sensed = blocks.alignment_name(name), samples.sensed[reference.rows]
    if not (axes := _visible_axes(reference)).size:
        return Part(*sieve.refuse("the body hardly rotated"), {})
    hidden = null_space(axes.T).sum(axis=1)  # zero if there is no such axis
    nearest = max(sieve.stated, key=lambda figure: abs(hidden @ figure.weights))
    axis = np.round(hidden, 2).tolist()
    cause = f"{reference.sensor} cannot observe a rotation about the body axis {axis}"

    def lack(figure: Figure) -> str:
        return cause if hidden.any() and figure == nearest else ""

    def errors(base: Rotation, values: Floats) -> Floats:
        return reference.errors((Rotation.from_rotvec(values[:3]) * base).apply(sensed), values[3:])

    def problem(base: Rotation, axes: Floats) -> Problem:
        root = block_diag(_SIGMA_RAD * axes, np.diag(reference.sigmas))
        return Problem(partial(errors, base), np.zeros(len(root)), root, 1e-7)

    zeros, base = np.zeros(3 + len(reference.sigmas)), Rotation.identity()
    unturned = partial(errors, base)
    if not hidden.any():
        base = min(_RIGHT_ANGLES, key=lambda each: rms(errors(each, zeros)))
    solution = problem(base, axes).solve()
    if closer := reference.refined(solution.values[3:]):
        return _fit(scenario, name, samples, closer, is_simulated=is_simulated)
    fit = problem(base, axes).fit(solution)
    covariance = fit.covariance[:3, :3] + _SIGMA_RAD**2 * np.outer(hidden, hidden)
    covariance += (samples.sigma_rad**2 + reference.sigma_rad**2) * np.eye(3)

    def sifted(values: Floats) -> Part:
        turn = (Rotation.from_rotvec(values[:3]) * base).as_rotvec()
        return Part(*sieve.sift(Estimate(turn, covariance), lack), {})

    def written(values: Floats) -> Floats:
        return unturned(np.r_[sifted(values).constants[block].value, values[3:]])

    # The stated mounting gets the reference's own values that suit it, as far as they are credible.
    own = (
        problem(Rotation.identity(), axes[:, :0]).solve().values[3:]
        if zeros[3:].size
        else zeros[3:]
    )
    stated = unturned(np.r_[0, 0, 0, np.clip(own, -3 * reference.sigmas, 3 * reference.sigmas)])
    sizes = [rms(each) / DEGREE for each in (stated, written(fit.values), fit.withheld(written))]
    part, flaw = sifted(fit.values), ""
    noise_rad = max(scenario.sensors[name].sigma) / USUAL_FIELD_T + reference.noise
    if rms(errors(base, fit.values)) > max(_MOST_MISFIT_RAD, 3 * noise_rad):
        flaw = (
            f"no mounting makes it agree with {reference.sensor}; check the signs of its axes, "
            "the conventions, the orbit and the clock"
        )
    elif not is_observed(part.findings):
        return part
    turn = {block: part.constants[block].value}
    part = part._replace(changes=as_changes(scenario, turn, keeps_truth=is_simulated))
    measure = f"direction against {reference.sensor}, ° RMS"
    return part.checked(
        Check(f"{name}'s mounting", measure, sizes[0], sizes[1], sizes[2], flaw), sieve
    )


def _visible_axes(reference: Reference) -> Floats:
    """Return, as columns, the axes across which the reference's vectors are more than noise."""
    squares, axes = np.linalg.eigh(reference.vectors.T @ reference.vectors / len(reference.rows))
    across = np.sqrt(np.abs(squares.sum() - squares) / 2)
    visible = across > max(LEAST_SIGMAS * reference.noise, _LEAST_SHARE * np.sqrt(squares[-1]))
    return axes[:, visible] if visible.sum() > 1 else axes[:, :0]


def _sieve(scenario: Scenario, name: str, frame: str, *, is_simulated: bool) -> Sieve:
    """The figures are in degrees, and stand apart from the limit on trackers' mountings."""
    figures = [
        item._replace(kind="", unit="°", weights=vec.scale(item.weights, ARCSEC / DEGREE))
        for item in mounting_figures(name, scenario.sensors[name])
    ]
    block, truth = blocks.alignment_name(name), {}
    if is_simulated:
        real = scenario.realized()
        origin = true_turn(real, frame) if frame else quat.IDENTITY
        truth[block] = quat.turn_between(origin, true_turn(real, name))
    prior = Block(block, "rad", vec.ZERO, mat.isotropic(_SIGMA_RAD**2))
    return Sieve([prior], lambda values: figures, truth)
