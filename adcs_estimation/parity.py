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
from adcs_estimation.memory import Standing
from adcs_estimation.source import Source
from adcs_estimation.state import State

MISSES_BY_CHANCE = 2  # in a row, as spikes would give


@compilable
def parity(state: State, sources: list[Source], index: int, sample: Sample, residual: Vec) -> float:
    """Return how strongly the other sensors, or a field's own length, speak against a residual."""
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
        if other != index and _is_witness(state, sources[other], standing, state.standings[index]):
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
    """It must have agreed since the disagreement began, and have a clean record."""
    if standing.misses > MISSES_BY_CHANCE or (standing.is_suspect and not tested.is_suspect):
        return False
    last_ns = standing.first_miss_ns if standing.misses else standing.used_ns
    return standing.used_ns >= tested.first_miss_ns and is_recent(state, source, last_ns)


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
