"""Fill a track from the topics of a running graph."""

import time
from collections.abc import Iterator
from contextlib import suppress
from types import SimpleNamespace
from typing import Any

from adcs_core import quat
from adcs_core.events import Happening
from adcs_core.scenario import Change
from adcs_core.signals import WHEELS
from adcs_io import cdr, messages, odometry, topics
from adcs_io._channels import WHEEL_SPEEDS
from adcs_io._decoding import MALFORMED, read_orbit
from adcs_io.diagnostics import OK, read_events
from adcs_io.messages import Message
from adcs_io.topics import Topic
from adcs_view._live.link import Link, Tap
from adcs_view._live.pairing import Pairing
from adcs_view._track import MODE, TARGET, Track

_PAIRED = (topics.TRUTH, topics.ESTIMATE, topics.REFERENCE)
_PAIRED_DEPTH = 8  # ticks by which one of those may lead another
_MALFORMED = (*MALFORMED, KeyError)  # any node can publish anything on these topics


def tap_diagnostics(link: Link) -> Tap:
    """This needs no scenario, so it can keep a run's first events while that is looked for."""
    return link.tap(topics.DIAGNOSTICS, 200, raw=True)


class Feed:
    def __init__(self, link: Link, track: Track) -> None:
        self._link, self._track = link, track
        self.heard_s: float | None = None  # on the steady clock, when the last tick came
        self._pairing: Pairing[Topic] = Pairing()
        self._paired = {topic: link.tap(topic, _PAIRED_DEPTH, raw=True) for topic in _PAIRED}
        self._diagnostics = tap_diagnostics(link)
        self._changes = link.tap(topics.CHANGES, 400, latched=True)
        self._saved = list(track.scenario.changes)
        self._state_taps = {
            MODE: link.tap(topics.MODE, 1, latched=True),
            TARGET: link.tap(topics.CURRENT_TARGET, 1, latched=True),
        }
        self._states: dict[str, str] = {}  # that wait for the next tick's stamp
        self._sources: dict[str, tuple[Tap, str]] = {}  # the sensors and wheels, with their types
        self._speeds: list[float] = []
        self._warnings: dict[str, str] = {}

    def look_for_sources(self) -> None:
        """A driver's message type is that of its publisher."""
        scenario, link = self._track.scenario, self._link
        for source in {*scenario.sensors, WHEELS} - set(self._sources):
            name = topics.wired(scenario, topics.source_topic(scenario, source)).name
            for publisher in link.node.get_publishers_info_by_topic(link.full_name(name)):
                if (kind := publisher.topic_type) in topics.source_types(scenario, source):
                    self._sources[source] = link.tap(Topic(name, kind), 1, raw=True), kind

    def read(self, *, has_ended: bool = False) -> None:
        """The last tick of a run that has ended may lack its answer, and is then left out."""
        now_s = time.monotonic()
        for message in self._changes.take():
            with suppress(ValueError):
                self._follow(Change.model_validate_json(message.data))
        for name, tap in self._state_taps.items():
            for message in tap.take():
                self._states[name] = message.data
        for topic, tap in self._paired.items():
            for data in tap.take():
                with suppress(*_MALFORMED):
                    self._hear(topic, data, now_s)
        if tick := self._pairing.take(0.0 if has_ended else now_s):
            for name, sample in self._samples():
                # By the tick's stamp, since a driver's own may be empty or on another clock.
                self._track.add_sample(name, tick[0], sample)
            with suppress(*_MALFORMED):
                self._add(*tick)
        for data in self._diagnostics.take():
            with suppress(*_MALFORMED):
                self._diagnose(data)
        if span := self._track.span_ns:
            while self._states:
                name, words = self._states.popitem()
                spaced = words.replace("_", " ") if name == MODE else words
                self._track.set_state(span[1], name, spaced)

    def _follow(self, change: Change) -> None:
        """Earlier changes are delivered again, so skip any that the scenario already has."""
        if change in self._saved:
            self._saved.remove(change)
        else:
            self._track.scenario = self._track.scenario.with_change(change)

    def _hear(self, topic: Topic, data: bytes, now_s: float) -> None:
        if self._pairing.has_gone_back(topic, stamp_ns := cdr.stamp(data)):  # as when a bag loops
            self._pairing = Pairing()
            self._track.clear()
        self._pairing.hear(topic, stamp_ns, data, now_s)
        self.heard_s = now_s

    def _samples(self) -> Iterator[tuple[str, quat.Quat]]:
        scenario = self._track.scenario
        for source, (tap, kind) in self._sources.items():
            for data in tap.take():
                with suppress(*_MALFORMED):
                    message = cdr.decode(data, kind)
                    if sensor := scenario.sensors.get(source):
                        yield source, messages.read_sample(message, sensor.quantity).value
                    else:
                        names = WHEEL_SPEEDS.names(scenario)
                        self._speeds = messages.read_channel(message, WHEEL_SPEEDS, names)

    def _add(self, time_ns: int, found: dict[Topic, bytes]) -> None:
        known: dict[str, Any] = {"wheel_speeds": self._speeds}
        if data := found.get(topics.TRUTH):
            state = cdr.decode(data, topics.TRUTH.type)
            _, attitude, rate = messages.read_motion(state)
            known |= {"truth": attitude, "rate": rate}
            position, velocity = read_orbit(state, attitude)
            if any(position):
                known |= {"position": position, "velocity": velocity}
        if data := found.get(topics.ESTIMATE):
            estimate = odometry.read_estimate(data)
            known |= {"estimate": estimate.attitude, "covariance": estimate.attitude_covariance}
            known.setdefault("rate", estimate.rate)
        if data := found.get(topics.REFERENCE):
            known["target"] = odometry.read_motion(data).attitude
        self._track.append(time_ns, **known)

    def _diagnose(self, data: bytes) -> None:
        """The topic is shared. This graph's statuses have its namespace as `hardware_id`."""
        for status in cdr.decode(data, topics.DIAGNOSTICS.type).status:
            if status.hardware_id == self._link.namespace:
                with suppress(*_MALFORMED):
                    self._hear_status(status)
        self._track.warnings = list(self._warnings.items())

    def _hear_status(self, status: Message) -> None:
        event = next(read_events(SimpleNamespace(status=[status]), status.hardware_id), None)
        if event and event.happening == Happening.CHANGED:  # Only its node is sure of the words.
            self._track.add_note(event.time_ns, status.name.partition(": ")[2], status.message)
        elif event:
            self._track.add_event(event)
        elif status.level == OK:
            self._warnings.pop(status.name, None)
        else:
            self._warnings[status.name] = status.message
