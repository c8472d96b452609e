"""Put the spacecraft, the Earth and the sky together, and set the camera."""

import math

import viser

from adcs_core import quat, vec
from adcs_core.orbit import EARTH_RADIUS
from adcs_core.quat import Quat
from adcs_core.scenario import Scenario
from adcs_core.units import DEGREE
from adcs_io._viz.geometry import X, Z, along, geometry_of
from adcs_view._moment import Moment
from adcs_view._scene import shapes, sky
from adcs_view._scene.earth import Earth
from adcs_view._scene.spacecraft import Spacecraft

ROOT = "/gcrs"
_RANGE, _FIELD_OF_VIEW = 4.7, 48 * DEGREE
_STEP_BACK = 1.2
_AZIMUTH = 128 * DEGREE  # of the camera, from the direction of flight


class Stage:
    """The camera goes round the orbit with the zenith up, or else keeps to the stars."""

    def __init__(self, server: viser.ViserServer, scenario: Scenario) -> None:
        self._server, scene = server, server.scene
        scene.configure_default_lights(enabled=False, cast_shadow=False)
        scene.configure_environment_map(None)
        self._root = scene.add_frame(ROOT, show_axes=False)
        self._sky = sky.Sky(scene, ROOT)
        self._earth = Earth(scene, ROOT) if scenario.orbit else None
        self._spacecraft = Spacecraft(scene, ROOT, geometry_of(scenario))
        camera = server.initial_camera
        camera.fov, camera.near, camera.far = _FIELD_OF_VIEW, 0.4, 3 * sky.DISTANCE
        camera.look_at = vec.ZERO
        self._range = _RANGE
        self._aim_camera(25 * DEGREE, _AZIMUTH)
        self._has_seen_orbit = False

    def show(self, moment: Moment, *, follows_orbit: bool) -> None:
        local = _local_frame(moment)
        self._root.wxyz = shapes.wxyz(quat.conjugate(local) if follows_orbit else quat.IDENTITY)
        self._sky.show(moment.sun, moment.sunlight)
        self._spacecraft.show(moment)
        if self._earth:
            self._earth.show(moment.position, moment.earth, moment.sites)
        if moment.position and moment.sun and not self._has_seen_orbit:
            # Look down to the Earth's limb, from the side of the orbit that the Sun is on.
            self._has_seen_orbit = True
            dip = math.acos(min(1, EARTH_RADIUS / vec.norm(moment.position)))
            side = quat.rotate_back(local, moment.sun)[1]
            self._aim_camera(min(dip + 3 * DEGREE, 76 * DEGREE), math.copysign(_AZIMUTH, side))

    def step_back(self) -> None:
        """Make room, where the scene is narrow."""
        self._range *= _STEP_BACK
        self._server.initial_camera.position = self._server.initial_camera.position * _STEP_BACK

    def _aim_camera(self, elevation: float, azimuth: float) -> None:
        level, height = self._range * math.cos(elevation), self._range * math.sin(elevation)
        place = (level * math.cos(azimuth), level * math.sin(azimuth), height)
        self._server.initial_camera.position = place
        for client in self._server.get_clients().values():  # a page that opened before the data
            client.camera.position, client.camera.look_at = place, vec.ZERO


def _local_frame(moment: Moment) -> Quat:
    """Return the rotation to GCRS from axes with z to the zenith and x along the track."""
    if not moment.position:
        return quat.IDENTITY
    if not (moment.velocity and any(vec.cross(moment.position, moment.velocity))):
        return along(moment.position)
    return quat.triad(Z, X, moment.position, moment.velocity)
