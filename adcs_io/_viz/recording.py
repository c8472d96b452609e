"""Add to a bag what lets it play in 3D, from the messages that are written to it."""

from collections.abc import Iterable

from adcs_core.scenario import Scenario
from adcs_core.units import to_ns
from adcs_io._viz.names import LATCHED, VIZ_TOPICS
from adcs_io._viz.sampler import Instant
from adcs_io._viz.scene import Scene
from adcs_io.bag_writer import BagWriter
from adcs_io.topics import Topic

_BACKLOG = 512  # more than one topic can be ahead of another, after a recorder has paused
_MARKER_ARRAYS = 2000  # of a long run
_MARKER_PERIODS_S = (1.0, 10.0)  # the least and the most


class VizRecording:
    def __init__(self, bag: BagWriter, scenario: Scenario, namespace: str) -> None:
        self._bag = bag
        self._scene = Scene(scenario, namespace, backlog=_BACKLOG, lossless=True)
        self._names = {topic: topic.within(namespace) for topic in VIZ_TOPICS}
        for topic, name in self._names.items():
            bag.add_topic(name, topic.type, latched=topic in LATCHED)
        least_s, most_s = _MARKER_PERIODS_S
        period_s = min(max((scenario.duration_s or 0) / _MARKER_ARRAYS, least_s), most_s)
        self._marker_period_ns = to_ns(period_s)
        self._marked_ns: int | None = None

    def hear(self, topic: Topic, time_ns: int, data: bytes) -> None:
        """Take a message of any topic, with its log time."""
        for instant in self._scene.hear(topic, time_ns, data):
            self._show(instant)

    def close(self) -> None:
        """Call this before the bag is closed."""
        for instant in self._scene.flush():
            self._show(instant)

    def _show(self, instant: Instant) -> None:
        if self._marked_ns is None:
            self._write(instant, self._scene.latched(instant.time_ns))
        marked_ns = self._marked_ns
        is_due = marked_ns is None or not 0 <= instant.time_ns - marked_ns < self._marker_period_ns
        self._write(instant, self._scene.moving(instant, with_markers=is_due))
        if is_due:
            self._marked_ns = instant.time_ns

    def _write(self, instant: Instant, entries: Iterable[tuple[Topic, bytes]]) -> None:
        for topic, data in entries:
            self._bag.write(self._names[topic], instant.log_ns, data)
