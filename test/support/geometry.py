"""Rotations and derivatives by SciPy and NumPy, to check ours against."""

import numpy as np
from scipy.spatial.transform import Rotation


def attitudes(count, seed=0):
    draws = np.random.default_rng(seed).normal(size=(count, 4))
    return [tuple(row.tolist()) for row in Rotation.from_quat(draws).as_quat()]


def turn(start, end):
    """Return the rotation vector, in body axes, from one attitude to another."""
    return (Rotation.from_quat(start).inv() * Rotation.from_quat(end)).as_rotvec()


def angle(start, end):
    return np.linalg.norm(turn(start, end), axis=-1)


def degrees_between(a, b):
    """Return the angle between two vectors, or between their rows."""
    sines, cosines = np.linalg.norm(np.cross(a, b), axis=-1), np.sum(np.multiply(a, b), axis=-1)
    return np.degrees(np.arctan2(sines, cosines))


def turned(attitude, rotation_vector):
    rotation = Rotation.from_quat(attitude) * Rotation.from_rotvec(rotation_vector)
    return tuple(rotation.as_quat().tolist())


def to_body(attitude, vector):
    return Rotation.from_quat(attitude).apply(vector, inverse=True)


def to_inertial(attitude, vector):
    return Rotation.from_quat(attitude).apply(vector)


def orbit_axes(position, velocity):
    """Return the orbit frame's attitude, from its definition."""
    nadir, anti_normal = -np.array(position), np.cross(velocity, position)
    axes = np.array([np.cross(anti_normal, nadir), anti_normal, nadir])
    return Rotation.from_matrix((axes / np.linalg.norm(axes, axis=1)[:, None]).T).as_quat()


def central_differences(function, size=3, step=1e-6):
    """Return the Jacobian of a function at zero."""
    columns = [np.subtract(function(d), function(-d)) for d in step * np.eye(size)]
    return np.transpose(columns) / (2 * step)
