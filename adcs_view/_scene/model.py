"""The spacecraft's parts as glTF, in metres. Their finish is made up."""

import math
from collections.abc import Iterable, Iterator
from itertools import pairwise, product

import numpy as np
from numpy.typing import ArrayLike

from adcs_core import quat, vec
from adcs_core.quat import Quat
from adcs_io._viz.geometry import Box, Geometry, Sensor, Wheel, along, box_edges, rim
from adcs_view._scene import shapes
from adcs_view._scene.gltf import Part, glb
from adcs_view._scene.shapes import Mesh

_RAIL = 0.04  # as a share of the shortest edge
_CONE = 1.0  # the length of a narrow one, in the scene's units
_LARGEST_BOX = 0.74  # half its diagonal, likewise


def scale_of(geometry: Geometry) -> float:
    """Return the scene's units for each metre."""
    return min(1 / geometry.radius, 2 * _LARGEST_BOX / vec.norm(geometry.body.size))


def body_model(geometry: Geometry) -> bytes:
    parts = [*_box(geometry.body, geometry.wheels)]
    for panel in geometry.panels.values():
        parts += _panel(panel)
    for sensor in geometry.sensors:
        parts += _housing(sensor) if sensor.field_of_view else ()
    return glb(parts)


def wheel_model(wheel: Wheel, colour: str) -> bytes:
    """About z, with spokes that show it turn."""
    outer, inner, half = 1.3 * wheel.radius, wheel.radius, wheel.thickness / 2
    ring = shapes.revolved_sharp(
        (inner, -half), (outer, -half), (outer, half), (inner, half), (inner, -half)
    )
    hub = shapes.revolved_sharp((0, -half), (outer / 4, -half), (outer / 4, half), (0, half))
    spoke = shapes.box((inner, outer / 5, half)).placed((inner / 2, 0, 0))
    turns = (quat.from_rotation_vector((0, 0, math.tau * third / 3)) for third in range(3))
    spokes = shapes.merged([hub, *(spoke.placed(orientation=turn) for turn in turns)])
    return glb([Part(ring, colour, glow=0.3, roughness=0.4), _metal(spokes)])


def field_model(geometry: Geometry, sensor: Sensor, colour: str) -> bytes:
    """A sensor's cone, or a lamp on each of its cells, in body axes."""
    if sensor.cells:
        lamps = shapes.merged(_cell(geometry.body, sensor, normal) for normal in sensor.cells)
        return glb([Part(lamps, colour, is_lit=False)])
    edge = rim(sensor.field_of_view, 48)
    length = _CONE / scale_of(geometry) / (1 + 1.5 * max(sensor.field_of_view) ** 2) ** 0.5
    shares = np.linspace(0, 1, 5)
    cone = shapes.sheet(np.multiply.outer(shares * length, edge), is_closed=True)
    outline = shapes.lines(shapes.path(np.vstack([edge, edge[:1]]) * length))
    opacity = np.repeat(0.5 * (1 - shares) ** 1.5 + 0.12, len(edge))
    opacity /= 1 + max(sensor.field_of_view)
    lens = vec.add_scaled(sensor.place, sensor.boresight, sensor.size / 4)
    return glb(
        Part(mesh.placed(lens, sensor.mounting), colour, alpha, is_lit=False)
        for mesh, alpha in ((cone, opacity), (outline, 0.9))
    )


def _box(body: Box, wheels: list[Wheel]) -> Iterator[Part]:
    """Foil at its ends, and solar cells on its sides but for a band of glass round the wheels."""
    rail, long = _RAIL * min(body.size), 2 - int(np.argmax(np.round(body.size, 6)[::-1]))
    half, cuts = body.size[long] / 2, []
    if wheels:
        middle = np.mean([wheel.place[long] for wheel in wheels]) - body.center[long]
        cuts = (np.clip(middle, -0.6 * half, 0.6 * half) + np.array([-0.4, 0.4]) * half).tolist()
    parts: list[Part] = []
    for centre, turn, width, height in shapes.sides(body.size):
        wall = Part(shapes.plate(width, height).inside(), "#39435a", glow=0.25)
        foil = [_foil(width, height, rail / 5)] if centre[long] else []
        parts += _placed([wall, *foil], centre, turn)
    for number, (start, end) in enumerate(pairwise([-half, *cuts, half])):
        size, shift = np.array(body.size), np.eye(3)[long] * (start + end) / 2
        size[long] = end - start
        for centre, turn, width, height in shapes.sides(size):
            if not centre[long] and size[long] > 2 * rail:
                glass = [Part(shapes.plate(width, height), "#7fa6d9", 0.08, roughness=0.25)]
                side = glass if number == 1 else _solar_cells(width, height, rail / 8, 5 * rail)
                parts += _placed(side, centre + shift, turn)
        if number == 1:
            parts.append(_rails(size, rail / 2, shift))
    return _placed([*parts, _rails(body.size, rail, vec.ZERO)], body.center, body.orientation)


