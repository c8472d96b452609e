"""The node that writes the graph's topics to a rosbag2 folder."""

from collections import Counter
from functools import partial
from pathlib import Path

from rclpy.serialization import deserialize_message

from adcs_core.errors import InputError, RunError
from adcs_core.events import ESTIMATOR, Event, Happening
from adcs_core.signals import WHEELS
from adcs_core.units import S_PER_NS
from adcs_io import topics
from adcs_io._authorship import BAG_FILE
from adcs_io._folder_lock import hold_folder
from adcs_io._packing import string_bytes
from adcs_io.bag_writer import BagWriter
from adcs_io.diagnostics import event_report
from adcs_io.run_folder import RunFolder, create_run_folder
from adcs_io.topics import Topic
from adcs_ros._answers import AnswerWatch
from adcs_ros._bag_log import BagLog
from adcs_ros._change_log import ChangeLog
from adcs_ros._recorded_ticks import RecordedTicks
from adcs_ros._rivals import RivalWatch
from adcs_ros._watchdog import watch_controller
from adcs_ros.discovery import Lookout
from adcs_ros.node import BEATS_PER_S, GraphNode
from adcs_ros.outlet import DiagnosticsOutlet
from adcs_ros.parameters import publish_parameters
from adcs_ros.status import CONNECTING, LEAVING, RUNNING, Status


