"""The Earth, at its true angular size. Its ocean and clouds are made up, and it has no land."""

import io
import math
from functools import cache

import numpy as np
import viser
from PIL import Image
from scipy.ndimage import map_coordinates

from adcs_core import quat, vec
from adcs_core._passes import Site
from adcs_core.earth import EARTH_FLATTENING
from adcs_core.orbit import EARTH_RADIUS, Floats
from adcs_core.quat import Quat
from adcs_core.vec import Vec
from adcs_io._viz.geometry import along
from adcs_view import _palette
from adcs_view._scene import shapes
from adcs_view._scene.gltf import Part, add_lines, add_model, glb, linear
from adcs_view._text import plain

DISTANCE = 4000.0  # to its centre: so far that the camera sees what the spacecraft sees
_SHAPE = (1.0, 1.0, 1 - EARTH_FLATTENING)
_AIR_M, _SCALE_HEIGHT_M = 130e3, 24e3  # as they look
_GRID_DEG = 15
_PIXELS, _TILES = 1536, 1.8  # of the clouds; and their repeats from a pole to the equator
_ALTITUDE_TOLERANCE = 0.08  # beyond which the scale and the haze are made anew


class Earth:
    def __init__(self, scene: viser.SceneApi, parent: str) -> None:
        self._scene, self._parent = scene, parent
        self._frame = scene.add_frame(f"{parent}/earth", show_axes=False, visible=False)
        self._globe = add_model(scene, f"{parent}/earth/globe", _globe())
        self._haze: viser.GlbHandle | None = None
        self._altitude_m, self._scale = 0.0, 1.0  # for which the haze was made; units a metre
        self._ring_m = 0.0, 0.0
        self._marks: dict[tuple[str, Site], viser.FrameHandle] = {}
        self._sight = add_lines(scene, f"{parent}/sight", np.zeros((1, 2, 3)), _palette.SITE, 1.2)

    def show(self, position: Vec | None, attitude: Quat, sites: dict[str, Site]) -> None:
        """`position` is the spacecraft's, in GCRS. `attitude` rotates Earth-fixed axes to GCRS."""
        self._frame.visible = position is not None
        if position is None:
            self._sight.visible = False
            if self._haze:
                self._haze.visible = False
            return
        fixed = quat.rotate_back(attitude, position)
        ground_m = EARTH_RADIUS * (1 - EARTH_FLATTENING * vec.unit(fixed)[2] ** 2)
        altitude_m = max(vec.norm(position) - ground_m, 1e4)
        if not self._haze or abs(altitude_m / self._altitude_m - 1) > _ALTITUDE_TOLERANCE:
            self._haze = self._rescale(ground_m, altitude_m)
        self._frame.position = vec.scale(position, -self._scale)
        # The haze was made for a slightly other altitude. Put its densest ring on the limb.
        limb = math.asin(ground_m / (ground_m + altitude_m))
        depth_m = self._ring_m[1] + self._ring_m[0] / math.tan(limb)
        self._haze.position = vec.scale(vec.unit(position), -self._scale * depth_m)
        self._frame.wxyz, self._haze.wxyz = shapes.wxyz(attitude), shapes.wxyz(along(position))
        self._haze.visible = True
        sights, in_view = [], []
        for name, site in sites.items():
            sight = vec.subtract(site.position, fixed)
            sine = -vec.dot(vec.unit(sight), site.up)  # of the spacecraft's elevation
            if sine > 0:
                in_view.append((name, site))
            if sine > math.sin(site.min_elevation):
                sights.append((vec.ZERO, vec.scale(quat.rotate(attitude, sight), self._scale)))
        for key in set(in_view) - set(self._marks):
            self._marks[key] = self._mark(*key)
        for key, mark in self._marks.items():
            mark.visible, mark.position = key in in_view, vec.scale(key[1].position, self._scale)
        self._sight.visible = bool(sights)
        if sights:
            self._sight.points = np.array(sights, np.float32)

    def _rescale(self, ground_m: float, altitude_m: float) -> viser.GlbHandle:
        self._altitude_m, self._scale = altitude_m, DISTANCE / (ground_m + altitude_m)
        self._globe.scale = self._scale * EARTH_RADIUS
        haze, self._ring_m = _haze(ground_m, altitude_m)
        return add_model(self._scene, f"{self._parent}/haze", haze, self._scale)

    def _mark(self, name: str, site: Site) -> viser.FrameHandle:
        node = f"{self._frame.name}/site_{len(self._marks)}"
        frame = self._scene.add_frame(node, show_axes=False, wxyz=shapes.wxyz(along(site.up)))
        rings = [
            shapes.revolved_sharp((outer, 2), (inner, 2)) for inner, outer in ((0, 6), (15, 18))
        ]
        part = Part(shapes.merged(rings), _palette.SITE, is_lit=False)
        add_model(self._scene, f"{node}/mark", glb([part]))
        self._scene.add_label(
            f"{node}/name",
            plain(name, 40),
            position=(0, 0, 20),
            anchor="bottom-center",
            depth_test=True,
        )
        return frame


