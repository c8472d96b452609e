"""The markers: directions, the target, truth's outline, fields of view and wheel momentum.

Each array is complete, so a viewer may join or seek at any time. All are locked to their frames.
"""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from adcs_core import quat, vec
from adcs_core.quat import Quat
from adcs_core.scenario import Scenario
from adcs_core.vec import Vec
from adcs_io._viz.geometry import (
    USUAL_FULL_SPEED,
    Geometry,
    Sensor,
    X,
    Y,
    Z,
    blindness,
    box_edges,
    rim,
    states_of,
)
from adcs_io._viz.names import Frames
from adcs_io._viz.state import Body, State

ARROW, LINE_STRIP, LINE_LIST, TEXT, TRIANGLE_LIST = 0, 4, 5, 9, 11  # as in `Marker`

Color = tuple[float, float, float, float]

_DIRECTIONS = {
    "sun": (1.0, 0.85, 0.2, 1.0),
    "nadir": (0.3, 0.6, 1.0, 1.0),
    "field": (0.85, 0.4, 1.0, 1.0),
}
_AXES = ((X, (1.0, 0.5, 0.5, 0.7)), (Y, (0.5, 1.0, 0.5, 0.7)), (Z, (0.5, 0.5, 1.0, 0.7)))
_EXCLUSIONS = {"sun": _DIRECTIONS["sun"], "earth": _DIRECTIONS["nadir"], "moon": (0.7,) * 4}
_WHITE, _ORANGE = (1.0, 1.0, 1.0, 1.0), (1.0, 0.55, 0.1, 1.0)
_SEEING, _BLIND = (0.3, 0.9, 0.6, 1.0), (1.0, 0.25, 0.2, 1.0)
_RIM_POINTS = 24


class Mark(NamedTuple):
    group: str  # a viewer switches each on and off
    number: int
    kind: int
    frame: str
    color: Color
    scale: Vec
    points: tuple[Vec, ...] = ()
    place: Vec = vec.ZERO
    orientation: Quat = quat.IDENTITY
    text: str = ""  # without spaces, which RViz draws far too wide


