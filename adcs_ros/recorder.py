"""The node that writes the graph's topics to a rosbag2 folder."""

import contextlib
import time
from functools import partial
from pathlib import Path

from adcs_core.errors import InputError, RunError
from adcs_core.units import S_PER_NS
from adcs_io import cdr, topics
from adcs_io.bag_writer import BagWriter
from adcs_io.run_folder import RunFolder, create_run_folder
from adcs_io.topics import Topic
from adcs_ros.graph import PROGRESS_PREFIX
from adcs_ros.node import QUEUE_DEPTH, GraphNode
from adcs_ros.parameters import publish_parameters
from adcs_ros.status import CONNECTING, LEAVING, RUNNING


class RecorderNode(GraphNode):
    """Records serialised messages as they are.

    A simulation is logged by its own stamps, anything else by this node's clock. `/clock` is
    written from truth's stamps, so that another graph's clock never enters the bag.
    """

    def __init__(self) -> None:
        super().__init__("recorder")
        self.folder = self._claim_folder()
        self.loop_wall_s = 0.0
        self._bag = BagWriter(self.folder.bag, self.scenario)
        self._by_stamp = "truth" in self.settings.peers
        self._first_ns = self._now_ns = 0
        self._started_s = 0.0
        self._bag_names: dict[str, str] = {}
        for topic in topics.recorded_topics(self.scenario):
            self._record(topic)
        publish_parameters(self, self.settings, "metrics", self.scenario.metrics)

    def _claim_folder(self) -> RunFolder:
        prepared = RunFolder(Path(self.settings.out))
        if self.settings.scenario != str(prepared.scenario):
            return create_run_folder(self.settings.out, self.scenario)
        if prepared.bag.exists():
            raise InputError(f"{prepared.path}: already holds a run; choose another folder")
        return prepared

    def _record(self, topic: Topic) -> None:
        name = topic.within(self.get_namespace())
        self._bag.add_topic(name, topic.type)
        if topic != topics.CLOCK:
            self._bag_names[self.resolve_topic_name(topic.name)] = name
            callback = partial(self._on_message, topic, name)
            self.subscribe(topic, callback, reliable=self._by_stamp, raw=True)

    def _on_message(self, topic: Topic, name: str, data: bytes) -> None:
        if self.status.phase == CONNECTING or self.status.finished:
            return
        if not self._by_stamp:
            time_ns = self.get_clock().now().nanoseconds
        elif topic == topics.INNOVATIONS:
            time_ns = self._now_ns or self.scenario.epoch_ns  # it has no stamp
        else:
            time_ns = cdr.stamp(data)
        if time_ns <= 0:  # the clock has not started
            return
        if not self._first_ns:
            self._first_ns, self._started_s = time_ns, time.monotonic()
        if time_ns > self._now_ns:
            self._now_ns, self.loop_wall_s = time_ns, time.monotonic() - self._started_s
        self._bag.write(name, time_ns, data)
        if topic == topics.TRUTH:
            self._bag.write(topics.CLOCK.name, time_ns, data[:12])  # a Clock is a bare stamp
            self.status.recorded_ticks += 1
            if self.status.recorded_ticks % (QUEUE_DEPTH // 8) == 0:
                self.announce()

    def on_beat(self) -> None:
        if self.beats % 4 == 0:
            self._bag.flush()
        if self.settings.progress:
            with contextlib.suppress(BrokenPipeError):  # the supervisor is gone
                print(f"{PROGRESS_PREFIX}{(self._now_ns - self._first_ns) * S_PER_NS}", flush=True)

    def _missing(self) -> dict[str, int]:
        """Count, by topic, what the peers say they sent and the bag lacks."""
        sent = {topic: count for peer in self.peers.values() for topic, count in peer.sent.items()}
        short = {
            name: sent.get(t, 0) - self._bag.counts[name] for t, name in self._bag_names.items()
        }
        return {name: count for name, count in short.items() if count > 0}

    def may_finish(self) -> bool:
        return all(peer.phase == LEAVING for peer in self.peers.values()) and not self._missing()

    def close(self) -> None:
        if gone := [role for role, peer in self.peers.items() if peer.phase == RUNNING]:
            self.status.reason = f"{', '.join(gone)}: died or stopped answering"
        self._bag.close()
        if self._by_stamp and not self.status.reason and (missing := self._missing()):
            lost = ", ".join(f"{count} on {name}" for name, count in missing.items())
            raise RunError(f"recorder: the bag lacks messages that were sent: {lost}")
