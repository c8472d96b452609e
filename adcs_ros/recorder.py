"""The node that writes the graph's topics to a rosbag2 folder."""

import math
import time
from collections import Counter
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from rclpy.serialization import deserialize_message

from adcs_core import schedule
from adcs_core.errors import InputError, RunError
from adcs_core.events import ESTIMATOR, Event, Happening
from adcs_core.signals import WHEELS
from adcs_core.units import S_PER_NS
from adcs_io import cdr, topics
from adcs_io._authorship import BAG_FILE
from adcs_io._folder_lock import hold_folder
from adcs_io.bag_writer import BagWriter
from adcs_io.diagnostics import event_report
from adcs_io.run_folder import RunFolder, create_run_folder
from adcs_io.topics import Topic
from adcs_ros._answers import AnswerWatch
from adcs_ros._change_log import ChangeLog
from adcs_ros._rivals import RivalWatch
from adcs_ros._watchdog import watch_controller
from adcs_ros.discovery import Lookout
from adcs_ros.graph import MOST_BACKLOG
from adcs_ros.node import BEATS_PER_S, GraphNode
from adcs_ros.outlet import send_reports
from adcs_ros.parameters import publish_parameters
from adcs_ros.status import CONNECTING, LEAVING, RUNNING, Status

if TYPE_CHECKING:
    from adcs_ros._feed import ViewerFeed

# These have no stamp, or may have one from another clock.
_UNSTAMPED = (topics.INNOVATIONS, topics.DIAGNOSTICS, topics.TARGET)
_RECEIPTS_S = 0.005


