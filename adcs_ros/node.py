"""The base of every node: it starts and ends together with the peers of its run.

A node with peers waits until all of them are matched with its publishers, so no first message is
lost. When one node leaves or stops responding, all leave, but they wait until the recorder has
every message. A node that is restarted in time joins again. A node that is started alone has no
peers, and runs until it is stopped.

A beat is one call of the node's 4 Hz wall-clock timer. Timeouts count beats, not seconds, so that
a suspended run can resume.
"""

import time
from functools import partial
from typing import Protocol

from adcs_core.errors import RunError
from adcs_io.messages import Message
from adcs_io.topics import GRAPH_STATUS
from adcs_ros._externals import Externals, node_name
from adcs_ros._progress import Progress
from adcs_ros._topic_node import TopicNode
from adcs_ros.outlet import OptionalOutlet, latched_qos, message_class
from adcs_ros.status import CONNECTING, LEAVING, RUNNING, Status

BEATS_PER_S = 4
_LINGER_S = 4.0  # the wait for the recorder, when a run ends early
_RECEIPTS_S = 0.005
_DISCOVERY_BEATS = 2  # the least time in which to discover another run in the namespace
_SILENCE_BEATS = 20  # then a lone node warns of the topics that are still silent


class Guard(Protocol):
    """Is checked on each beat, also while its node leaves, and may delay the end of the node."""

    @property
    def may_finish(self) -> bool: ...

    def check(self) -> None: ...


