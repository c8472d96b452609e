"""How far an optical sensor is from each of its limits, for many mountings at once."""

from collections.abc import Iterator

import numpy as np

from adcs_analysis._design.visibility.sky import Sky
from adcs_core import vec
from adcs_core.orbit import Floats
from adcs_core.scenario.sensors import CoarseSunSensor
from adcs_core.scenario.sensors.optical import AngleSensor, Limits
from adcs_core.signals import Quantity
from adcs_core.sun_cells import SunCells
from adcs_core.units import DEGREE

Optical = AngleSensor | CoarseSunSensor

ECLIPSE, RATE = "eclipse", "rate"

_SUN_RADIUS = 0.2666 * DEGREE


def clearances(sensor: Optical, mountings: Floats, sky: Sky) -> dict[str, Floats]:
    """Return, by cause, a row for each mounting. The sensor is blind where one is negative.

    A mounting is a matrix from sensor to body. Each clearance is an angle in rad, except for the
    rate's, which is a share of its limit, and a coarse Sun sensor's field of view, which is ±1.
    """
    shape = len(mountings), len(sky.times_s)
    return {name: np.broadcast_to(found, shape) for name, found in _each(sensor, mountings, sky)}


def has_limits(sensor: Optical) -> bool:
    return isinstance(sensor, CoarseSunSensor) or sensor.limits != Limits()


def off_boresight(mountings: Floats, directions: Floats) -> Floats:
    angles: Floats = np.arccos(np.clip(mountings[:, :, 2] @ directions.T, -1, 1))
    return angles


def _each(sensor: Optical, mountings: Floats, sky: Sky) -> Iterator[tuple[str, Floats]]:
    if isinstance(sensor, CoarseSunSensor):
        yield ECLIPSE, sky.sun_above_limb
        yield "field_of_view", _is_solved(sensor.cells, mountings, sky.sun)
        return
    limits = sensor.limits
    if limits.eclipse:
        yield ECLIPSE, sky.sun_above_limb
    if limits.rate_deg_s:
        scaled = (mountings / np.radians(limits.rate_deg_s)).transpose(2, 0, 1)
        yield RATE, 1 - np.abs(scaled @ sky.rate.T).max(axis=0)
    if limits.sun_exclusion_deg is not None:
        beyond = off_boresight(mountings, sky.sun) - limits.sun_exclusion_deg * DEGREE
        yield "sun", np.maximum(beyond, -sky.sun_above_limb - _SUN_RADIUS)
    if limits.earth_exclusion_deg is not None:
        above = off_boresight(mountings, sky.nadir) - sky.limb
        yield "earth", above - limits.earth_exclusion_deg * DEGREE
    if limits.moon_exclusion_deg is not None:
        beyond = off_boresight(mountings, sky.moon) - limits.moon_exclusion_deg * DEGREE
        yield "moon", np.maximum(beyond, -sky.moon_above_limb)
    if limits.field_of_view_deg:
        halves = np.radians(limits.field_of_view_deg) / 2
        target = sky.sun if sensor.quantity == Quantity.SUN else sky.nadir
        if len(halves) == 1:
            yield "field_of_view", halves[0] - off_boresight(mountings, target)
        else:
            x, y, z = mountings.transpose(2, 0, 1) @ target.T
            sides = halves[0] - np.abs(np.arctan2(x, z)), halves[1] - np.abs(np.arctan2(y, z))
            yield "field_of_view", np.minimum(*sides)


def _is_solved(cells: SunCells, mountings: Floats, sun: Floats) -> Floats:
    """With no noise, only which cells are lit decides it. So ask the cells once for each set."""
    lit = np.zeros((len(mountings), len(sun)), np.int64)
    for index, normal in enumerate(cells.normals):
        cosines = mountings @ np.array(normal) @ sun.T
        lit |= (cosines > max(cells.edge, 4 * cells.sigma, cells.threshold)) << index
    sets, which = np.unique(lit, return_inverse=True)
    readings = (sets[:, None] >> np.arange(len(cells.normals)) & 1).astype(float)
    found = np.array([cells.direction(row) != vec.ZERO for row in readings.tolist()])
    return np.where(found[which].reshape(lit.shape), 1.0, -1.0)