class RecorderNode(GraphNode):
    """Records serialised messages as they are.

    A pure simulation is logged by its own stamps, anything else by this node's clock. `/clock` is
    written from truth's stamps, so that another graph's clock never enters the bag.
    Where neither truth nor a player ends the run, the recorder does, after its duration.
    It also tells `/diagnostics` of a peer that was restarted.
    """

    def __init__(self) -> None:
        super().__init__("recorder")
        self._saved = set(self.status.overrides)  # or already warned of
        self.folder = self._claim_folder()
        self.loop_wall_s = 0.0
        self._bag = BagWriter(self.folder.bag, self.scenario)
        scenario, peers = self.scenario, self.settings.peers
        self._by_stamp = "truth" in peers and not topics.wiring(scenario)
        self._keeps_time = bool(peers) and not {"truth", "player"} & set(peers)
        self._first_ns = self._now_ns = self._begun_ns = 0
        self._started_s = 0.0
        self._received: dict[str, int] = {}  # by the topic's full name
        self._timeline = scenario.timeline
        self._pace_lockstep()
        self._diagnostics = self.outlet(topics.DIAGNOSTICS)
        self._answers = AnswerWatch(self, self._diagnostics)
        self._rivals = RivalWatch(self, self._diagnostics)
        self._has_guidance = "controller" in peers or "controller" in self.externals.outputs
        if self._has_guidance:  # a lone recorder only listens
            watch_controller(self, self._diagnostics)
        sources = {
            topics.source_topic(scenario, name): name for name in topics.sources_of(scenario)
        }
        self._inputs = {
            name: self.resolve_topic_name(topics.wired(scenario, own).name)
            for own, name in sources.items()
        }
        for own in topics.recorded_topics(scenario):
            topic = topics.wired(scenario, own)
            if own in sources and (own in topics.wiring(scenario) or "truth" not in peers):
                record = partial(self._record, reliable="player" in peers)
                Lookout(self, topic.name, topics.source_types(scenario, sources[own]), record)
            elif own == topics.TARGET and "player" not in peers:
                self._record_targets()
            else:
                is_theirs = any(own in outputs for outputs in self.externals.outputs.values())
                self._record(topic, reliable=self.settings.lockstep if is_theirs else bool(peers))
        self._feed = self._feed_viewers() if self.settings.viz else None
        self._changes = ChangeLog(self.folder, self._bag, self.get_logger().warning)
        self._received[self.resolve_topic_name(topics.CHANGES.name)] = 0
        self.subscribe(topics.CHANGES, self._on_change, reliable=True, raw=True, latched=True)
        if "player" in peers:
            self.wall_timer(_RECEIPTS_S, self.announce_receipts)
        publish_parameters(self, self.settings, "metrics", self.scenario.metrics)

    def _claim_folder(self) -> RunFolder:
        prepared = RunFolder(Path(self.settings.out))
        if self.settings.scenario != str(prepared.scenario):
            return create_run_folder(self.settings.out, self.scenario, hold=True)
        hold_folder(prepared.path, join=True)
        if (prepared.bag / BAG_FILE).exists():
            raise InputError(f"{prepared.path}: already holds a run; choose another folder")
        self._saved.clear()
        return prepared

    def _feed_viewers(self) -> "ViewerFeed":
        from adcs_ros._feed import ViewerFeed  # seldom asked for

        feed = ViewerFeed(self, self._bag)
        for topic in feed.stamped:
            self._record(topic, reliable=bool(self.settings.peers))
        return feed

    def on_status(self, peer: Status) -> None:
        if unsaved := [item for item in peer.overrides if item not in self._saved]:
            self._saved.update(unsaved)
            self.get_logger().warning(
                f"the folder will not repeat this run: its scenario lacks {', '.join(unsaved)}, "
                f"which {peer.role} was given. Give every node the same scenario keys"
            )

    def on_connect(self) -> None:
        self._pace_lockstep()
        self._answers.start()

    def on_leave(self) -> None:
        self.status.reason = (
            self.status.reason or self._answers.complaint() or self._rivals.complaint()
        )

    def _pace_lockstep(self) -> None:
        self._periods = self._regular_topics() if self.settings.lockstep else {}
        self._next_ticks = dict(self._periods)  # by which each one's next message is due

    def _regular_topics(self) -> dict[Topic, int]:
        """Return the topics that lockstep fills, with their periods in ticks."""
        scenario = self.scenario
        commands = [*topics.command_topics(scenario), topics.REFERENCE] * scenario.is_controlled
        ticked = [topics.TRUTH, topics.WHEEL_STATE, topics.ESTIMATE, *commands]
        return dict.fromkeys(filter(self.externals.is_sent, ticked), 1) | {
            topics.sensor_topic(scenario, name): math.ceil(1 / scenario.samples_per_tick(name))
            for name in scenario.sensors
        }

    def _record_targets(self) -> None:
        """Never be the subscriber that a single target is sent to, in place of the controller."""
        target = topics.TARGET
        if self._has_guidance:
            self._record(target, reliable=True, source=topics.HEARD_TARGET)
        else:
            Lookout(self, target.name, [target.type], partial(self._record, reliable=False))

    def _record(self, topic: Topic, *, reliable: bool, source: Topic | None = None) -> None:
        source = source or topic
        name = topic.within(self.get_namespace())
        heard_as = self.resolve_topic_name(source.name)
        if topic == topics.CLOCK:
            self._bag.add_topic(name, topic.type)
        elif heard_as not in self._received:  # two sensors may share a topic
            self._bag.add_topic(name, topic.type)
            self._received[heard_as] = 0
            callback = partial(self._on_message, topic, name, heard_as)
            self.subscribe(source, callback, reliable=reliable, raw=True)

    def _on_message(self, topic: Topic, name: str, heard_as: str, data: bytes) -> None:
        if self.status.finished or (topic == topics.DIAGNOSTICS and self._is_foreign(data)):
            return
        self._received[heard_as] += 1
        if self.status.phase == CONNECTING:
            return
        self._write(topic, name, data)
        self._rivals.hear(topic, data)
        self._answers.hear(topic, data)

    def _on_change(self, data: bytes) -> None:
        self._received[self.resolve_topic_name(topics.CHANGES.name)] += 1
        self.scenario = self._changes.add(self.scenario, data)

    def _write(self, topic: Topic, name: str, data: bytes) -> None:
        if not self._by_stamp:
            time_ns = self.get_clock().now().nanoseconds
        elif topic in _UNSTAMPED:
            time_ns = self._now_ns or self.scenario.epoch_ns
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
        if self._feed:
            self._feed.hear(topic, time_ns, data)
        if period := self._periods.get(topic):
            self._next_ticks[topic] = schedule.tick_at(self._timeline, time_ns) + period
            self._acknowledge(min(self._next_ticks.values()))

    def _acknowledge(self, ticks: int) -> None:
        """After a pause the topics catch up one by one, so truth is told of the slowest."""
        if ticks >= self.status.recorded_ticks + MOST_BACKLOG // 4:
            self.status.recorded_ticks = ticks
            self.announce()

    def _is_foreign(self, data: bytes) -> bool:
        """Tell another satellite's diagnostics from ours and from a driver's."""
        statuses = deserialize_message(data, type(self._diagnostics.message)).status
        if not statuses or statuses[0].hardware_id == self.get_namespace():
            return False
        namespaces = {namespace for _, namespace in self.get_node_names_and_namespaces()}
        return self._by_stamp or statuses[0].hardware_id in namespaces

    def on_restart(self, role: str) -> None:
        sensors = list(self.scenario.sensors)
        if self._now_ns and role in (*sensors, "estimator"):
            subject = sensors.index(role) if role in sensors else ESTIMATOR
            report = event_report(Event(self._now_ns, Happening.NODE_RESTARTED, subject), sensors)
            send_reports(self._diagnostics, self.get_namespace(), self._now_ns, [report])

    def explain_emptiness(self) -> str:
        """Say why the bag might hold no estimate. A run that never began needs no such word."""
        if not self._first_ns:
            return ""
        silent = [
            f"{name} ({topic})"
            for name, topic in self._inputs.items()
            if not self._received.get(topic) and (name != WHEELS or self.scenario.rotors)
        ]
        cause = f"silent: {', '.join(silent)}" if silent else "no sensor gave an attitude"
        return f"estimator: made no estimate; {cause}"

    def on_beat(self) -> None:
        if self.beats % BEATS_PER_S == 0:
            self._bag.flush()
        self._watch_externals()
        elapsed_s = (self._now_ns - self._first_ns) * S_PER_NS
        if self._keeps_time and self.all_running:
            now_ns = self.get_clock().now().nanoseconds
            self._begun_ns = min(self._begun_ns or now_ns, now_ns)
            elapsed_s = (now_ns - self._begun_ns) * S_PER_NS
            if self.scenario.duration_s and elapsed_s >= self.scenario.duration_s:
                self.leave()
        is_played = "player" in self.settings.peers
        self.show_progress(elapsed_s, None if is_played else self.scenario.duration_s)

    def _watch_externals(self) -> None:
        if self.all_running:
            self._rivals.check(self._now_ns)
            self._answers.check()
        elif self.beats == BEATS_PER_S and self.externals.outputs:
            for role, outputs in self.externals.outputs.items():
                name = self.externals.full_name(outputs[0])
                self.get_logger().info(f"waiting for an external {role} to publish {name}")

    def _missing(self) -> Counter[str]:
        """Count, by topic, what the peers say they sent and has not come."""
        senders = (self.status, *self.peers.values())
        sent = sum((Counter(sender.sent) for sender in senders), Counter[str]())
        return Counter({name: sent[name] for name in self._received}) - Counter(self._received)

    def may_finish(self) -> bool:
        return all(peer.phase == LEAVING for peer in self.peers.values()) and not self._missing()

    def close(self) -> None:
        if gone := [role for role, peer in self.peers.items() if peer.phase == RUNNING]:
            self.status.reason = f"{', '.join(gone)}: died or stopped answering"
        with closing(self._bag):
            if self._feed:
                self._feed.close()
        if self._by_stamp and not self.status.reason and (missing := self._missing()):
            lost = ", ".join(f"{count} on {name}" for name, count in missing.items())
            raise RunError(f"recorder: the bag lacks messages that were sent: {lost}")