def _rails(size: ArrayLike, width: float, centre: ArrayLike) -> Part:
    ends = box_edges(size) + np.asarray(centre)
    bars = (
        shapes.box(np.abs(end - start) + width).placed((start + end) / 2) for start, end in ends
    )
    return _metal(shapes.merged(bars))


def _placed(parts: Iterable[Part], position: ArrayLike, orientation: Quat) -> Iterator[Part]:
    return (part._replace(mesh=part.mesh.placed(position, orientation)) for part in parts)


def _panel(panel: Box) -> Iterator[Part]:
    length, width, thickness = panel.size
    parts = [_metal(shapes.box(panel.size))]
    for centre, turn, *_ in shapes.sides(panel.size)[4:]:
        cells = _solar_cells(0.96 * length, 0.97 * width, thickness / 4, min(length, width) / 5)
        parts += _placed(cells, 1.3 * centre, turn)
    return _placed(parts, panel.center, panel.orientation)


def _solar_cells(width: float, height: float, lift: float, pitch: float) -> Iterator[Part]:
    counts = [min(24, max(1, round(edge / pitch))) for edge in (width, height)]
    steps = np.divide((width, height), counts)
    cell = shapes.plate(*(steps - pitch / 22))
    places = (np.array(list(product(*map(range, counts)))) + 0.5) * steps - (width / 2, height / 2)
    cells = shapes.merged(cell.placed((x, y, lift)) for x, y in places)
    shades = np.repeat(np.random.default_rng(1).uniform(0.7, 1, (len(places), 1)), 4, axis=0)
    yield Part(shapes.plate(width, height), "#c5cddd", glow=0.06)
    yield Part(cells, "#24418f", roughness=0.34, metalness=0.3, glow=0.22, tints=shades)


def _foil(width: float, height: float, depth: float) -> Part:
    random = np.random.default_rng(2)
    x, y = np.meshgrid(np.linspace(-0.5, 0.5, 15), np.linspace(-0.5, 0.5, 15))
    points = np.stack([x * width, y * height, np.zeros_like(x)], axis=-1)
    points[1:-1, 1:-1] += random.uniform(-1, 1, (13, 13, 3)) * (width / 40, height / 40, depth)
    vertices, faces = shapes.sheet(points)
    facets = Mesh(vertices[faces.ravel()], np.arange(faces.size).reshape(-1, 3))
    return Part(facets, "#e0a531", roughness=0.42, metalness=0.55, glow=0.08)


def _housing(sensor: Sensor) -> Iterator[Part]:
    size = sensor.size * (1.2 if sensor.type == "star_tracker" else 0.6)
    neck, mouth, top = 0.36 * size, 0.55 * size, 1.1 * size
    outside = shapes.revolved_sharp(
        (neck, -size / 2), (neck, size / 3), (mouth, top), (0.9 * mouth, top)
    )
    inside = shapes.revolved_sharp((0.9 * mouth, top), (neck / 2, size / 3), (0, size / 3))
    yield _metal(outside.placed(sensor.place, sensor.mounting))
    yield Part(inside.placed(sensor.place, sensor.mounting), "#0b0d12")


def _cell(body: Box, sensor: Sensor, normal: vec.Vec) -> Mesh:
    """Where its normal leaves the body, and a little aside, to leave room for a sensor there."""
    direction = np.array(quat.rotate(sensor.mounting, normal))
    reach = direction / body.size
    place = 0.5 * reach / np.abs(reach).max() + 0.33 * (np.abs(direction) < 1e-6)
    size = sensor.size / 3
    dome = shapes.revolved_sharp(
        (size, 0), (size, size / 2), (size / 2, size), (0, size), segments=12
    )
    return dome.placed(place * body.size + body.center, along(vec.of(direction)))


def _metal(mesh: Mesh) -> Part:
    return Part(mesh, "#c3c9d4", roughness=0.45, metalness=0.4, glow=0.04)