@cache
def _globe() -> bytes:
    """Return the globe, with an equatorial radius of one."""
    latitudes = np.linspace(-math.pi / 2, math.pi / 2, 97)
    sphere = shapes.revolved(np.cos(latitudes), np.sin(latitudes), 192)
    # Stereographic from each pole, so that nothing is pinched; sheared, to hide the fold.
    plan, height = sphere.vertices[:, :2], sphere.vertices[:, 2:]
    places = _TILES * plan / (1 + np.abs(height)) + height * (0.4, 0.25)
    surface = Part(
        sphere._replace(vertices=sphere.vertices * _SHAPE),
        roughness=0.62,
        glow=linear("#0a1020"),
        texture=(_clouds(), places),
    )
    grid = shapes.lines(_graticule() * _SHAPE * 1.001)
    return glb([surface, Part(grid, "#a8ccff", 0.22, is_lit=False)])


def _graticule() -> Floats:
    round_deg, across_deg = np.arange(0, 361, 2), np.arange(-90, 91, 2)
    curves = [(round_deg, north) for north in range(-90 + _GRID_DEG, 90, _GRID_DEG)]
    curves += [(east, across_deg) for east in range(0, 360, _GRID_DEG)]  # type: ignore[misc]
    segments = []
    for curve in curves:
        east, north = np.radians(np.broadcast_arrays(*curve))
        points = [np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
        segments.append(shapes.path(np.transpose(points)))
    return np.concatenate(segments)


def _haze(ground_m: float, altitude_m: float) -> tuple[bytes, tuple[float, float]]:
    """Return a cap about z in metres, and the radius and z of its ring before the limb.

    Each point has the opacity of all the air behind it.
    """
    top_m = min(_AIR_M, 0.7 * altitude_m)
    shell, orbit = ground_m + top_m, ground_m + altitude_m
    # How near to the centre each line of sight passes: above the limb, and then below it.
    above, below = np.linspace(0.995, 0, 16), np.linspace(0.03, 1, 20) ** 2.5
    nearest = np.concatenate([ground_m + top_m * above, ground_m * (1 - below)])
    angles = np.arcsin(nearest / shell) - np.arcsin(nearest / orbit)
    heights_m = np.maximum(nearest - ground_m, 0) * _AIR_M / top_m
    cosines = np.sqrt(np.maximum(1 - (nearest / ground_m) ** 2, 0))
    depths = 2.6 / (1 + (cosines / 0.1) ** 1.5) * np.exp(-heights_m / _SCALE_HEIGHT_M)
    opacity = (1 - np.exp(-depths)) * (1 - heights_m / _AIR_M)
    tints = linear("#2f74ff") + np.outer(opacity**3, linear("#7cc0ff") - linear("#2f74ff"))
    segments = 128
    profile = shell * np.array([np.sin(angles), np.cos(angles)])
    cap = shapes.revolved(profile[0], profile[1], segments)
    opacity, tints = (np.repeat(values, segments, axis=0) for values in (opacity, tints))
    part = Part(cap, opacity=opacity, roughness=1, glow=linear("#10244a"), tints=tints)
    return glb([part]), tuple(profile[:, len(above) - 1])


def _clouds() -> bytes:
    """Return a JPEG that tiles: fractal noise, swirled by more of the same."""
    random = np.random.default_rng(7)
    waves = np.hypot(*np.meshgrid(np.fft.rfftfreq(_PIXELS), np.fft.fftfreq(_PIXELS))) * _PIXELS

    def noise(fewest_waves: float, slope: float) -> Floats:
        sizes = (waves**2 + fewest_waves**2) ** (-slope / 2) * (waves > 0)
        phases = random.random(waves.shape, np.float32) * np.float32(math.tau)
        field: Floats = np.fft.irfft2(sizes * (np.cos(phases) + 1j * np.sin(phases)))
        field /= field.std()
        return field

    flow, fine = noise(5, 4), noise(40, 1.25)
    swirl = np.array([np.roll(flow, 1, 1) - flow, flow - np.roll(flow, 1, 0)])
    places = np.indices(flow.shape) + swirl * (0.014 * _PIXELS / swirl.std())
    cover = map_coordinates(noise(5, 1.65), places, order=1, mode="grid-wrap") + 0.4 * fine
    cloud = (1 - np.exp(-(np.maximum(cover - 0.05, 0) ** 1.6) * 1.1))[..., None]
    relief = 1 + 0.09 * np.clip(cover - np.roll(cover, 2, 0), -1, 1)[..., None]
    ocean = np.array([12, 48, 104]) + np.multiply.outer(flow, [1, 5, 6])
    pixels = ocean + cloud * (relief * np.array([232, 236, 242]) - ocean)
    file = io.BytesIO()
    Image.fromarray(np.clip(pixels, 0, 255).astype(np.uint8)).save(file, "JPEG", quality=88)
    return file.getvalue()
