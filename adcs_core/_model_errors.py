"""The true orbit and magnetic field, as deviations from the flight code's models."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from adcs_core._directions import fibonacci_sphere
from adcs_core.almanac import FieldModel, Trajectory
from adcs_core.orbit import EARTH_MU, EARTH_RADIUS, Floats
from adcs_core.units import NS_PER_S, S_PER_NS

_SOURCES, _SOURCE_RADIUS = 100, 0.7 * EARTH_RADIUS  # the error then changes over some minutes
_PROBES = 1000
_GEOMAGNETIC_NORTH = np.array([0.048, -0.153, 0.987])  # Earth-fixed: 80.8° N, 72.7° W in 2025


def semi_major_axis(orbit: Trajectory, time_ns: int) -> float:
    (position,), (velocity,) = orbit.states(np.array([time_ns]))
    return float(1 / (2 / np.linalg.norm(position) - velocity @ velocity / EARTH_MU))


@dataclass(frozen=True)
class DisplacedOrbit:
    """A neighbouring orbit, by Hill's equations. With n the mean motion and t from the epoch:

    radial       x = X cos nt − 2 Y′ / 3n
    along track  y = Y + Y′ t − 2 X sin nt
    cross track  z = Z cos nt

    y is a lead in time on the same path, so it may be large.
    """

    stated: Trajectory
    epoch_ns: int
    radial: float  # X, m
    along_track: float  # Y
    cross_track: float  # Z
    drift: float  # Y′, m/s

    @cached_property
    def _axis(self) -> float:
        return semi_major_axis(self.stated, self.epoch_ns)

    def states(self, times_ns: NDArray[np.int64]) -> tuple[Floats, Floats]:
        motion = math.sqrt(EARTH_MU / self._axis**3)
        elapsed_s, speed = (times_ns[:, None] - self.epoch_ns) * S_PER_NS, motion * self._axis
        cosine, sine = np.cos(motion * elapsed_s), np.sin(motion * elapsed_s)
        lead_s = (self.along_track + self.drift * elapsed_s - 2 * self.radial * sine) / speed
        pace = 1 + (self.drift - 2 * motion * self.radial * cosine) / speed
        position, velocity = self.stated.states(times_ns + (lead_s[:, 0] * NS_PER_S).astype(int))

        radius, swept = np.linalg.norm(position, axis=1)[:, None], np.cross(position, velocity)
        up, normal = position / radius, swept / np.linalg.norm(swept, axis=1)[:, None]
        rise = self.radial * cosine - 2 * self.drift / (3 * motion)
        swing = self.radial * up + self.cross_track * normal
        return (
            position + rise * up + self.cross_track * cosine * normal,
            pace * (velocity + rise * np.cross(swept, up) / radius**2) - motion * sine * swing,
        )


@dataclass(frozen=True)
class PerturbedField:
    """Adds random dipoles inside the Earth, and a ring current's uniform field.

    Like the real field, the sum has no curl and no divergence, and rotates with the Earth.
    """

    model: FieldModel
    rms: float  # T on each axis, over a sphere of this radius
    radius: float
    seed: int
    ring_current: float  # T, northward

    @cached_property
    def _dipoles(self) -> tuple[Floats, Floats]:
        draws = np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(*b"field",)))
        places = _SOURCE_RADIUS * fibonacci_sphere(_SOURCES)
        moments = draws.standard_normal((_SOURCES, 3))
        field = _dipoles_field(places, moments, self.radius * fibonacci_sphere(_PROBES))
        return places, moments * self.rms / np.sqrt(np.mean(field**2))

    def field(self, time_ns: int, positions: Floats) -> Floats:
        field = self.model.field(time_ns, positions) + _dipoles_field(*self._dipoles, positions)
        field += self.ring_current * _GEOMAGNETIC_NORTH
        return field


def _dipoles_field(places: Floats, moments: Floats, positions: Floats) -> Floats:
    offsets = (positions[:, None] - places) / EARTH_RADIUS
    squares = (offsets**2).sum(axis=2, keepdims=True)
    along = (offsets * moments).sum(axis=2, keepdims=True) / squares
    field: Floats = ((3 * along * offsets - moments) / squares**1.5).sum(axis=1)
    return field
