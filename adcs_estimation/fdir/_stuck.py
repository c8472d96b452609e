"""Detect a stuck sensor by exactly repeated samples, which its noise would not allow.

A driver that holds each sample for a few messages, or a coarse converter, repeats values without a
fault. So each series of repeats that ends raises the number of repeats that is allowed.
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
def hear(status: SensorStatus, source: Source, sample: Sample) -> None:
    """Keep a sample, and count its repeats."""
    fingerprint = _fingerprint(source, sample.value)
    if status.heard_ns == NEVER:
        # An exact zero marks a test signal without noise, until the value first changes.
        x, y, z, _ = sample.value
        status.plausible_repeats = _ANY if x == 0.0 or y == 0.0 or z == 0.0 else 0
        status.changed_ns = sample.time_ns
    elif fingerprint == status.fingerprint and not source.may_repeat:
        if status.resolution**2 < mat.trace(source.noise):  # or it may rest within one count
            status.repeats += 1
    else:
        if source.quantity == Quantity.RATE:
            _note_resolution(status, sample.value)
        if status.plausible_repeats == _ANY:
            status.plausible_repeats = 0
        elif status.repeats > 0:  # one long freeze must not make the next one plausible
            run = min(status.repeats, status.plausible_repeats + 1)
            status.plausible_repeats = max(status.plausible_repeats, _MARGIN * run)
        status.repeats, status.changed_ns = 0, sample.time_ns
    status.fingerprint, status.value = fingerprint, sample.value
    status.interval_ns = min(status.interval_ns, sample.time_ns - status.heard_ns)
    status.heard_ns = sample.time_ns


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
