"""The spacecraft's shape, for any viewer. Metres and radians, in body axes from the centre of mass.

A scenario seldom states sizes and never a sensor's place. What it leaves out is made up to suit.
"""

import math
from collections import defaultdict
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from adcs_core import quat, vec
from adcs_core._sensor_limits import exceeded_limits
from adcs_core.orbit import Floats
from adcs_core.quat import Quat
from adcs_core.scenario import Scenario
from adcs_core.scenario._modes import Panel
from adcs_core.scenario.fields import per_wheel
from adcs_core.scenario.sensors import CoarseSunSensor, SensorBase
from adcs_core.scenario.sensors.optical import AngleSensor, Limits
from adcs_core.tables import Records
from adcs_core.units import DEGREE
from adcs_core.vec import Vec
from adcs_io._channels import wheel_names

X, Y, Z = (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)

RPM = math.tau / 60  # in rad/s
USUAL_FULL_SPEED = 6000 * RPM  # the full scale for wheels that state no limit
_DEFAULT_SIZE = (0.2, 0.2, 0.3)
_DENSITY = 400.0  # kg/m³, of a small satellite whose mass is not stated
_THINNEST = 0.2  # edge, as a share of the longest
_NOMINAL_HALF_ANGLE = 10 * DEGREE
_STATE = np.dtype(
    [("time_ns", np.int64), ("true_attitude", float, 4)]
    + [(name, float, 3) for name in ("true_rate", "position", "velocity")]
)


class Box(NamedTuple):
    size: Vec
    center: Vec = vec.ZERO
    orientation: Quat = quat.IDENTITY


class Wheel(NamedTuple):
    name: str
    axis: Vec
    place: Vec  # inside the body, which must be translucent to show it
    radius: float
    thickness: float
    inertia: float  # kg m²: times its speed, its momentum
    max_momentum: float | None  # N m s


class Sensor(NamedTuple):
    name: str
    type: str
    mounting: Quat  # sensor to body, as stated
    place: Vec  # on the body's surface
    size: float  # of its housing
    boresight: Vec  # the sensor's z
    # Half-angles: one of a cone, two of a rectangle along x and y, or none if it has no optics.
    field_of_view: tuple[float, ...]
    exclusions: dict[str, float]  # half-angles, by `sun`, `moon`, and `earth` for its limb
    cells: tuple[Vec, ...]  # a coarse Sun sensor's normals, in sensor axes


class Geometry(NamedTuple):
    body: Box
    panels: dict[str, Box]  # by the name of their mode; x leads away from the hinge, z is normal
    wheels: list[Wheel]
    sensors: list[Sensor]

    @property
    def radius(self) -> float:
        """The radius of a sphere about the centre of mass that contains the spacecraft."""
        boxes = (self.body, *self.panels.values())
        return max(vec.norm(box.center) + vec.norm(box.size) / 2 for box in boxes)


def geometry_of(scenario: Scenario) -> Geometry:
    body = _body(scenario)
    modes = scenario.spacecraft.modes if scenario.spacecraft else {}
    panels = {name: _panel(mode.panel, body) for name, mode in modes.items() if mode.panel}
    return Geometry(body, panels, _wheels(scenario, body), _sensors(scenario, body))


def blindness(scenario: Scenario, name: str, states: Records) -> NDArray[np.str_]:
    """Return for each row the limit that blinds a sensor, or "" if it can see.

    The limits are `eclipse`, `rate`, `sun`, `earth`, `moon` and `field_of_view`. `states` is made
    by `states_of`, or is a batch's frames. A limit is not judged where what it needs is NaN.
    """
    found = np.full(len(states), "", "U16")
    with np.errstate(invalid="ignore", divide="ignore"):
        mounting = scenario.sensors[name].mounting_xyzw
        for cause, holds in exceeded_limits(scenario, name, mounting, states):
            found[holds & (found == "")] = cause
    return found


def states_of(
    times_ns: object, attitudes: object, rates: object, positions: object, velocities: object
) -> Records:
    """Take one instant, or a row for each. Rates are in body axes, and the orbit is in GCRS."""
    states = np.zeros(np.asarray(times_ns).size, _STATE)
    columns = times_ns, attitudes, rates, positions, velocities
    for name, column in zip(_STATE.names or (), columns, strict=True):
        states[name] = column
    return states


def rim(half_angles: tuple[float, ...], count: int = 32) -> Floats:
    """Return unit vectors in sensor axes round the edge of a cone or a rectangle, in order.

    With a multiple of eight, they include a rectangle's corners.
    """
    turns = np.arange(count) * math.tau / count
    x, y = np.cos(turns), np.sin(turns)
    if len(half_angles) == 1:
        sine, cosine = math.sin(half_angles[0]), math.cos(half_angles[0])
        return np.column_stack([sine * x, sine * y, np.full(count, cosine)])
    across, along = np.tan(np.minimum(half_angles, 89.9 * DEGREE))
    reach = np.maximum(np.abs(x), np.abs(y))
    edge = np.column_stack([across * x / reach, along * y / reach, np.ones(count)])
    units: Floats = edge / np.linalg.norm(edge, axis=1, keepdims=True)
    return units


