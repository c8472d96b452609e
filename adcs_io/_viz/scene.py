"""The one source of what viewers are sent, live and in bags: serialised messages in, and out."""

import struct
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from adcs_core import quat, vec
from adcs_core.orbit import orbit_frame
from adcs_core.quat import Quat
from adcs_core.scenario import Scenario
from adcs_core.signals import WHEELS
from adcs_core.units import NS_PER_S
from adcs_core.vec import Vec
from adcs_io import cdr, topics
from adcs_io._viz.geometry import geometry_of
from adcs_io._viz.markers import TRIANGLE_LIST, Mark, Marks
from adcs_io._viz.names import DESCRIPTION, MARKERS, TF, TF_STATIC, frames_of
from adcs_io._viz.sampler import SAMPLED, Instant, Received, Sampler
from adcs_io._viz.state import State, StateReader
from adcs_io._viz.urdf import mounted, robot_description
from adcs_io.messages import Message
from adcs_io.topics import Topic

_Transform = tuple[str, str, Vec, Quat]  # parent, child, and the child's place and attitude in it
_MARKER, _DELETE = "visualization_msgs/msg/Marker", 2


class Scene:
    def __init__(self, scenario: Scenario, namespace: str, *, backlog: int, lossless: bool) -> None:
        """`backlog` is the sampler's. Only a `lossless` scene waits for the wheels."""
        self._name, self._frames = scenario.name, frames_of(scenario, namespace)
        self._geometry = geometry_of(scenario)
        self._marks = Marks(scenario, self._geometry, self._frames)
        self._reader = StateReader(scenario)
        self._shown: dict[tuple[str, int], None] = {}  # every marker so far
        self._blank = cdr.blank(_MARKER)
        self._blank.texture.data = self._blank.mesh_file.data = np.zeros(0, np.uint8)
        received = [topics.TRUTH, topics.ESTIMATE, *[topics.REFERENCE] * scenario.is_controlled]
        wheels = [topics.WHEEL_STATE] * bool(scenario.rotors)
        self._sampler = Sampler(scenario.timeline, received + wheels * lossless, backlog)
        self._dates_wheels = topics.source_keys(scenario, WHEELS).stamp == "arrival"
        self.inputs = [*received, *wheels, *[topics.FIX] * bool(scenario.gnss)]
        self._own = {topics.wired(scenario, own).name: own for own in self.inputs}
        self._own |= {own.name: own for own in self.inputs}

    def hear(self, topic: Topic, log_ns: int, data: bytes) -> list[Instant]:
        """Take a message of any topic, by our name or a driver's. Return the instants now due."""
        own = self._own.get(topic.name)
        if own == topics.FIX:
            self._reader.hear_fix(topic, data)
        if own is None or own not in SAMPLED:
            return []
        try:
            stamp_ns = cdr.stamp(data)
        except (struct.error, IndexError):
            return []
        if own == topics.WHEEL_STATE and self._dates_wheels:
            stamp_ns = self._sampler.newest_ns
        is_stamp = 0 < stamp_ns < 2**31 * NS_PER_S
        return self._sampler.hear(own, Received(stamp_ns, log_ns, data)) if is_stamp else []

    def flush(self) -> list[Instant]:
        return self._sampler.flush()

    def latched(self, time_ns: int) -> Iterator[tuple[Topic, bytes]]:
        geometry, frames = self._geometry, self._frames
        mountings = [
            (frames.body, frame, sensor.place, sensor.mounting)
            for frame, sensor in mounted(geometry, frames).items()
        ]
        yield TF_STATIC, _tf_message(time_ns, mountings)
        text = robot_description(self._name, geometry, frames)
        yield DESCRIPTION, cdr.encode(_make(DESCRIPTION.type, text))

    def moving(self, instant: Instant, *, with_markers: bool) -> Iterator[tuple[Topic, bytes]]:
        state = self._reader.state(instant)
        yield TF, _tf_message(state.time_ns, self._transforms(state))
        if with_markers:
            speeds = self._reader.wheel_speeds(instant)
            marks = self._marks.at(state, *self._reader.sun_and_field(state), speeds)
            yield MARKERS, self._marker_array(state.time_ns, marks)

    def _transforms(self, state: State) -> Iterator[_Transform]:
        frames, place = self._frames, state.orbit.position if state.orbit else vec.ZERO
        for frame, attitude in (
            (frames.inertial, quat.IDENTITY),
            (frames.orbit, state.orbit and orbit_frame(*state.orbit)[0]),
            (frames.body, state.estimate and state.estimate.attitude),
            (frames.true_body, state.truth and state.truth.attitude),
            (frames.target, state.target and state.target.attitude),
        ):
            if attitude:
                yield topics.INERTIAL_FRAME, frame, place, attitude

    def _marker_array(self, time_ns: int, marks: list[Mark]) -> bytes:
        """What has gone is deleted in every later array, since a viewer may miss any one."""
        present = {(mark.group, mark.number): mark for mark in marks}
        self._shown |= dict.fromkeys(present)
        markers = []
        for group, number in self._shown:
            fields = {"ns": group, "id": number, "frame_locked": True}
            if mark := present.get((group, number)):
                fields |= _marker_fields(time_ns, mark)
            else:
                fields |= {"action": _DELETE, "header": _header(time_ns, self._frames.inertial)}
            markers.append(type(self._blank)(**vars(self._blank) | fields))
        return cdr.encode(_make(MARKERS.type, markers))


def _make(message_type: str, *fields: Any) -> Message:
    return cdr.typestore().types[message_type](*fields)


def _geometric(name: str, *fields: Any) -> Message:
    return _make(f"geometry_msgs/msg/{name}", *fields)


def _header(time_ns: int, frame: str) -> Message:
    stamp = _make("builtin_interfaces/msg/Time", *divmod(time_ns, NS_PER_S))
    return _make("std_msgs/msg/Header", stamp, frame)


def _tf_message(time_ns: int, transforms: Iterable[_Transform]) -> bytes:
    stamped = []
    for parent, child, place, attitude in transforms:
        parts = _geometric("Vector3", *place), _geometric("Quaternion", *attitude)
        transform = _geometric("Transform", *parts)
        stamped.append(_geometric("TransformStamped", _header(time_ns, parent), child, transform))
    return cdr.encode(_make(TF.type, stamped))


def _marker_fields(time_ns: int, mark: Mark) -> dict[str, Any]:
    pose = _geometric("Point", *mark.place), _geometric("Quaternion", *mark.orientation)
    color = _make("std_msgs/msg/ColorRGBA", *mark.color)
    return {
        "header": _header(time_ns, mark.frame),
        "type": mark.kind,
        "pose": _geometric("Pose", *pose),
        "scale": _geometric("Vector3", *mark.scale),
        "color": color,
        # RViz leaves a surface with vertex colours unlit. Lit, a cone is nearly black.
        "colors": [color] * len(mark.points) * (mark.kind == TRIANGLE_LIST),
        "points": [_geometric("Point", *point) for point in mark.points],
        "text": mark.text,
    }