class GraphNode(TopicNode):
    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.peers: dict[str, Status] = {}
        self.watchdogs: list[Guard] = []
        self.beats, self._beat_s = 0, 0.0
        self._status_beats: dict[str, int] = {}  # when each peer's last status came
        self._left_at = 0
        self.externals = Externals(self)
        self._progress = Progress(self.settings, self.status, self.get_logger().info)
        self.wall_timer(1 / BEATS_PER_S, self._beat)
        if self.settings.peers:
            status_type = message_class(GRAPH_STATUS.type)
            # Latched, so that a new node finds another run before it starts its own.
            topic, receive = GRAPH_STATUS.name, partial(self.attempt, self._on_status)
            self._status_publisher = self.create_publisher(status_type, topic, latched_qos(1))
            self.create_subscription(status_type, topic, receive, latched_qos(100))
        else:
            self.status.phase = RUNNING

    def on_beat(self) -> None:
        """Called four times a second of wall time."""

    def on_connect(self) -> None:
        """Called when all peers, and any external node, are there."""

    def on_leave(self) -> None:
        """Send the last messages."""

    def on_status(self, peer: Status) -> None:
        """Called with each status of a peer that is not leaving."""

    def on_restart(self, role: str) -> None:
        """Called when a new process has taken a peer's place."""

    def may_finish(self) -> bool:
        return "recorder" not in self.peers or self.peers["recorder"].finished

    def close(self) -> None:
        """Release what the node holds, once it has stopped spinning."""

    def show_progress(self, seconds: float, total_s: float | None = None) -> None:
        self._progress.show(self.seconds_since(0), seconds, total_s)

    def _tell_when_ready(self) -> None:
        if self._progress.awaits_graph and self.all_running:
            self._progress.tell_ready(self.get_namespace(), self.scenario.name)

    @property
    def all_running(self) -> bool:
        phases = [self.peers[role].phase if role in self.peers else "" for role in self._others]
        return all(phase == RUNNING for phase in (self.status.phase, *phases))

    @property
    def is_leaving(self) -> bool:
        return self.status.phase == LEAVING

    def leave(self, reason: str = "") -> None:
        """Stop working. Give a reason unless the run is simply over."""
        if not self.is_leaving:
            self.status.phase, self.status.reason, self._left_at = LEAVING, reason, self.beats
            self.on_leave()
            self.announce()
            self._finish_when_ready()

    def pace_player(self) -> None:
        """Keep the run's player, if there is one, informed of what this node has received."""
        if "player" in self.settings.peers:
            self.wall_timer(_RECEIPTS_S, self.announce_receipts)

    def announce_receipts(self) -> None:
        """Tell the peers how many messages each topic has delivered, if the counts have changed."""
        if (received := self._received_counts()) != self.status.received:
            self.status.received = received
            self.announce()

    def announce(self) -> None:
        if self.settings.peers:
            self.status.sent = self.sent_counts()
            self._status_publisher.publish(self.status.to_message())

    @property
    def _others(self) -> list[str]:
        return [role for role in self.settings.peers if role != self.status.role]

    def _on_status(self, message: Message) -> None:
        peer, own = Status.from_message(message), self.status
        if peer.run == own.run and peer.role in self._others:
            self._on_peer(peer)
        elif (peer.run, peer.created_ns) != (own.run, own.created_ns):
            gives_way = own.phase == CONNECTING or own.created_ns > peer.created_ns
            if gives_way and LEAVING not in (own.phase, peer.phase):
                raise RunError(self._explain_rival(peer))

    def _explain_rival(self, rival: Status) -> str:
        if rival.run == self.status.run:
            return f"{rival.role}: is started twice; give each node to one host"
        other_cause = ", or the hosts differ in scenario or options" if self.settings.nodes else ""
        return (
            f"another run is using the namespace {self.get_namespace()}{other_cause}; "
            "give this run another namespace, or another ROS_DOMAIN_ID"
        )

    def _on_peer(self, peer: Status) -> None:
        earlier = self.peers.get(peer.role, peer)
        self.peers[peer.role], self._status_beats[peer.role] = peer, self.beats
        if peer.phase == LEAVING:
            here = self.settings.nodes
            is_first = peer.role not in here and not self.is_leaving  # whichever node it names
            is_foreign = peer.reason.partition(":")[0] not in here
            if self.settings.lacks_recorder and (is_first or is_foreign):
                self.failure = self.failure or peer.reason  # this host writes no summary
            self.leave(peer.reason)
            self._finish_when_ready()
        elif not self.is_leaving:
            if peer.created_ns != earlier.created_ns:
                self.on_restart(peer.role)
            if self.status.phase == CONNECTING and self.beats >= _DISCOVERY_BEATS:
                self._connect()
            self._tell_when_ready()
            self.on_status(peer)

    def _beat(self) -> None:
        if (now_s := time.monotonic()) - self._beat_s < 0.5 / BEATS_PER_S:
            return  # An executor that has fallen behind can fire a timer several times at once.
        self._beat_s = now_s
        self.beats += 1
        for guard in self.watchdogs:
            guard.check()
        if self.is_leaving:
            self._finish_when_ready()
        elif self.status.phase == CONNECTING:
            self._connect()
        elif self.settings.peers:
            self._check_peers()
        elif self.beats == 1 and self.NEEDS_SCENARIO and self.status.inputs:
            inputs = ", ".join(self.status.inputs)
            self.get_logger().info(f"running {self.scenario.name!r}; listening to {inputs}")
        for outlet in self._outlets:
            if isinstance(outlet, OptionalOutlet):
                outlet.check_subscribers()
        if self.beats == _SILENCE_BEATS:
            self._warn_of_silence()
        if not self.all_running or self.beats % BEATS_PER_S == 0:
            self.announce()
        if not self.is_leaving:
            self.on_beat()
        if self.settings.lacks_recorder and self._progress.speaks_for_host:
            self.show_progress(self.seconds_since(0))

    def seconds_since(self, beat: int) -> float:
        return (self.beats - beat) / BEATS_PER_S

    def _check_peers(self) -> None:
        limit_s = self.settings.timeout_s
        beats = self._status_beats.items()
        if silent := [role for role, beat in beats if self.seconds_since(beat) > limit_s]:
            raise RunError(f"{', '.join(silent)}: has not responded for {limit_s:g} s")

    def _connect(self) -> None:
        missing = [role for role in self._others if role not in self.peers] or self._unmatched()
        absent = self.externals.absent(self.beats)
        if not (missing or absent):
            self.on_connect()
            self.status.phase = RUNNING
            self.announce()
            self._tell_when_ready()
        elif self.seconds_since(0) > self.settings.timeout_s:
            if not missing:
                raise RunError(f"{absent}. It had {self.settings.timeout_s:g} s; see --timeout")
            problem = f"never connected within {self.settings.timeout_s:g} s"
            if self.settings.nodes:
                problem += (
                    "; other hosts need ROS_STATIC_PEERS or --network subnet, "
                    "and a link that is already up"
                )
            raise RunError(f"{', '.join(missing)}: {problem}")

    def _unmatched(self) -> list[str]:
        """Name the peers that subscribe to one of this node's topics but are not yet matched."""
        missing = []
        for outlet in self._outlets:
            topic = outlet.publisher.topic_name
            wanted = [peer for peer in self.peers.values() if topic in peer.inputs]
            found = set(map(node_name, self.get_subscriptions_info_by_topic(topic)))
            if outlet.publisher.get_subscription_count() < len(wanted):
                found.clear()
            missing += [f"{peer.role} (on {topic})" for peer in wanted if peer.node not in found]
        return missing

    def _finish_when_ready(self) -> None:
        patience_s = _LINGER_S if self.status.reason else self.settings.timeout_s
        lingered = self.seconds_since(self._left_at) > patience_s
        is_safe = all(guard.may_finish for guard in self.watchdogs)
        if not self.status.finished and (lingered or (is_safe and self.may_finish())):
            self.status.finished = True
            self.announce()
