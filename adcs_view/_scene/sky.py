"""The Sun, the light, and stars, which are random: they only show how the view turns."""

import numpy as np
import viser

from adcs_core import vec
from adcs_core.vec import Vec
from adcs_io._viz.geometry import along
from adcs_view import _palette
from adcs_view._scene import shapes
from adcs_view._scene.gltf import Part, add_lines, add_model, glb, linear

DISTANCE = 30_000.0
_SUNLIGHT, _SUN_RADIUS = 3.6, 0.0047  # viser's intensity, and rad
_STARS = ((2600, 0.0013, 0.5), (700, 0.0019, 0.75), (90, 0.0028, 1.0))  # count, rad, brightness
# They fade out before they reach the Earth, and keep the spacecraft in sight in eclipse.
_LAMPS = (((-6, 6, 7), "#c9d8ff", 1.0), ((6, -6, -5), "#7fb0ff", 1.1))
_LAMP_REACH = 60.0
_ARROW = (1.55, 2.0)


class Sky:
    def __init__(self, scene: viser.SceneApi, parent: str) -> None:
        random = np.random.default_rng(3)
        for number, (count, size, brightness) in enumerate(_STARS):
            points = random.standard_normal((count, 3))
            hues = 1 - random.random((count, 1)) * (0.25, 0.12, 0) * random.choice(2, (count, 1))
            scene.add_point_cloud(
                f"{parent}/stars_{number}",
                points * DISTANCE / np.linalg.norm(points, axis=1, keepdims=True),
                hues * brightness * random.uniform(0.4, 1, (count, 1)),
                point_size=size * DISTANCE,
                point_shape="circle",
                precision="float32",
            )
        for number, (place, colour, intensity) in enumerate(_LAMPS):
            scene.add_light_point(
                f"/lamp_{number}",
                color=_palette.rgb(colour),
                intensity=intensity,
                distance=_LAMP_REACH,
                decay=0,
                position=place,
            )
        scene.add_light_ambient("/ambient", color=(150, 175, 255), intensity=0.14)
        self._sun = scene.add_frame(f"{parent}/sun", show_axes=False)
        add_model(scene, f"{parent}/sun/disc", _disc(), 0.9 * DISTANCE)
        self._arrow = scene.add_frame(f"{parent}/sun/arrow", show_axes=False)
        ray = np.array([[(0, 0, _ARROW[0]), (0, 0, _ARROW[1])]])
        dashes = shapes.pieces(ray, np.linspace(0, 0.9, 8).reshape(-1, 2))
        add_lines(scene, f"{parent}/sun/arrow/line", dashes, _palette.SUN, 2)
        scene.add_point_cloud(
            f"{parent}/sun/arrow/end",
            ray[:, 1] * 1.02,
            _palette.rgb(_palette.SUN),
            point_size=0.13,
            point_shape="circle",
        )
        self._light = scene.add_light_directional(f"{parent}/sunlight", color=(255, 248, 235))

    def show(self, sun: Vec | None, sunlight: float) -> None:
        """In eclipse all the Earth in sight is dark too, so the one light can simply go out."""
        self._sun.visible = sun is not None
        self._light.position = vec.scale(sun or (0.5, -0.3, 0.8), 100)
        self._light.intensity = _SUNLIGHT * round(sunlight, 1)
        if sun:
            self._sun.wxyz = shapes.wxyz(along(sun))


def _disc() -> bytes:
    """At a distance of one along z, with its glare."""
    radii = np.concatenate([[0], _SUN_RADIUS * np.geomspace(1, 45, 24)])
    opacity = np.minimum(1, (2 * _SUN_RADIUS / np.maximum(radii, _SUN_RADIUS)) ** 1.3)
    opacity = (opacity - opacity[-1]) / (1 - opacity[-1])
    tints = 1.5 * linear("#ffd9a0") + 8 * opacity[:, None] ** 3
    disc = shapes.revolved(radii, np.ones(len(radii)), 48)
    opacity, tints = (np.repeat(values, 48, axis=0) for values in (opacity, tints))
    return glb([Part(disc, opacity=opacity, is_lit=False, tints=tints)])
