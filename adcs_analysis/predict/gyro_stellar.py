"""Closed forms for one axis of a gyro and a tracker: steady state, coasting and spectra."""

import math
from collections.abc import Iterator
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from adcs_core import blocks, mat, quat
from adcs_core.orbit import Floats
from adcs_core.scenario import Scenario
from adcs_core.scenario.sensors import Gyro, SensorBase
from adcs_core.signals import Quantity

_MOST_IN_A_SET = 3


class Axis(NamedTuple):
    angle_walk: float  # σv, rad/√s
    rate_walk: float  # σu, rad/s/√s
    flicker: float  # B, rad/s
    noise: float  # the tracker's σ, rad
    step_s: float

    def steady_state(self) -> tuple[float, Floats]:
        """Return Farrenkopf's σ before a fix, and the covariance of angle and bias after one."""
        step_s, noise = self.step_s, self.noise
        s_v, s_u = self.angle_walk * step_s**0.5 / noise, self.rate_walk * step_s**1.5 / noise
        gamma = math.sqrt(1 + s_v**2 / 4 + s_u**2 / 48)
        z = gamma + s_u / 4 + math.sqrt(2 * gamma * s_u + s_v**2 + s_u**2 / 3) / 2
        before = noise * math.sqrt(z * z - 1)
        cross = -noise * self.rate_walk * step_s**0.5 / z
        bias = self.rate_walk * noise * step_s**-0.5 * (z - 1 / z - s_u / 2)
        return before, np.array([[(before / z) ** 2, cross], [cross, bias]])

    def coasting(self, span_s: float) -> float:
        """Return the σ this long after the last fix."""
        weights = np.array([1.0, -span_s])
        walks = self.angle_walk**2 * span_s + self.rate_walk**2 * span_s**3 / 3
        return math.sqrt(weights @ self.steady_state()[1] @ weights + walks)

    def gyro_density(self, hertz: Floats) -> Floats:
        """Return the one-sided spectrum of the gyro's angle, in rad²/Hz."""
        omega = math.tau * hertz
        rate = self.angle_walk**2 + self.flicker**2 / omega + (self.rate_walk / omega) ** 2
        return 2 * rate / omega**2

    @property
    def tracker_density(self) -> float:
        return 2 * self.noise**2 * self.step_s

    def spectral_floor(self) -> tuple[float, float]:
        """Return where the two spectra cross, in Hz, and the root of the area under the lower."""
        hertz = np.geomspace(1e-8, 1.0, 4000) * 0.5 / self.step_s
        gyro = self.gyro_density(hertz)
        crossover = math.exp(
            np.interp(-math.log(self.tracker_density), -np.log(gyro), np.log(hertz))
        )
        lower = np.minimum(gyro, self.tracker_density)
        return crossover, math.sqrt(np.sum((lower[1:] + lower[:-1]) * np.diff(hertz)) / 2)


class Pairing(NamedTuple):
    gyros: tuple[str, ...]
    trackers: tuple[str, ...]
    axes: list[Axis]  # body x, y and z

    @property
    def floor(self) -> float:
        return math.hypot(*(axis.spectral_floor()[1] for axis in self.axes))


def pairing(scenario: Scenario, gyros: tuple[str, ...], trackers: tuple[str, ...]) -> Pairing:
    """Weight unlike sensors by the inverse of their variance."""
    units = [unit for name in gyros if isinstance(unit := scenario.sensors[name], Gyro)]
    heads = [scenario.sensors[name] for name in trackers]
    rate_hz = max(head.rate_hz for head in heads)
    information = sum(np.linalg.inv(in_body(head, head.noise)) * head.rate_hz for head in heads)
    noise = np.sqrt(np.diag(np.linalg.inv(information)) * rate_hz)

    shapes = np.array([np.diag(in_body(unit, unit.dilution)) for unit in units])
    terms = np.array(
        [
            (
                unit.angle_random_walk_rad_per_rt_s,
                unit.rate_random_walk_rad_per_s_rt_s,
                unit.flicker,
            )
            for unit in units
        ]
    )
    weights = 1 / (shapes * terms[:, :1] ** 2)
    weights /= weights.sum(axis=0)
    blended = np.sqrt((weights**2 * shapes).T @ terms**2)  # a row for each axis
    axes = [
        Axis(v, u, b, sigma, 1 / rate_hz) for (v, u, b), sigma in zip(blended, noise, strict=True)
    ]
    return Pairing(gyros, trackers, axes)


def in_body(sensor: SensorBase, covariance: mat.Mat) -> Floats:
    return np.array(mat.sandwich(quat.to_matrix(sensor.mounting_xyzw), covariance))


def _named(scenario: Scenario, quantity: Quantity) -> tuple[str, ...]:
    used = (pair for pair in scenario.sensors.items() if pair[1].in_use)
    return tuple(name for name, sensor in used if sensor.quantity == quantity)


def flown_axes(scenario: Scenario) -> list[Axis]:
    """Pair the gyro that an estimator uses with all trackers. Without both, there are no axes."""
    gyros, trackers = (_named(scenario, q) for q in (Quantity.RATE, Quantity.ATTITUDE))
    return pairing(scenario, gyros[:1], trackers).axes if gyros and trackers else []


def filtered_axes(scenario: Scenario) -> list[Axis]:
    """Return the axes as the filter models them, with a random walk for the bias instability."""
    if not (axes := flown_axes(scenario)):
        return []
    gyro = blocks.first_gyro(scenario)[1]
    ratio = blocks.instability_walk(gyro, scenario) / gyro.angle_random_walk_rad_per_rt_s
    return [a._replace(rate_walk=math.hypot(a.rate_walk, ratio * a.angle_walk)) for a in axes]


def ranking(scenario: Scenario) -> list[Pairing]:
    """Pair each set of the scenario's gyros with each set of its trackers, best first."""
    sets = (_sets(_named(scenario, quantity)) for quantity in (Quantity.RATE, Quantity.ATTITUDE))
    pairings = [pairing(scenario, gyros, trackers) for gyros, trackers in product(*sets)]
    return sorted(pairings, key=lambda item: item.floor)


def _sets(names: tuple[str, ...]) -> Iterator[tuple[str, ...]]:
    """Of many sensors, try each alone and all together."""
    sizes = range(1, len(names) + 1) if len(names) <= _MOST_IN_A_SET else (1, len(names))
    return (chosen for size in sizes for chosen in combinations(names, size))