class RecorderNode(GraphNode):
    """Records serialised messages unchanged, and reports restarted peers on `/diagnostics`.

    In a run with neither truth nor a player, the recorder ends the run after its duration.
    """

    def __init__(self) -> None:
        super().__init__("recorder")
        self._known_overrides = set(self.status.overrides)  # saved, or already warned of
        self.folder = self._claim_folder()
        self._bag = BagWriter(self.folder.bag, self.scenario)
        self._log, self._ticks = BagLog(self, self._bag), RecordedTicks(self)
        peers = self.settings.peers
        self._ends_run = bool(peers) and not {"truth", "player"} & set(peers)
        self._begun_ns = 0
        self._received: dict[str, int] = {}  # by the topic's full name
        self._diagnostics = self.add_outlet(DiagnosticsOutlet(self))
        self._own_id = string_bytes(self.get_namespace()).rstrip(b"\0") + b"\0"
        self._answers = AnswerWatch(self, self._diagnostics)
        self._rivals = RivalWatch(self, self._diagnostics)
        self._has_guidance = "controller" in peers or "controller" in self.externals.outputs
        if self._has_guidance:  # a lone recorder never publishes commands
            watch_controller(self, self._diagnostics)
        self._record_topics()
        if self.settings.viz:
            self._record_for_viewers()
        self._changes = ChangeLog(self.folder, self._bag, self.get_logger().warning)
        self._received[self.resolve_topic_name(topics.CHANGES.name)] = 0
        self.subscribe(topics.CHANGES, self._on_change, reliable=True, raw=True, latched=True)
        self.pace_player()
        publish_parameters(self, self.settings, "metrics", self.scenario.metrics)

    @property
    def loop_wall_s(self) -> float:
        return self._log.wall_s

    def _claim_folder(self) -> RunFolder:
        prepared = RunFolder(Path(self.settings.out))
        if self.settings.scenario != str(prepared.scenario):
            return create_run_folder(self.settings.out, self.scenario, hold=True)
        hold_folder(prepared.path, join=True)
        if (prepared.bag / BAG_FILE).exists():
            raise InputError(f"{prepared.path}: already holds a run; choose another folder")
        self._known_overrides.clear()
        return prepared

    def _record_topics(self) -> None:
        scenario, peers = self.scenario, self.settings.peers
        sources = {
            topics.source_topic(scenario, name): name for name in topics.sources_of(scenario)
        }
        for own in topics.recorded_topics(scenario):
            topic = topics.wired(scenario, own)
            if own in sources and (own in topics.wiring(scenario) or "truth" not in peers):
                record = partial(self._record, reliable="player" in peers)
                Lookout(self, topic.name, topics.source_types(scenario, sources[own]), record)
            elif own == topics.TARGET and "player" not in peers:
                self._record_targets()
            elif self.externals.may_send(own):
                self._record(topic, reliable=self.settings.lockstep)
            else:
                self._record(topic, reliable=bool(peers))

    def _record_targets(self) -> None:
        """A tool that publishes once sends to the first subscriber, which must not be this node."""
        target = topics.TARGET
        if self._has_guidance:
            self._record(target, reliable=True, source=topics.HEARD_TARGET)
        else:
            Lookout(self, target.name, [target.type], partial(self._record, reliable=False))

    def _record_for_viewers(self) -> None:
        from adcs_ros._feed import ViewerFeed  # slow to import, and seldom needed

        self._log.feed = feed = ViewerFeed(self, self._bag)
        for topic in feed.stamped:
            self._record(topic, reliable=bool(self.settings.peers))

    def _record(self, topic: Topic, *, reliable: bool, source: Topic | None = None) -> None:
        """Subscribe to `source`, by default the topic itself, and store it as `topic`."""
        source = source or topic
        name = topic.within(self.get_namespace())
        source_name = self.resolve_topic_name(source.name)
        if topic == topics.CLOCK:
            self._bag.add_topic(name, topic.type)
        elif source_name not in self._received:  # two sensors may share a topic
            self._bag.add_topic(name, topic.type)
            self._received[source_name] = 0
            callback = partial(self._on_message, topic, name, source_name)
            self.subscribe(source, callback, reliable=reliable, raw=True)

    def _on_message(self, topic: Topic, name: str, source_name: str, data: bytes) -> None:
        if self.status.finished or (topic == topics.DIAGNOSTICS and self._is_foreign(data)):
            return
        self._received[source_name] += 1
        if self.status.phase == CONNECTING:
            return
        if time_ns := self._log.write(topic, name, data):
            self._ticks.add(topic, time_ns)
        if topic in self._rivals.stamps:
            self._rivals.add(topic, data)
        if self.externals.outputs:
            self._answers.add(topic, data)

    def _is_foreign(self, data: bytes) -> bool:
        """Tell whether diagnostics are another satellite's, and not this run's or a driver's."""
        if self._own_id in data:  # as the `hardware_id`; this saves decoding the message
            return False
        statuses = deserialize_message(data, type(self._diagnostics.message)).status
        if not statuses or statuses[0].hardware_id == self.get_namespace():
            return False
        namespaces = {namespace for _, namespace in self.get_node_names_and_namespaces()}
        return self._log.uses_stamps or statuses[0].hardware_id in namespaces

    def _on_change(self, data: bytes) -> None:
        self._received[self.resolve_topic_name(topics.CHANGES.name)] += 1
        self.scenario = self._changes.add(self.scenario, data)

    def on_connect(self) -> None:
        self._ticks = RecordedTicks(self)  # the topics of external nodes are known now
        self._answers.start()

    def on_status(self, peer: Status) -> None:
        if unsaved := [item for item in peer.overrides if item not in self._known_overrides]:
            self._known_overrides.update(unsaved)
            self.get_logger().warning(
                f"the folder will not repeat this run: its scenario lacks {', '.join(unsaved)}, "
                f"which {peer.role} was given. Give every node the same scenario keys"
            )

    def on_restart(self, role: str) -> None:
        sensors, now_ns = list(self.scenario.sensors), self._log.newest_ns
        if now_ns and role in (*sensors, "estimator"):
            subject = sensors.index(role) if role in sensors else ESTIMATOR
            event = Event(now_ns, Happening.NODE_RESTARTED, subject)
            self._diagnostics.report([event_report(event, sensors)], now_ns)

    def on_beat(self) -> None:
        if self.beats % BEATS_PER_S == 0:
            self._bag.flush()
        self._check_other_nodes()
        elapsed_s = (self._log.newest_ns - self._log.first_ns) * S_PER_NS
        if self._ends_run and self.all_running:
            now_ns = self.get_clock().now().nanoseconds
            self._begun_ns = min(self._begun_ns or now_ns, now_ns)
            elapsed_s = (now_ns - self._begun_ns) * S_PER_NS
            if self.scenario.duration_s and elapsed_s >= self.scenario.duration_s:
                self.leave()
        is_played = "player" in self.settings.peers
        self.show_progress(elapsed_s, None if is_played else self.scenario.duration_s)

    def _check_other_nodes(self) -> None:
        if self.all_running:
            self._rivals.check(self._log.newest_ns)
            self._answers.check()
        elif self.beats == BEATS_PER_S:
            for role, outputs in self.externals.outputs.items():
                name = self.wired_name(outputs[0])
                self.get_logger().info(f"waiting for an external {role} to publish {name}")

    def on_leave(self) -> None:
        self.status.reason = self.status.reason or self._answers.problem() or self._rivals.problem()

    def may_finish(self) -> bool:
        return all(peer.phase == LEAVING for peer in self.peers.values()) and not self._missing()

    def _missing(self) -> Counter[str]:
        """Count, for each topic, the messages that the peers have sent and that have not come."""
        senders = (self.status, *self.peers.values())
        sent = sum((Counter(sender.sent) for sender in senders), Counter[str]())
        return Counter({name: sent[name] for name in self._received}) - Counter(self._received)

    def close(self) -> None:
        if gone := [role for role, peer in self.peers.items() if peer.phase == RUNNING]:
            self.status.reason = f"{', '.join(gone)}: died or stopped answering"
        self._log.close()
        if self._log.uses_stamps and not self.status.reason and (missing := self._missing()):
            lost = ", ".join(f"{count} on {name}" for name, count in missing.items())
            raise RunError(f"recorder: the bag lacks messages that were sent: {lost}")

    def explain_emptiness(self) -> str:
        """Say why the bag might hold no estimate. Return nothing if the run never began."""
        if not self._log.first_ns:
            return ""
        scenario, silent = self.scenario, []
        for name in topics.sources_of(scenario):
            topic = self.wired_name(topics.source_topic(scenario, name))
            if not self._received.get(topic) and (name != WHEELS or scenario.rotors):
                silent.append(f"{name} ({topic})")
        cause = f"silent: {', '.join(silent)}" if silent else "no sensor gave an attitude"
        return f"estimator: made no estimate; {cause}"
