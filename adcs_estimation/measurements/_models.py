"""What each kind of sample says about the attitude. All estimators share these models.

attitude q̃:               y = log(q̂* ⊗ q̃)      H = I
direction b̃, expected b̂:  y = b̃ × b̂            H = I − b̂ b̂ᵀ
"""

from typing import NamedTuple

from adcs_core import mat, quat, vec
from adcs_core.compilable import compilable
from adcs_core.mat import Mat
from adcs_core.quat import Quat
from adcs_core.vec import Vec
from adcs_estimation.state import VectorObservation


class Innovation(NamedTuple):
    """residual ≈ jacobian · (θ + ζ) + noise, for the errors of attitude and of mounting.

    All is in body axes and radians.
    """

    residual: Vec
    jacobian: Mat
    noise: Mat
    measured: Vec  # zero unless the sample is a direction, like the next
    expected: Vec
    source: int
    alignment: int  # the block of ζ, or 0 where the mounting is taken as known


@compilable
def attitude_innovation(
    measured: Quat, noise: Mat, attitude: Quat, source: int, alignment: int
) -> Innovation:
    residual = quat.turn_between(attitude, measured)
    return Innovation(residual, mat.IDENTITY, noise, vec.ZERO, vec.ZERO, source, alignment)


@compilable
def direction_innovation(
    sighting: VectorObservation, attitude: Quat, source: int, alignment: int
) -> Innovation:
    """A direction shows the turn about the two axes across it.

    Along it lies the relative error of its length, which counts for the gate alone.
    """
    _, measured, reference, noise, excess = sighting
    expected = quat.rotate_back(attitude, reference)
    residual = vec.cross(measured, expected)
    # Past 2.5° the sine falls short of the angle. A field's noise is not an angle, and keeps it.
    if vec.dot(measured, expected) < (0.999 if excess == 0.0 else 0.0):
        residual = _whole_turn(measured, expected)
    # (I − e eᵀ) N (I − e eᵀ) + e eᵀ v, written as N + e uᵀ + u eᵀ. For a field, v is the variance
    # of its length. A unit vector has none, and any v will do that keeps the sum well conditioned.
    along_noise = mat.apply(noise, expected)
    own = vec.dot(expected, along_noise)
    along = 0.5 * (own + mat.trace(noise) * (1 / 3)) if excess == 0.0 else own
    update = mat.outer(expected, vec.subtract(vec.scale(expected, along), along_noise))
    return Innovation(
        vec.add_scaled(residual, expected, excess),
        mat.subtract(mat.IDENTITY, mat.outer(expected, expected)),
        mat.symmetric(mat.add(noise, mat.add(update, mat.transpose(update)))),
        measured,
        expected,
        source,
        alignment,
    )


@compilable
def _whole_turn(measured: Vec, expected: Vec) -> Vec:
    axis = vec.cross(measured, expected)
    if vec.norm(axis) < 1e-9:  # reversed: any axis across will do
        axis = vec.scale(vec.normals(expected)[0], -1.0)
    return vec.scale(vec.unit(axis), vec.angle(measured, expected))
