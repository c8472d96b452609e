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
_SUNLIGHT, _SUN_RADIUS = 4.0, 0.0047  # viser's intensity, and rad
_STARS = ((4000, 0.0006, 0.55), (900, 0.0008, 0.9), (120, 0.0012, 1.0))  # count, size, brightness
# They fade out before they reach the Earth, and keep the spacecraft in sight in eclipse.
_LAMPS = (((-8, 5, 5), "#dbe5ff", 1.7), ((4, -8, -3), "#9cc2ff", 1.7))
_LAMP_REACH = 60.0
_POINTER = (0.9, 1.7)  # to the Sun: where it starts and ends


class Sky:
    def __init__(self, scene: viser.SceneApi, parent: str) -> None:
        random = np.random.default_rng(3)
        for number, (count, size, brightness) in enumerate(_STARS):
            points = random.standard_normal((count, 3))
            hues = 1 - random.random((count, 1)) * (0.25, 0.12, 0) * random.choice(2, (count, 1))
            scene.add_point_cloud(
                f"{parent}/stars_{number}",
                points * DISTANCE / np.linalg.norm(points, axis=1, keepdims=True),
                hues * brightness * random.uniform(0.5, 1, (count, 1)),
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
        scene.add_light_ambient("/ambient", color=(150, 175, 255), intensity=0.3)
        self._sun = scene.add_frame(f"{parent}/sun", show_axes=False)
        add_model(scene, f"{parent}/sun/disc", _disc(), 0.9 * DISTANCE)
        ray = np.array([[(0, 0, _POINTER[0]), (0, 0, _POINTER[1])]])
        dashes = shapes.pieces(ray, np.linspace(0, 0.92, 16).reshape(-1, 2))
        add_lines(scene, f"{parent}/sun/pointer", dashes, _palette.SUN, 1.5)
        turns = np.linspace(0, np.pi, 9)
        ball = shapes.revolved(0.045 * np.sin(turns), _POINTER[1] - 0.045 * np.cos(turns), 16)
        add_model(scene, f"{parent}/sun/ball", glb([Part(ball, _palette.SUN, is_lit=False)]))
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
