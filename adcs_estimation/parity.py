"""Test a sensor against the others alone. No model of the motion enters, so none can mislead.

With the information Λ that the agreeing sensors give of the attitude, and Λₛ of the sensor under
test, its residual r leaves a least-squares fit of them all the cost rᵀ Λₛ (Λₛ + Λ)⁻¹ Λ r. That is
zero for a turn that the others cannot see, and the NIS where they are much finer.
"""

from adcs_core import mat, quat, vec
from adcs_core.compilable import compilable
from adcs_core.mat import Mat
from adcs_core.signals import Quantity, Sample, unpack
from adcs_core.units import S_PER_NS
from adcs_core.vec import Vec
from adcs_estimation.memory import MISSES_BY_CHANCE, Standing
from adcs_estimation.source import Source
from adcs_estimation.state import State


@compilable
def parity(
    state: State, sources: list[Source], index: int, sample: Sample, residual: Vec, since_ns: int
) -> float:
    """Return how strongly a residual is denied by a field's own length, and by the other sensors
    that have agreed with the estimate since a time."""
    source, factor = sources[index], state.noise_factor(index)
    own, cost = mat.symmetric_inverse(mat.scale(sample.covariance, factor)), 0.0
    if source.sees_direction:
        _, measured, reference, noise, excess = source.sighting(sample, factor)
        expected, variance = quat.rotate_back(state.attitude, reference), mat.trace(noise) / 3
        # About the direction midway, the test is exact for a turn of any size.
        own = _across(vec.unit(vec.add(vec.unit(measured), expected)), variance)
        residual, cost = vec.add_scaled(residual, expected, -excess), excess * excess / variance
    others = mat.ZERO
    for other, standing in enumerate(state.standings):
        is_heard = other != index and standing.used_ns >= since_ns
        if is_heard and _is_witness(state, sources[other], standing, state.standings[index]):
            others = mat.add(others, _information(state, sources[other], standing))
    total = mat.add(own, others)
    inverse = mat.symmetric_inverse(mat.add(total, mat.isotropic(1e-7 * mat.trace(own))))
    turn = mat.apply(inverse, mat.apply(others, residual))
    return cost + vec.dot(mat.apply(own, residual), turn)


@compilable
def is_recent(state: State, source: Source, time_ns: int) -> bool:
    return state.time_ns - time_ns <= 2 * source.period_ns + source.duty_cycle.on_ns


@compilable
def _is_witness(state: State, source: Source, standing: Standing, tested: Standing) -> bool:
    """A suspect sensor cannot speak against one with a clean record."""
    if standing.misses > MISSES_BY_CHANCE or (standing.is_suspect and not tested.is_suspect):
        return False
    return is_recent(state, source, standing.trusted_ns(source.period_ns))


@compilable
def _information(state: State, source: Source, standing: Standing) -> Mat:
    noise = mat.scale(source.noise, state.inflation * standing.noise_factor)
    if not source.sees_direction:
        return mat.symmetric_inverse(noise)
    seen = source.baseline
    if source.quantity != Quantity.BASELINE:
        turned = vec.scale(state.rate, (state.time_ns - standing.heard_ns) * S_PER_NS)
        seen = quat.rotate_back(quat.from_rotation_vector(turned), unpack(standing.value))
    return _across(vec.unit(seen), mat.trace(noise) / (3 * vec.dot(seen, seen)))


@compilable
def _across(direction: Vec, variance: float) -> Mat:
    """A direction gives no information of the turn about itself."""
    return mat.scale(mat.subtract(mat.IDENTITY, mat.outer(direction, direction)), 1.0 / variance)
