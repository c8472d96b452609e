"""Test a sensor against the others alone. No model of the motion enters, so none can mislead.

Let Λ be the information that the agreeing sensors give of the attitude, Λₛ that of the sensor
under test, and r its residual from their attitude. A least-squares fit of them all then costs
rᵀ Λₛ (Λₛ + Λ)⁻¹ Λ r: zero for a turn that the others cannot see, the NIS if they are much finer.
"""

from adcs_core import mat, quat, vec
from adcs_core.compilable import compilable
from adcs_core.mat import Mat
from adcs_core.signals import Quantity, Sample, unpack
from adcs_core.units import S_PER_NS
from adcs_core.vec import Vec
from adcs_estimation.fdir._status import MISSES_BY_CHANCE, SensorStatus
from adcs_estimation.measurements._source import Source
from adcs_estimation.state import State, VectorObservation


@compilable
def parity(
    state: State, sources: list[Source], index: int, sample: Sample, residual: Vec, since_ns: int
) -> float:
    """Return how strongly a residual is denied by a field's own length, and by the other sensors
    that have agreed with the estimate since a time."""
    source, factor = sources[index], state.noise_factor(index)
    own, cost = mat.symmetric_inverse(mat.scale(sample.covariance, factor)), 0.0
    if source.sees_direction:
        _, measured, reference, noise, excess = source.sighting(
            source.corrected(state, sample), factor
        )
        expected, variance = quat.rotate_back(state.attitude, reference), mat.trace(noise) / 3
        # About the direction midway, the test is exact for a turn of any size.
        own = _across(vec.unit(vec.add(vec.unit(measured), expected)), variance)
        residual, cost = vec.add_scaled(residual, expected, -excess), excess * excess / variance
    others, pull = mat.ZERO, vec.ZERO
    for other, status in enumerate(state.standings):
        is_heard = other != index and status.used_ns >= since_ns
        if is_heard and _is_witness(state, sources[other], status, state.standings[index]):
            information = _information(state, sources[other], status)
            gain = mat.trace(mat.multiply(information, state.covariance.at(0, 0)))
            left = vec.scale(status.residual, max(0.0, 1.0 - gain))  # after its own update
            others, pull = mat.add(others, information), vec.add(pull, mat.apply(information, left))
    if mat.trace(others) > 0.0:  # take the residual from their attitude, not from the estimate
        padded = mat.add(others, mat.isotropic(1e-4 * mat.trace(others)))
        residual = vec.subtract(residual, mat.apply(mat.symmetric_inverse(padded), pull))
    total = mat.add(own, others)
    inverse = mat.symmetric_inverse(mat.add(total, mat.isotropic(1e-7 * mat.trace(own))))
    turn = mat.apply(inverse, mat.apply(others, residual))
    return cost + vec.dot(mat.apply(own, residual), turn)


@compilable
def pair_cost(state: State, sources: list[Source], first: int, second: int) -> float:
    """Return the parity of two directions' last samples: the angle between them is known."""
    one, other = (
        _last_observation(state, sources, first),
        _last_observation(state, sources, second),
    )
    error = vec.angle(one.measured, other.measured) - vec.angle(one.reference, other.reference)
    turned = vec.norm(state.rate) * (one.time_ns - other.time_ns) * S_PER_NS
    variance = (mat.trace(one.noise) + mat.trace(other.noise)) / 3
    lengths = one.excess**2 / mat.trace(one.noise) + other.excess**2 / mat.trace(other.noise)
    return error * error / (variance + turned * turned) + 3 * lengths


@compilable
def _last_observation(state: State, sources: list[Source], index: int) -> VectorObservation:
    status, source = state.standings[index], sources[index]
    sample = Sample(status.heard_ns, status.value, source.noise)
    return source.sighting(source.corrected(state, sample), 1.0)


@compilable
def is_recent(state: State, source: Source, time_ns: int) -> bool:
    return state.time_ns - time_ns <= 2 * source.period_ns + source.duty_cycle.on_ns


@compilable
def _is_witness(state: State, source: Source, status: SensorStatus, tested: SensorStatus) -> bool:
    """A suspect sensor cannot speak against one with a clean record."""
    if status.misses > MISSES_BY_CHANCE or (status.is_suspect and not tested.is_suspect):
        return False
    return is_recent(state, source, status.trusted_ns(source.period_ns))


@compilable
def _information(state: State, source: Source, status: SensorStatus) -> Mat:
    noise = mat.scale(source.noise, state.inflation * status.noise_factor)
    if not source.sees_direction:
        return mat.symmetric_inverse(noise)
    seen = source.baseline
    if source.quantity != Quantity.BASELINE:
        turned = vec.scale(state.rate, (state.time_ns - status.heard_ns) * S_PER_NS)
        seen = quat.rotate_back(quat.from_rotation_vector(turned), unpack(status.value))
    return _across(vec.unit(seen), mat.trace(noise) / (3 * vec.dot(seen, seen)))


@compilable
def _across(direction: Vec, variance: float) -> Mat:
    """A direction gives no information of the turn about itself."""
    return mat.scale(mat.subtract(mat.IDENTITY, mat.outer(direction, direction)), 1.0 / variance)
