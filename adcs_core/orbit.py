"""Two-body orbits about the Earth, in GCRS, and the orbit frame."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from adcs_core import mat, quat, vec
from adcs_core.compilable import compilable
from adcs_core.quat import Quat
from adcs_core.units import S_PER_NS
from adcs_core.vec import Vec

EARTH_MU = 3.986004418e14  # m³/s², WGS 84
EARTH_RADIUS = 6378137.0  # m, equatorial

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class KeplerOrbit:
    """An elliptic orbit, given by its state at one time."""

    epoch_ns: int
    position: Vec
    velocity: Vec

    @property
    def eccentricity(self) -> float:
        swept = vec.cross(self.velocity, vec.cross(self.position, self.velocity))
        return vec.norm(vec.subtract(vec.scale(swept, 1 / EARTH_MU), vec.unit(self.position)))

    @property
    def perigee_radius(self) -> float:
        normal = vec.cross(self.position, self.velocity)
        return vec.dot(normal, normal) / EARTH_MU / (1 + self.eccentricity)

    def states(self, times_ns: NDArray[np.int64]) -> tuple[Floats, Floats]:
        """Return positions and velocities by Lagrange's f and g, which are regular at e = 0."""
        radius = vec.norm(self.position)
        axis = 1 / (2 / radius - vec.dot(self.velocity, self.velocity) / EARTH_MU)
        motion = math.sqrt(EARTH_MU / axis**3)
        e_cos = 1 - radius / axis
        e_sin = vec.dot(self.position, self.velocity) / math.sqrt(EARTH_MU * axis)
        start = math.atan2(e_sin, e_cos)
        mean = start - e_sin + motion * (times_ns - self.epoch_ns) * S_PER_NS
        swept = _eccentric_anomaly(mean, math.hypot(e_sin, e_cos)) - start

        sine, versine = np.sin(swept), 1 - np.cos(swept)
        radii = radius + axis * (e_cos * versine + e_sin * sine)
        f, g = 1 - axis / radius * versine, (radius / axis * sine + e_sin * versine) / motion
        f_rate, g_rate = -motion * axis**2 * sine / (radii * radius), 1 - axis / radii * versine
        return (
            np.outer(f, self.position) + np.outer(g, self.velocity),
            np.outer(f_rate, self.position) + np.outer(g_rate, self.velocity),
        )


def _eccentric_anomaly(mean: Floats, eccentricity: float) -> Floats:
    """Solve Kepler's equation. From π, Newton's method converges for every ellipse."""
    mean = np.mod(mean, math.tau)
    anomaly = np.full_like(mean, math.pi)
    for _ in range(25):
        excess = anomaly - eccentricity * np.sin(anomaly) - mean
        anomaly -= excess / (1 - eccentricity * np.cos(anomaly))
    return anomaly


def state_from_elements(
    semi_major_axis: float,
    eccentricity: float,
    inclination: float,
    raan: float,
    perigee_argument: float,
    latitude_argument: float,
) -> tuple[Vec, Vec]:
    """Return position and velocity from elements in metres and radians."""
    frame = quat.IDENTITY
    for turn in ((0.0, 0.0, raan), (inclination, 0.0, 0.0), (0.0, 0.0, latitude_argument)):
        frame = quat.turned(frame, turn)
    anomaly = latitude_argument - perigee_argument
    semi_latus = semi_major_axis * (1 - eccentricity**2)
    closeness = 1 + eccentricity * math.cos(anomaly)
    speed = math.sqrt(EARTH_MU / semi_latus)
    return (
        quat.rotate(frame, (semi_latus / closeness, 0.0, 0.0)),
        quat.rotate(frame, (speed * eccentricity * math.sin(anomaly), speed * closeness, 0.0)),
    )


@compilable
def orbit_frame(position: Vec, velocity: Vec) -> tuple[Quat, Vec]:
    """Return the attitude and inertial rate vector of the frame with z to nadir, y anti-normal."""
    normal = vec.cross(position, velocity)
    z = vec.scale(vec.unit(position), -1.0)
    y = vec.scale(vec.unit(normal), -1.0)
    attitude = quat.from_matrix(mat.transpose((vec.cross(y, z), y, z)))
    return attitude, vec.scale(normal, 1.0 / vec.dot(position, position))


@compilable
def from_orbit_frame(position: Vec, velocity: Vec, attitude: Quat, rate: Vec) -> tuple[Quat, Vec]:
    """Make an attitude and a body rate that are relative to the orbit frame inertial."""
    frame, frame_rate = orbit_frame(position, velocity)
    inertial = quat.multiply(frame, attitude)
    return inertial, vec.add(rate, quat.rotate_back(inertial, frame_rate))
