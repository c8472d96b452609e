"""What a set of actuators can give, in each direction.

Actuators that each give up to a vector gᵢ reach a zonotope. Its extent along a unit vector u is
Σ max(0, u · gᵢ), and each of its faces is parallel to two of them (Markley and others, "Maximum
torque and momentum envelopes for reaction wheel arrays", 2010).
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from adcs_core.orbit import Floats
from adcs_core.scenario import Scenario
from adcs_core.scenario.fields import per_wheel

_FLAT = 1e-4  # as in the controller's pseudo-inverse


def faces(generators: Floats) -> Floats:
    """Return each face's outward normal over its distance. A vector v fits if no F v exceeds 1.

    Directions that the generators do not span are left free.
    """
    _, sizes, basis = np.linalg.svd(generators)
    edges = np.vstack([generators / sizes[0], basis[np.sum(sizes > _FLAT * sizes[0]) :]])
    first, second = np.triu_indices(len(edges), 1)
    normals, span = np.cross(edges[first], edges[second]), np.linalg.pinv(generators, _FLAT)
    lengths = np.linalg.norm(normals, axis=1)
    normals = normals[lengths > 1e-9] / lengths[lengths > 1e-9, None]
    normals = normals[np.linalg.norm(normals @ span @ generators, axis=1) > 1 - 1e-6]
    normals = np.vstack([normals, -normals])
    scaled: Floats = normals / np.maximum(0, normals @ generators.T).sum(axis=1, keepdims=True)
    return scaled


def inradius(generators: Floats) -> float:
    """Return the envelope in its worst direction."""
    return float(1 / np.linalg.norm(faces(generators), axis=1).max())


@dataclass(frozen=True)
class WheelArray:
    """Each field has a row for each wheel. A limit that is not stated is infinite."""

    axes: Floats
    inertias: Floats
    max_momenta: Floats
    max_torques: Floats
    bias: Floats  # N m s, which the controller keeps

    @cached_property
    def rows(self) -> Floats:
        """The pseudo-inverse, which shares a vector in body axes among the wheels."""
        return np.asarray(np.linalg.pinv(self.axes.T, _FLAT), float)

    @property
    def span(self) -> int:
        return round(float(np.trace(self.axes.T @ self.rows)))

    def null_part(self, momenta: Floats) -> Floats:
        """Return the part of the wheels' momenta that the body does not feel."""
        return momenta - momenta @ self.axes @ self.rows.T

    def without(self, wheel: int) -> "WheelArray":
        columns = (self.axes, self.inertias, self.max_momenta, self.max_torques, self.bias)
        return WheelArray(*(np.delete(column, wheel, axis=0) for column in columns))

    def generators(self, limits: Floats) -> Floats:
        return np.vstack([sign * limits[:, None] * self.axes for sign in (1, -1)])

    def exact(self, limits: Floats) -> float:
        """Return the envelope in its worst direction, with every wheel used to the full."""
        return inradius(self.generators(limits)) if np.isfinite(limits).all() else math.inf

    def allocated(self, limits: Floats) -> float:
        """Return the envelope at which the pseudo-inverse brings the first wheel to its limit."""
        return float(np.min(limits / np.linalg.norm(self.rows, axis=1)))

    def less_bias(self) -> "WheelArray":
        """Return the array with the room that is left beside the null-space part of the bias."""
        room = np.maximum(0, self.max_momenta - np.abs(self.null_part(self.bias)))
        return replace(self, max_momenta=room)


def wheel_array(scenario: Scenario) -> WheelArray | None:
    if not (count := len(scenario.rotors)) or not (wheels := scenario.craft.wheels):
        return None
    keys = (wheels.inertia_kg_m2, wheels.max_speed_rad_s, wheels.max_torque_nm)
    inertias, speeds, torques = (np.array(per_wheel(key or (math.inf,), count)) for key in keys)
    bias = inertias * per_wheel(scenario.controller.wheel_bias_rad_s, count)
    return WheelArray(np.array(wheels.axes), inertias, inertias * speeds, torques, bias)
