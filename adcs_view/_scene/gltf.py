"""Write meshes as binary glTF, which is how viser takes textures and unlit materials."""

import json
import struct
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import viser
from numpy.typing import ArrayLike

from adcs_core.orbit import Floats
from adcs_view._palette import rgb
from adcs_view._scene.shapes import Mesh

_FLOAT, _UNSIGNED = 5126, 5125
_LINES, _TRIANGLES = 1, 4
_LINEAR, _MIPMAPS = 9729, 9987
_SATURATION = 1.7  # makes up for what viser's tone mapping takes from pure colours
_UNLIT = "KHR_materials_unlit"


class Part(NamedTuple):
    mesh: Mesh
    colour: str = "#ffffff"
    opacity: ArrayLike = 1.0  # one value, or one for each vertex
    is_lit: bool = True
    roughness: float = 0.6
    metalness: float = 0.0
    glow: ArrayLike = 0.0  # its own light, as a share of its colour: one value or three
    tints: Floats | None = None  # linear red, green and blue for each vertex
    texture: tuple[bytes, Floats] | None = None  # a JPEG that repeats, and each vertex's place


def linear(colour: str) -> Floats:
    values: Floats = (np.array(rgb(colour)) / 255) ** 2.2
    return values


def add_model(scene: viser.SceneApi, name: str, data: bytes, scale: float = 1) -> viser.GlbHandle:
    return scene.add_glb(name, data, scale=scale, cast_shadow=False, receive_shadow=False)


def glb(parts: Iterable[Part]) -> bytes:
    writer = _Writer()
    primitives = [writer.primitive(part) for part in parts]
    document = writer.tables | {
        "asset": {"version": "2.0"},
        "extensionsUsed": [_UNLIT],
        "scene": 0,
        "scenes": [{"nodes": [0]}],
        "nodes": [{"mesh": 0}],
        "meshes": [{"primitives": primitives}],
        "buffers": [{"byteLength": len(writer.data)}],
    }
    text = json.dumps(document).encode()
    chunks = ((text + b" " * (-len(text) % 4), b"JSON"), (bytes(writer.data), b"BIN\0"))
    body = b"".join(struct.pack("<I4s", len(data), kind) + data for data, kind in chunks)
    return struct.pack("<4sII", b"glTF", 2, 12 + len(body)) + body


def add_lines(
    scene: viser.SceneApi, name: str, segments: Floats, colour: str, pixels: float
) -> viser.LineSegmentsHandle:
    """Unlike glTF's lines, these have a width."""
    return scene.add_line_segments(
        name, segments, rgb(colour), thickness=pixels, thickness_units="screen"
    )


class _Writer:
    def __init__(self) -> None:
        self.tables: dict[str, list[Any]] = {}
        self.data = bytearray()

    def primitive(self, part: Part) -> dict[str, Any]:
        vertices, faces = part.mesh
        colours = np.ones((len(vertices), 4))
        colours[:, :3], colours[:, 3] = 1 if part.tints is None else part.tints, part.opacity
        attributes = {"POSITION": self._array(vertices), "COLOR_0": self._array(colours)}
        colour = linear(part.colour) ** (1 if part.is_lit else _SATURATION)
        surface = {
            "baseColorFactor": [*colour, 1],
            "roughnessFactor": part.roughness,
            "metallicFactor": part.metalness,
        }
        if part.texture:
            attributes["TEXCOORD_0"] = self._array(part.texture[1])
            surface["baseColorTexture"] = {"index": self._texture(part.texture[0])}
        if part.is_lit:  # Without any, faces are shaded flat. viser works out the real ones.
            attributes["NORMAL"] = self._array(np.tile((0.0, 0.0, 1.0), (len(vertices), 1)))
        material = {
            "pbrMetallicRoughness": surface,
            "emissiveFactor": (colour * np.asarray(part.glow)).tolist(),
            "alphaMode": "BLEND" if colours[:, 3].min() < 1 else "OPAQUE",
            "doubleSided": not part.is_lit,
            "extensions": {} if part.is_lit else {_UNLIT: {}},
        }
        indices = {"componentType": _UNSIGNED, "count": faces.size, "type": "SCALAR"}
        indices["bufferView"] = self._view(faces.astype("<u4").tobytes())
        return {
            "attributes": attributes,
            "indices": self._add("accessors", indices),
            "material": self._add("materials", material),
            "mode": _TRIANGLES if faces.shape[1] == 3 else _LINES,
        }

    def _texture(self, jpeg: bytes) -> int:
        image = self._add("images", {"bufferView": self._view(jpeg), "mimeType": "image/jpeg"})
        sampler = self._add("samplers", {"magFilter": _LINEAR, "minFilter": _MIPMAPS})
        return self._add("textures", {"source": image, "sampler": sampler})

    def _array(self, rows: Floats) -> int:
        values = rows.astype("<f4")
        accessor = {
            "bufferView": self._view(values.tobytes()),
            "componentType": _FLOAT,
            "count": len(values),
            "type": f"VEC{values.shape[1]}",
            "min": values.min(axis=0).tolist(),
            "max": values.max(axis=0).tolist(),
        }
        return self._add("accessors", accessor)

    def _view(self, data: bytes) -> int:
        view = {"buffer": 0, "byteOffset": len(self.data), "byteLength": len(data)}
        self.data += data + bytes(-len(data) % 4)
        return self._add("bufferViews", view)

    def _add(self, table: str, entry: dict[str, Any]) -> int:
        self.tables.setdefault(table, []).append(entry)
        return len(self.tables[table]) - 1
