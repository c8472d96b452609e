"""Euler angles in files, as quaternions."""

import re

import numpy as np
from transforms3d.euler import euler2quat

from adcs_core.orbit import Floats


def euler_axes(sequence: str) -> str | None:
    """Spell a sequence such as 321, 3-2-1 or ZYX as zyx, or return None if it is none."""
    axes = re.sub(r"[-\s]", "", sequence.lower()).translate(str.maketrans("123", "xyz"))
    return axes if re.fullmatch("[xyz]{3}", axes) and axes[0] != axes[1] != axes[2] else None


def from_euler(angles_deg: Floats, axes: str, *, fixed: bool = False) -> Floats:
    """Rotate about each axis in turn: the new axes, or with `fixed` those of the first frame."""
    finite = np.asarray(np.isfinite(angles_deg).all(axis=1))
    quaternions = np.repeat(np.abs(angles_deg).max(axis=1, keepdims=True), 4, axis=1)  # if bad
    for row in np.flatnonzero(finite):
        w, x, y, z = euler2quat(*np.radians(angles_deg[row]), ("s" if fixed else "r") + axes)
        quaternions[row] = x, y, z, w
    return quaternions