def box_edges(size: ArrayLike) -> Floats:
    """Return the two ends of each of a box's twelve edges."""
    corners = np.array(list(product((-0.5, 0.5), repeat=3))) * np.asarray(size)
    pairs = [(a, a | bit) for a in range(8) for bit in (1, 2, 4) if not a & bit]
    ends: Floats = corners[np.array(pairs)]
    return ends


def along(axis: Vec) -> Quat:
    """Return an orientation whose z is this direction."""
    return quat.triad(Z, X, axis, Y if abs(vec.unit(axis)[0]) > 0.9 else X)


def _body(scenario: Scenario) -> Box:
    """Take the stated box, or else the uniform one that has the spacecraft's inertia."""
    surface, craft = scenario.truth.surface, scenario.spacecraft
    if surface and surface.size_m:
        return Box(vec.of(surface.size_m), surface.center_of_pressure_m)
    if craft is None:
        return Box(_DEFAULT_SIZE)
    moments = np.diag(craft.inertia_kg_m2)
    squares = 6 * (moments.sum() - 2 * moments)  # each edge squared, times the mass
    squares = np.maximum(squares, _THINNEST**2 * squares.max())
    mass = craft.mass_kg or (_DENSITY * math.sqrt(squares.prod())) ** 0.4
    return Box(vec.of(np.sqrt(squares / mass)))


def _panel(panel: Panel, body: Box) -> Box:
    normal = vec.cross(vec.subtract(panel.center_m, panel.hinge_m), panel.hinge_axis)
    length = 2 * vec.norm(normal) or math.sqrt(12 * panel.inertia_kg_m2 / panel.mass_kg)
    width = 0.9 * vec.dot(vec.absolute(panel.hinge_axis), body.size)
    normal = normal if any(normal) else quat.rotate(along(panel.hinge_axis), X)
    orientation = quat.triad(Y, Z, panel.hinge_axis, normal)
    return Box((length, width, width / 80), panel.center_m, orientation)


def _wheels(scenario: Scenario, body: Box) -> list[Wheel]:
    wheels = scenario.spacecraft.wheels if scenario.spacecraft else None
    if not (wheels and wheels.axes):
        return []
    count, least = len(wheels.axes), min(body.size)
    inertias = per_wheel(wheels.inertia_kg_m2, count)
    speeds = per_wheel(wheels.max_speed_rad_s or (0.0,), count)
    places = wheels.positions_m or [
        vec.add_scaled(body.center, axis, 0.3 * least) for axis in wheels.axes
    ]
    rows = zip(wheel_names(count), wheels.axes, places, inertias, speeds, strict=True)
    return [
        Wheel(name, axis, place, 0.17 * least, 0.07 * least, inertia, inertia * speed or None)
        for name, axis, place, inertia, speed in rows
    ]


def _sensors(scenario: Scenario, body: Box) -> list[Sensor]:
    """Put each where its boresight leaves the box, side by side with any others there."""
    size = 0.16 * min(body.size)
    neighbours: dict[Vec, list[str]] = defaultdict(list)
    for name, sensor in scenario.sensors.items():
        boresight = quat.rotate(sensor.mounting_xyzw, Z)
        neighbours[vec.of(np.round(boresight, 1))].append(name)
    found = {}
    for names in neighbours.values():
        for index, name in enumerate(names):
            sensor, turn = scenario.sensors[name], math.tau * index / len(names)
            boresight = quat.rotate(sensor.mounting_xyzw, Z)
            reach = np.array(boresight) / body.size
            face = int(np.argmax(np.abs(reach)))
            place = 0.5 * reach / abs(reach[face])  # in edges, from the box's centre
            if len(names) > 1:
                aside = [axis for axis in range(3) if axis != face]
                place[aside] = 0.4 * place[aside] + 0.28 * np.array([np.cos(turn), np.sin(turn)])
            spot = vec.add(body.center, vec.of(place * body.size))
            found[name] = Sensor(
                name, sensor.type, sensor.mounting_xyzw, spot, size, boresight, *_optics(sensor)
            )
    return [found[name] for name in scenario.sensors]


def _optics(sensor: SensorBase) -> tuple[tuple[float, ...], dict[str, float], tuple[Vec, ...]]:
    has_optics = isinstance(sensor, AngleSensor)
    limits = sensor.limits if isinstance(sensor, AngleSensor) else Limits()
    stated = tuple(width * DEGREE / 2 for width in limits.field_of_view_deg or ())
    angles = {body: getattr(limits, f"{body}_exclusion_deg") for body in ("sun", "earth", "moon")}
    return (
        stated or (_NOMINAL_HALF_ANGLE,) * has_optics,
        {body: angle * DEGREE for body, angle in angles.items() if angle},
        sensor.faces if isinstance(sensor, CoarseSunSensor) else (),
    )
