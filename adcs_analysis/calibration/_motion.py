"""The body's rate and rotation, from a gyro or from the steps of an attitude, with no filter."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import median_filter
from scipy.spatial.transform import Rotation

from adcs_analysis.calibration._least_squares import Indices, scatter_of
from adcs_analysis.calibration._segments import Segment, series
from adcs_core.orbit import Floats
from adcs_core.scenario import Scenario
from adcs_core.scenario.sensors import Gyro
from adcs_core.signals import Quantity
from adcs_core.units import DEGREE

_GAP_STEPS = 2.5
_JUMP_RAD = 20 * DEGREE  # in one step, beyond what the steps around it turn
_FEWEST = 20


class Series(NamedTuple):
    times_s: Floats
    values: Floats

    @property
    def step_s(self) -> float:
        return float(np.median(np.diff(self.times_s)))

    @property
    def runs(self) -> Indices:
        """A number for each row, which rises at each gap."""
        return np.cumsum(np.diff(self.times_s, prepend=self.times_s[0]) > _GAP_STEPS * self.step_s)

    @property
    def noise(self) -> float:
        """An upper limit on each value's white noise, from its second differences."""
        return float(scatter_of(np.diff(self.values, 2, axis=0)).max(initial=0) / 6**0.5)

    def covers(self, times_s: Floats) -> Indices:
        """Return the run in which each time lies, or -1."""
        before = np.searchsorted(self.times_s, times_s, side="right") - 1
        after, runs = np.searchsorted(self.times_s, times_s), np.r_[self.runs, -1]
        return np.where(runs[before] == runs[after], runs[after], -1)

    def averaged(self, shortest_s: float) -> "Series":
        """Take the means of successive rows, until they are nearly so far apart."""
        if (count := int(shortest_s / self.step_s + 1e-6)) < 2:
            return self
        runs = self.runs
        places = np.arange(len(runs)) - np.searchsorted(runs, runs)
        starts = np.flatnonzero(places % count == 0)
        sums = np.add.reduceat(np.column_stack(self), starts)
        means = sums[np.diff(starts, append=len(runs)) == count] / count
        return Series(means[:, 0], means[:, 1:])


class Motion(NamedTuple):
    sensor: str
    rates: Series  # body axes
    noise: float  # of each, as far as it is known

    def rotations(self) -> Rotation:
        """Return the attitude at each time. It is right within a run, up to a constant."""
        (times_s, rates), is_step = self.rates, np.diff(self.rates.runs) == 0
        steps_s = np.diff(times_s)[:, None] * is_step[:, None]
        middles = CubicSpline(times_s, rates)(times_s[:-1] + steps_s[:, 0] / 2)
        turns = steps_s / 6 * (rates[:-1] + 4 * middles + rates[1:])
        turns += steps_s**2 / 12 * np.cross(rates[:-1], rates[1:])  # coning
        products, reach = Rotation.from_rotvec(np.vstack([np.zeros(3), turns])), 1
        while reach < len(products):  # a cumulative product, by doubling
            products = Rotation.concatenate(
                [products[:reach], products[:-reach] * products[reach:]]
            )
            reach *= 2
        return products


def attitudes(
    scenario: Scenario, segments: Sequence[Segment], shortest_s: float = 0.0
) -> tuple[str, Series] | None:
    """Return the body's quaternions, from the last tracker that has any: it defines the frame."""
    for name, sensor in reversed(scenario.sensors.items()):
        if sensor.quantity == Quantity.ATTITUDE:
            times_s, values = series(segments, name, 4)
            sound = np.abs(np.linalg.norm(values, axis=1) - 1) < 0.01
            if sound.sum() >= _FEWEST:
                body = Rotation.from_quat(values[sound]) * Rotation(sensor.mounting_xyzw).inv()
                found = Series(times_s[sound] - sensor.lag_s, body.as_quat())
                stride = max(1, int(shortest_s / found.step_s + 1e-6))
                return name, Series(found.times_s[::stride], found.values[::stride])
    return None


def attitude_motion(
    scenario: Scenario, segments: Sequence[Segment], shortest_s: float
) -> Motion | None:
    """Each rate is the mean over a step. A jump of the attitude leaves a gap."""
    if not (found := attitudes(scenario, segments, shortest_s)) or len(found[1].values) < _FEWEST:
        return None
    name, samples = found
    rotations, steps_s = Rotation.from_quat(samples.values), np.diff(samples.times_s)
    rates = (rotations[:-1].inv() * rotations[1:]).as_rotvec() / steps_s[:, None]
    around = median_filter(rates, (5, 1), mode="mirror")
    sound = np.linalg.norm(rates - around, axis=1) * steps_s < _JUMP_RAD
    sound &= np.diff(samples.runs) == 0
    if sound.sum() < _FEWEST:
        return None
    means = Series((samples.times_s[:-1] + steps_s / 2)[sound], rates[sound])
    noise = 2**0.5 * max(scenario.sensors[name].sigma) / samples.step_s
    return Motion(name, means, min(noise, means.noise))


def gyro_motion(
    scenario: Scenario, segments: Sequence[Segment], shortest_s: float
) -> Motion | None:
    """The rates keep their stamps, so they are late by half a step if they are means."""
    for name, gyro in scenario.sensors.items():
        if isinstance(gyro, Gyro):
            times_s, values = series(segments, name, 3)
            sound = np.abs(values).max(axis=1, initial=0) <= gyro.range_rad_s
            u = values[sound] - gyro.offset_rad_s
            own = u @ np.transpose(gyro.correction) + np.abs(u) * gyro.asymmetry
            rates = Series(
                times_s[sound] - gyro.lag_s, own @ Rotation(gyro.mounting_xyzw).inv().as_matrix()
            )
            if len(u) >= _FEWEST and len((rates := rates.averaged(shortest_s)).values) >= _FEWEST:
                return Motion(name, rates, min(gyro.sigma[0], rates.noise))
    return None


def body_motion(
    scenario: Scenario, segments: Sequence[Segment], shortest_s: float
) -> Motion | None:
    """Prefer a gyro, less its median bias against the attitude in the slower half."""
    stepped = attitude_motion(scenario, segments, shortest_s)
    sensed = gyro_motion(scenario, segments, shortest_s)
    if not (sensed and stepped):
        return sensed or stepped
    times_s, seen = stepped.rates
    if (both := sensed.rates.covers(times_s) >= 0).sum() < _FEWEST:
        return sensed
    rates = CubicSpline(*sensed.rates)(times_s[both])
    slowest = np.argsort(np.linalg.norm(rates, axis=1))[: len(rates) // 2]
    bias = np.median((rates - seen[both])[slowest], axis=0)
    return sensed._replace(rates=Series(sensed.rates.times_s, sensed.rates.values - bias))
