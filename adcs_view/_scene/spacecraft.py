"""The spacecraft with its wheels and sensors, and the marks of the estimate and the target."""

import math

import numpy as np
import viser

from adcs_core import quat, vec
from adcs_core.orbit import Floats
from adcs_core.quat import Quat
from adcs_io._viz.geometry import Geometry, X, Y, Z, along, box_edges
from adcs_view import _palette
from adcs_view._moment import Moment
from adcs_view._scene import model, shapes
from adcs_view._scene.gltf import Part, add_lines, add_model, glb

_AXIS = 1.45  # the length of each
_FASTEST_TURN = 0.6  # rad from one frame to the next, of a wheel at full speed


class Spacecraft:
    def __init__(self, scene: viser.SceneApi, parent: str, geometry: Geometry) -> None:
        self._scene, self._geometry, self._scale = scene, geometry, model.scale_of(geometry)
        self._body, self._estimate, self._target = (
            scene.add_frame(f"{parent}/{name}", show_axes=False, visible=False)
            for name in ("body", "estimate", "target")
        )
        add_model(scene, f"{self._body.name}/model", model.body_model(geometry), self._scale)
        self._add_axes()
        self._add_estimate()
        self._add_target()
        self._wheels = []
        for index, wheel in enumerate(geometry.wheels):
            data = model.wheel_model(wheel, _palette.wheel_colour(index))
            self._wheels.append(
                add_model(scene, f"{self._body.name}/{wheel.name}", data, self._scale)
            )
            self._wheels[-1].position = vec.scale(wheel.place, self._scale)
        self._angles = np.zeros(len(self._wheels))
        self._time_ns = 0
        self._fields: dict[tuple[str, str], viser.GlbHandle] = {}  # by sensor and state

    def show(self, moment: Moment) -> None:
        _orient(self._body, moment.body)
        _orient(self._estimate, moment.estimate)
        _orient(self._target, moment.target)
        # At their real speed, the wheels would only flicker.
        step = _FASTEST_TURN * np.sign(moment.time_ns - self._time_ns)
        self._angles += step * np.nan_to_num([wheel.share for wheel in moment.wheels])
        self._time_ns = moment.time_ns
        wheels = zip(self._wheels, self._geometry.wheels, self._angles, strict=True)
        for handle, wheel, angle in wheels:
            handle.wxyz = shapes.wxyz(quat.turned(along(wheel.axis), (0, 0, angle % math.tau)))
        for sensor in self._geometry.sensors:
            key = sensor.name, moment.sensors[sensor.name].state
            if key not in self._fields and (sensor.field_of_view or sensor.cells):
                data = model.field_model(self._geometry, sensor, _palette.SENSORS[key[1]])
                name = f"{self._body.name}/sensors/{'/'.join(key)}"
                self._fields[key] = add_model(self._scene, name, data, self._scale)
        for (name, state), handle in self._fields.items():
            handle.visible = state == moment.sensors[name].state

    def _add_axes(self) -> None:
        body, parts = self._geometry.body, []
        for axis, colour in zip((X, Y, Z), _palette.AXES, strict=True):
            start = (vec.dot(axis, body.center) + vec.dot(axis, body.size) / 2) * self._scale
            neck = _AXIS - 0.13
            arrow = shapes.revolved_sharp((0.007, start), (0.007, neck), (0.03, neck), (0, _AXIS))
            parts.append(Part(arrow.placed(orientation=along(axis)), colour, is_lit=False))
        add_model(self._scene, f"{self._body.name}/axes", glb(parts))

    def _add_estimate(self) -> None:
        """Brackets at the body's corners."""
        brackets = shapes.pieces(self._outline(0.1), [(0, 0.13), (0.87, 1)])
        add_lines(self._scene, f"{self._estimate.name}/corners", brackets, _palette.ESTIMATE, 2)

    def _add_target(self) -> None:
        """A dashed box, and for each axis a ring that it should pass through."""
        dashes = shapes.pieces(self._outline(0.2), np.linspace(0, 1, 22).reshape(-1, 2))
        add_lines(self._scene, f"{self._target.name}/box", dashes, _palette.TARGET, 1.2)
        turns = np.linspace(0, math.tau, 9)
        ring = shapes.revolved(
            0.085 + 0.008 * np.cos(turns), _AXIS - 0.2 + 0.008 * np.sin(turns), 32
        )
        bead = shapes.revolved_sharp((0, _AXIS - 0.23), (0.025, _AXIS - 0.2), (0, _AXIS - 0.17))
        parts = [
            Part(mesh.placed(orientation=along(axis)), colour, is_lit=False)
            for axis, own in zip((X, Y, Z), _palette.AXES, strict=True)
            for mesh, colour in ((ring, _palette.TARGET), (bead, own))
        ]
        add_model(self._scene, f"{self._target.name}/rings", glb(parts))

    def _outline(self, margin: float) -> Floats:
        size, centre, _ = self._geometry.body
        edges = box_edges(np.multiply(size, self._scale) + margin)
        return edges + vec.scale(centre, self._scale)


def _orient(frame: viser.FrameHandle, attitude: Quat | None) -> None:
    frame.visible = attitude is not None
    if attitude:
        frame.wxyz = shapes.wxyz(attitude)