class Marks:
    """Lengths are multiples of the spacecraft's radius."""

    def __init__(self, scenario: Scenario, geometry: Geometry, frames: Frames) -> None:
        self._scenario, self._geometry, self._frames = scenario, geometry, frames
        self._unit = geometry.radius

    def at(self, state: State, sun: Vec, field: Vec, wheel_speeds: list[float]) -> list[Mark]:
        frames = self._frames
        nadir = vec.scale(state.orbit.position, -1.0) if state.orbit else vec.ZERO
        marks = [*self._directions({"sun": sun, "nadir": nadir, "field": field})]
        if state.target:
            marks += self._target()
        if state.truth:
            marks.append(self._outline())
        if not state.estimate:
            marks.append(self._label("status", 0, frames.inertial, _BLIND, Z, 1.3, "no_estimate"))
        if body := state.truth or state.estimate:
            frame = frames.true_body if state.truth else frames.body
            marks += self._momenta(frame, wheel_speeds)
            for index, sensor in enumerate(self._geometry.sensors):
                marks += self._view(index, sensor, frame, self._cause(sensor, state, body))
        return marks

    def _directions(self, vectors: dict[str, Vec]) -> Iterator[Mark]:
        for name, vector in vectors.items():
            if any(way := vec.unit(vector)):
                frame, color = self._frames.inertial, _DIRECTIONS[name]
                yield self._arrow(name, 0, frame, color, vec.scale(way, 2.6))
                yield self._label(name, 1, frame, color, way, 2.85, name.capitalize())

    def _target(self) -> Iterator[Mark]:
        frame = self._frames.target
        for index, (axis, color) in enumerate(_AXES):
            yield self._arrow("target", index, frame, color, vec.scale(axis, 1.9))
        yield self._label("target", len(_AXES), frame, _WHITE, X, 2.1, "Target")

    def _outline(self) -> Mark:
        box = self._geometry.body
        points = tuple(map(vec.of, box_edges(vec.scale(box.size, 1.02)).reshape(-1, 3).tolist()))
        frame, width = self._frames.true_body, (0.012 * self._unit, 0.0, 0.0)
        return Mark("truth", 0, LINE_LIST, frame, _WHITE, width, points, box.center)

    def _momenta(self, frame: str, speeds: list[float]) -> Iterator[Mark]:
        """Yield the sum from the centre, and each wheel's. A full wheel's is 1.5 long."""
        wheels = self._geometry.wheels
        full = max((w.max_momentum or w.inertia * USUAL_FULL_SPEED for w in wheels), default=0.0)
        total, color = vec.ZERO, (*_ORANGE[:3], 0.6)
        for number, (wheel, speed) in enumerate(zip(wheels, speeds, strict=True), start=1):
            way = vec.scale(wheel.axis, 1.5 * wheel.inertia * speed / full)
            total = vec.add(total, way)
            if 1e-6 < vec.norm(way) < 1e6:  # and so not NaN
                arrow = self._arrow("wheel_momentum", number, frame, color, way)
                yield arrow._replace(place=wheel.place)
        if 1e-6 < vec.norm(total) < 1e6:
            yield self._arrow("wheel_momentum", 0, frame, _ORANGE, total)

    def _cause(self, sensor: Sensor, state: State, body: Body) -> str:
        unknown = vec.filled(math.nan if self._scenario.orbit else 0.0)
        orbit = state.orbit or (unknown, unknown)
        states = states_of(state.time_ns, body.attitude, body.rate, *orbit)
        return str(blindness(self._scenario, sensor.name, states)[0])

    def _view(self, index: int, sensor: Sensor, frame: str, cause: str) -> Iterator[Mark]:
        color, place = _BLIND if cause else _SEEING, sensor.place
        if sensor.field_of_view:
            edge = pairwise(self._rim(sensor.field_of_view, 0.9))
            points = tuple(point for pair in edge for point in (vec.ZERO, *pair))
            fill, scale = (*color[:3], 0.45), vec.filled(1.0)
            cone = Mark("field_of_view", index, TRIANGLE_LIST, frame, fill, scale, points)
            yield cone._replace(place=place, orientation=sensor.mounting)
        for body, angle in sensor.exclusions.items():
            width, points = (0.008 * self._unit, 0.0, 0.0), self._rim((angle,), 0.9)
            ring = Mark(f"{body}_exclusion", index, LINE_STRIP, frame, _EXCLUSIONS[body], width)
            yield ring._replace(points=points, place=place, orientation=sensor.mounting)
        if sensor.field_of_view or sensor.cells:
            text = f"{sensor.name}\nblind:{cause}" if cause else sensor.name
            label = self._label("sensor_names", index, frame, color, sensor.boresight, 1.0, text)
            yield label._replace(place=vec.add(place, label.place))

    def _rim(self, half_angles: tuple[float, ...], length: float) -> tuple[Vec, ...]:
        points = rim(half_angles, _RIM_POINTS) * length * self._unit
        return tuple(map(vec.of, np.vstack([points, points[0]]).tolist()))

    def _arrow(self, group: str, number: int, frame: str, color: Color, way: Vec) -> Mark:
        head = min(0.2, vec.norm(way) / 2)
        scale = vec.scale((0.035, 0.1, head), self._unit)  # shaft and head across; head along
        points = (vec.ZERO, vec.scale(way, self._unit))
        return Mark(group, number, ARROW, frame, color, scale, points)

    def _label(
        self, group: str, number: int, frame: str, color: Color, way: Vec, far: float, text: str
    ) -> Mark:
        scale, place = (0.0, 0.0, 0.16 * self._unit), vec.scale(way, far * self._unit)
        return Mark(group, number, TEXT, frame, color, scale, place=place, text=text)
