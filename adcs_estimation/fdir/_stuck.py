"""Tell a stuck sensor by its exact repeats, which its noise would not allow.

A driver that holds each sample for a few messages, or a coarse converter, repeats without a
fault. So each run of repeats that ends makes a longer one plausible.
"""

from adcs_core import mat, quat, vec
from adcs_core.compilable import compilable
from adcs_core.quat import Quat
from adcs_core.signals import Quantity, Sample, unpack
from adcs_core.units import NEVER
from adcs_estimation.fdir._status import SensorStatus
from adcs_estimation.measurements._source import Source

_ANY = 2**40
_MARGIN = 4  # over the longest run so far


@compilable
def hear(standing: SensorStatus, source: Source, sample: Sample) -> None:
    """Keep a sample, and count its repeats."""
    fingerprint = _fingerprint(source, sample.value)
    if standing.heard_ns == NEVER:
        # An exact zero marks a test signal without noise, until the value first changes.
        x, y, z, _ = sample.value
        standing.plausible_repeats = _ANY if x == 0.0 or y == 0.0 or z == 0.0 else 0
        standing.changed_ns = sample.time_ns
    elif fingerprint == standing.fingerprint and not source.may_repeat:
        if standing.resolution**2 < mat.trace(source.noise):  # or it may rest within one count
            standing.repeats += 1
    else:
        if source.quantity == Quantity.RATE:
            _note_resolution(standing, sample.value)
        if standing.plausible_repeats == _ANY:
            standing.plausible_repeats = 0
        elif standing.repeats > 0:  # one long freeze must not excuse the next
            run = min(standing.repeats, standing.plausible_repeats + 1)
            standing.plausible_repeats = max(standing.plausible_repeats, _MARGIN * run)
        standing.repeats, standing.changed_ns = 0, sample.time_ns
    standing.fingerprint, standing.value = fingerprint, sample.value
    standing.interval_ns = min(standing.interval_ns, sample.time_ns - standing.heard_ns)
    standing.heard_ns = sample.time_ns


@compilable
def refute_test_signal(status: SensorStatus) -> None:
    """A value that never changed, and now disagrees, is stuck after all."""
    if status.plausible_repeats == _ANY:
        status.plausible_repeats = 0


@compilable
def _note_resolution(status: SensorStatus, value: Quat) -> None:
    """Where one axis repeats and another does not, the step is a whole number of counts."""
    step = vec.subtract(unpack(value), unpack(status.value))
    if step[0] * step[1] * step[2] == 0.0 and not 0.0 < status.resolution < vec.norm(step):
        status.resolution = vec.norm(step)


@compilable
def _fingerprint(source: Source, value: Quat) -> float:
    """Return a number that changes whenever a value does, but not with a quaternion's sign."""
    product = quat.dot(value, (1.0, 0.7071, 0.5774, 0.4472))
    return abs(product) if source.quantity == Quantity.ATTITUDE else product
