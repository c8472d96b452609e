"""When the sensors sample, as a pattern that repeats after a few steps of the linear model.

The pattern holds one gyro and one stream of fixes, which stands for all attitude and direction
sensors: it has the timing of the best, and the information of all.
"""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from adcs_core import mat, quat
from adcs_core.orbit import Floats
from adcs_core.scenario import Scenario
from adcs_core.scenario.sensors import Gyro, SensorBase
from adcs_core.signals import Quantity
from adcs_core.units import S_PER_NS, USUAL_FIELD_T, to_ns

_MOST_STEPS = 48  # of delay; a longer one is modelled in longer steps than the controller's
_MOST_PHASES = 12  # steps in the pattern; fewer for a large filter, which has a copy for each
_MOST_FIXES = 16  # in a step


class Sample(NamedTuple):
    stamp_ns: int  # when it arrives
    filed_ns: int  # when flight code takes it to have been measured
    measured_ns: int


class Stream(NamedTuple):
    samples: int  # in the pattern
    ticks: int  # likewise
    tick_ns: int
    lag_ns: int  # that flight code allows for
    latency_ns: int  # the real one

    @property
    def period_ns(self) -> int:
        """The longest time from one sample to the next."""
        return -(-self.ticks // self.samples) * self.tick_ns

    def sample(self, index: int) -> Sample:
        """Each waits for the first tick at its time."""
        stamp_ns = -(-index * self.ticks // self.samples) * self.tick_ns
        return Sample(stamp_ns, stamp_ns - self.lag_ns, stamp_ns - self.latency_ns)

    def last_by(self, stamp_ns: int) -> int:
        return stamp_ns // self.tick_ns * self.samples // self.ticks

    def filed_in(self, after_ns: int, until_ns: int) -> range:
        return range(
            self.last_by(after_ns + self.lag_ns) + 1, self.last_by(until_ns + self.lag_ns) + 1
        )


class Sampling(NamedTuple):
    step_ns: int
    phases: int
    gyro: Gyro | None
    rates: Stream | None  # that gyro's samples
    fixes: Stream | None
    fix_noise: Floats  # the covariance of one
    fix_rate_hz: float  # the real one, where the pattern may have another
    rate_age_s: float  # on average, beyond what the controller's own hold adds


def sampling_of(scenario: Scenario) -> Sampling:
    """A user's estimator is taken to be perfect, and so has no samples."""
    traits, tick_ns = scenario.estimator.traits, scenario.timeline.tick_ns
    sensors = [
        sensor for sensor in scenario.sensors.values() if sensor.in_use and traits.is_stepwise
    ]
    gyros = [sensor for sensor in sensors if isinstance(sensor, Gyro)]
    others = [sensor for sensor in sensors if not isinstance(sensor, Gyro)]
    if traits.measures_rate:
        gyros.sort(key=lambda each: each.angle_random_walk_rad_per_rt_s)
    gyro = gyros[0] if gyros and (traits.uses_gyro or traits.measures_rate) else None
    if traits.has_model:
        best = max(others, key=lambda each: np.trace(_information(each)), default=None)
    else:
        trackers = (sensor for sensor in others if sensor.quantity == Quantity.ATTITUDE)
        best = max(trackers, key=lambda each: each.rate_hz, default=None)

    # The sensor that gives the rate sets the loop's delay, so its timing is kept first.
    leader = gyro or (None if traits.has_model else best)
    period_s, late_s = (1 / leader.rate_hz, max(_latencies_s(leader))) if leader else (0.0, 0.0)
    memory_s = 2 * period_s + late_s + scenario.truth.delay_s(scenario.craft)
    most = 2 * _MOST_PHASES // (2 + len(scenario.estimator.states.oscillations))
    shortest_s = max(memory_s / _MOST_STEPS, period_s / most)
    runs = max(1, math.ceil(shortest_s / scenario.control_period_s - 1e-9))
    step_ns = runs * scenario.control_period_ns
    step_s, phases = step_ns * S_PER_NS, 1
    for sensor in filter(None, (leader, best)):
        samples = Fraction(max(sensor.rate_hz * step_s * phases, phases / most))
        phases *= samples.limit_denominator(most // phases).denominator

    def stream(sensor: SensorBase) -> Stream:
        count, latencies_s = max(1, round(sensor.rate_hz * step_s * phases)), _latencies_s(sensor)
        if sensor is not leader:
            count = min(count, _MOST_FIXES * phases)
            latencies_s = [min(each, _MOST_STEPS * step_s) for each in latencies_s]
        return Stream(count, phases * step_ns // tick_ns, tick_ns, *map(to_ns, latencies_s))

    fixes = stream(best) if best else None
    fix_noise: Floats = np.zeros((3, 3))
    if fixes:
        information = sum(map(_information, others)) * phases * step_s / fixes.samples
        fix_noise = np.linalg.inv(information).astype(float)
    age_s = late_s + period_s - min(period_s, step_s) / 2
    rates, fix_hz = stream(gyro) if gyro else None, best.rate_hz if best else 0.0
    return Sampling(step_ns, phases, gyro, rates, fixes, fix_noise, fix_hz, age_s)


def _latencies_s(sensor: SensorBase) -> list[float]:
    return [max(0.0, sensor.lag_s), max(0.0, sensor.latency_s + sensor.errors.latency_s)]


def _information(sensor: SensorBase) -> Floats:
    """On the attitude, for each second. A direction's is the mean over all that it could have."""
    noise = np.array(mat.sandwich(quat.to_matrix(sensor.mounting_xyzw), sensor.noise))
    if sensor.quantity == Quantity.FIELD:
        noise /= USUAL_FIELD_T**2
    if sensor.quantity != Quantity.ATTITUDE:
        noise = np.eye(3) * np.trace(noise) / 2
    return np.asarray(np.linalg.inv(noise) * sensor.rate_hz)
