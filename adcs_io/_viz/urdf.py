"""The spacecraft as a URDF of primitives. Each link is a frame of `/tf` or `/tf_static`."""

import math
from collections.abc import Iterable
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from adcs_core import quat, vec
from adcs_core.quat import Quat
from adcs_core.text import printable
from adcs_core.vec import Vec
from adcs_io._viz.geometry import Geometry, Sensor, along
from adcs_io._viz.names import Frames

_COLORS = {
    "hull": (0.85, 0.68, 0.3, 0.65),  # the wheels show through it
    "panel": (0.12, 0.2, 0.55, 1.0),
    "wheel": (0.75, 0.77, 0.8, 1.0),
    "optics": (0.2, 0.22, 0.26, 1.0),
    "electronics": (0.5, 0.55, 0.6, 1.0),
}


def mounted(geometry: Geometry, frames: Frames) -> dict[str, Sensor]:
    """Return each frame on the body, with the first sensor that has it."""
    found: dict[str, Sensor] = {}
    for sensor in geometry.sensors:
        found.setdefault(frames.sensors[sensor.name], sensor)
    return found


def robot_description(name: str, geometry: Geometry, frames: Frames) -> str:
    # Foxglove expands xacro's ${...} in any URDF.
    robot = Element("robot", name=printable(name).replace("$", "") or "spacecraft")
    for material, color in _COLORS.items():
        SubElement(SubElement(robot, "material", name=material), "color", rgba=_words(color))
    body = SubElement(robot, "link", name=frames.body)
    for wheel in geometry.wheels:
        sizes = {"radius": [wheel.radius], "length": [wheel.thickness]}
        _visual(body, "wheel", "cylinder", sizes, wheel.place, along(wheel.axis))
    # The hull comes last, since RViz gives a whole link the alpha of its last visual.
    boxes = [*(("panel", box) for box in geometry.panels.values()), ("hull", geometry.body)]
    for material, box in boxes:
        _visual(body, material, "box", {"size": list(box.size)}, box.center, box.orientation)
    for frame, sensor in mounted(geometry, frames).items():
        link, size = SubElement(robot, "link", name=frame), sensor.size
        if sensor.field_of_view:
            _visual(link, "optics", "cylinder", {"radius": [size / 2], "length": [size]})
        else:
            _visual(link, "electronics", "box", {"size": [size, size, size / 2]})
        joint = SubElement(robot, "joint", name=f"{sensor.name}_mounting", type="fixed")
        SubElement(joint, "parent", link=frames.body)
        SubElement(joint, "child", link=frame)
        _origin(joint, sensor.place, sensor.mounting)
    ElementTree.indent(robot)
    return f'<?xml version="1.0"?>\n{ElementTree.tostring(robot, encoding="unicode")}\n'


def _visual(
    link: Element,
    material: str,
    shape: str,
    sizes: dict[str, list[float]],
    place: Vec = vec.ZERO,
    orientation: Quat = quat.IDENTITY,
) -> None:
    visual = SubElement(link, "visual")
    _origin(visual, place, orientation)
    SubElement(SubElement(visual, "geometry"), shape, {k: _words(v) for k, v in sizes.items()})
    SubElement(visual, "material", name=material)


def _origin(parent: Element, place: Vec, orientation: Quat) -> None:
    """Roll is taken from what the yaw leaves, so it stays exact at a pitch of 90°."""
    x_axis = quat.rotate(orientation, (1.0, 0.0, 0.0))
    yaw = math.atan2(x_axis[1], x_axis[0])
    rest = quat.to_matrix(quat.multiply(quat.from_rotation_vector((0.0, 0.0, -yaw)), orientation))
    roll, pitch = math.atan2(-rest[1][2], rest[1][1]), math.atan2(-rest[2][0], rest[0][0])
    SubElement(parent, "origin", xyz=_words(place), rpy=_words((roll, pitch, yaw)))


def _words(numbers: Iterable[float]) -> str:
    return " ".join(f"{round(number, 12) + 0.0:.13g}" for number in numbers)
