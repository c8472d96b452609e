"""The magnetorquers' duty cycle, which every node works out from the time alone."""

import math
from typing import NamedTuple

from adcs_core.compilable import compilable


class DutyCycle(NamedTuple):
    """Magnetorquers fire over the first `on_ns` of each cycle, from `start_ns` onward."""

    cycle_ns: int = 0  # zero where there is no cycle
    on_ns: int = 0
    start_ns: int = 0


@compilable
def may_fire(duty: DutyCycle, time_ns: int, span_ns: int) -> bool:
    """Tell whether magnetorquers may be on from this time through a span."""
    return duty.cycle_ns == 0 or time_ns % duty.cycle_ns + span_ns <= duty.on_ns


@compilable
def disturbs(duty: DutyCycle, time_ns: int) -> bool:
    """Tell whether the magnetorquers may have been on until now, disturbing a magnetometer."""
    if duty.cycle_ns == 0 or time_ns <= duty.start_ns:
        return False
    return 0 < time_ns % duty.cycle_ns <= duty.on_ns


def phases(duty: DutyCycle, start_ns: int, period_ns: int) -> range:
    """Return every phase of the duty cycle at which a periodic event can occur."""
    grain_ns = math.gcd(duty.cycle_ns, period_ns)
    return range(start_ns % grain_ns, duty.cycle_ns, grain_ns)
