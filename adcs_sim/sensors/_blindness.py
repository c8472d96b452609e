"""Why a simulated sensor has no solution, for many instants at once.

This restates the models' conditions on arrays, so that a run can be explained from its truth
afterwards. No sample carries a cause, so flight code learns nothing of it.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from adcs_core import quat
from adcs_core._sensor_limits import exceeded_limits
from adcs_core.scenario import Scenario
from adcs_core.scenario.sensors import CoarseSunSensor, Magnetometer
from adcs_core.scenario.sensors.optical import AngleSensor, Limits
from adcs_core.tables import Records
from adcs_core.units import FOREVER, NEVER, to_ns
from adcs_sim.sensors.model import true_misalignment

Mask = NDArray[np.bool_]


def can_be_blind(scenario: Scenario, name: str) -> bool:
    """Tell whether `causes` may find anything."""
    sensor = scenario.sensors[name]
    has_limits = isinstance(sensor, AngleSensor) and sensor.limits != Limits()
    has_outages = any(_outages_ns(scenario, name))
    return has_limits or has_outages or isinstance(sensor, CoarseSunSensor | Magnetometer)


def causes(scenario: Scenario, name: str, truth: Records) -> Iterator[tuple[str, Mask]]:
    """Yield each cause, the most basic first, and the rows in which it holds.

    `truth` has the columns `time_ns`, `true_attitude`, `true_rate`, `position` and `velocity`.
    """
    sensor, times_ns = scenario.sensors[name], truth["time_ns"]
    for start_ns, end_ns in _outages_ns(scenario, name):
        yield "outage", (start_ns <= times_ns) & (times_ns < end_ns)
    if isinstance(sensor, Magnetometer) and (duty := scenario.duty_cycle).cycle_ns:
        measured_ns = times_ns - to_ns(sensor.latency_s + sensor.errors.latency_s)
        phases_ns = measured_ns % duty.cycle_ns
        is_on = (phases_ns > 0) & (phases_ns <= duty.on_ns)
        yield "magnetorquers", is_on & (measured_ns > duty.start_ns)
    mounting = quat.turned(sensor.mounting_xyzw, true_misalignment(scenario, name))
    yield from exceeded_limits(scenario, name, mounting, truth)


def _outages_ns(scenario: Scenario, name: str) -> Iterator[tuple[int, int]]:
    """Yield the sensor's outages. Each applies only until a change removes it from the scenario."""
    epoch_ns = scenario.epoch_ns
    stated = {NEVER: scenario} | {
        s.time_ns: s.scenario for s in scenario.stages if s.concerns(name)
    }
    for since_ns, until_ns in pairwise([*stated, FOREVER]):
        errors = stated[since_ns].sensors[name].errors
        spans = [(epoch_ns + to_ns(a), epoch_ns + to_ns(b)) for a, b in errors.outages_s]
        spans += [f.span_ns(epoch_ns) for f in errors.faults if f.type in ("dropout", "nan")]
        yield from ((max(since_ns, start), min(until_ns, end)) for start, end in spans)
