"""Which of its limits blind an optical sensor, for many instants at once."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from adcs_core import quat
from adcs_core._directions import angles_between
from adcs_core._passes import limb_angles, sun_above_limb
from adcs_core.orbit import Floats
from adcs_core.quat import Quat
from adcs_core.scenario import Scenario
from adcs_core.scenario.sensors import CoarseSunSensor
from adcs_core.scenario.sensors.optical import AngleSensor
from adcs_core.signals import Quantity
from adcs_core.sun import moon_directions, sun_directions
from adcs_core.tables import Records
from adcs_core.units import DEGREE

Mask = NDArray[np.bool_]

_SUN_RADIUS = 0.2666 * DEGREE


def exceeded_limits(
    scenario: Scenario, name: str, mounting: Quat, truth: Records
) -> Iterator[tuple[str, Mask]]:
    """Yield each cause, the most basic first, and the rows in which it holds.

    `truth` has the columns `time_ns`, `true_attitude`, `true_rate`, `position` and `velocity`.
    """
    sensor, view = scenario.sensors[name], _View(scenario, mounting, truth)
    if isinstance(sensor, CoarseSunSensor):
        yield "eclipse", view.sun_above_limb < 0
    elif isinstance(sensor, AngleSensor):
        yield from _beyond_limits(sensor, view)


def _beyond_limits(sensor: AngleSensor, view: "_View") -> Iterator[tuple[str, Mask]]:
    limits = sensor.limits
    if limits.eclipse:
        yield "eclipse", view.sun_above_limb < 0
    if limits.rate_deg_s:
        yield "rate", np.logical_or.reduce(np.abs(view.rate) > np.radians(limits.rate_deg_s), 1)
    if limits.sun_exclusion_deg is not None:
        is_near = angles_between(view.boresight, view.sun) < limits.sun_exclusion_deg * DEGREE
        yield "sun", is_near & (view.sun_above_limb > -_SUN_RADIUS)
    if limits.earth_exclusion_deg is not None:
        clearance = angles_between(view.boresight, -view.position) - limb_angles(view.position)
        yield "earth", clearance < limits.earth_exclusion_deg * DEGREE
    if limits.moon_exclusion_deg is not None:
        is_near = angles_between(view.boresight, view.moon) < limits.moon_exclusion_deg * DEGREE
        yield (
            "moon",
            is_near & (angles_between(view.moon, -view.position) > limb_angles(view.position)),
        )
    if halves := [width * DEGREE / 2 for width in limits.field_of_view_deg or ()]:
        x, y, z = view.seen(view.sun if sensor.quantity == Quantity.SUN else -view.position).T
        offsets = [np.hypot(x, y)] if len(halves) == 1 else [np.abs(x), np.abs(y)]
        for offset, half in zip(offsets, halves, strict=True):
            yield "field_of_view", np.arctan2(offset, z) > half


class _View:
    """The geometry around one sensor, worked out as it is asked for. Vectors are in GCRS."""

    def __init__(self, scenario: Scenario, mounting: Quat, truth: Records) -> None:
        self._scenario, self._truth = scenario, truth
        self._mounting = np.array(quat.to_matrix(mounting))
        self.position: Floats = truth["position"]

    @property
    def rate(self) -> Floats:
        """In sensor axes."""
        rate: Floats = np.einsum("ij,jk->ik", self._truth["true_rate"], self._mounting)
        return rate

    @cached_property
    def boresight(self) -> Floats:
        return _rotated(self._truth["true_attitude"], self._mounting[:, 2])

    def seen(self, vectors: Floats) -> Floats:
        """Return vectors in sensor axes."""
        in_body = _rotated(self._truth["true_attitude"] * (1, 1, 1, -1), vectors)
        in_sensor: Floats = np.einsum("ij,jk->ik", in_body, self._mounting)
        return in_sensor

    @cached_property
    def sun(self) -> Floats:
        if fixed := self._scenario.environment.sun_direction:
            return np.tile(fixed, (len(self._truth), 1))
        return sun_directions(self._truth["time_ns"], self.position, self._truth["velocity"])

    @cached_property
    def moon(self) -> Floats:
        return moon_directions(self._truth["time_ns"], self.position)

    @cached_property
    def sun_above_limb(self) -> Floats:
        """The angle from the Earth's limb up to the Sun's centre."""
        if self._scenario.orbit is None:
            return np.full(len(self._truth), np.inf)
        return sun_above_limb(self.position, self.sun)


def _rotated(attitudes: Floats, vectors: Floats) -> Floats:
    twice = 2 * np.cross(attitudes[:, :3], vectors)
    turned: Floats = vectors + attitudes[:, 3:] * twice + np.cross(attitudes[:, :3], twice)
    return turned
