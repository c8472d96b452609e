"""The base of every node: parameters, topics, and keeping company with the peers of a run.

A node that has peers holds its work until all of them hear it, so no first message is lost. When
one leaves or falls silent, all leave, and they linger until the recorder has every message.
One that is restarted in time joins again. A node started alone has no peers, and runs until it
is stopped.
"""

import time
from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar, Protocol

from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.qos_overriding_options import QoSOverridingOptions

from adcs_core.errors import InputError, RunError
from adcs_io.messages import Message
from adcs_io.topics import CLOCK, DEFAULT_NAMESPACE, GRAPH_STATUS, TARGET, Topic
from adcs_ros._progress import Progress
from adcs_ros.outlet import QUEUE_DEPTH, Outlet, message_class
from adcs_ros.parameters import read_overrides, read_scenario, read_settings
from adcs_ros.status import CONNECTING, LEAVING, RUNNING, Status

BEATS_PER_S = 4
_POLL_S = 0.1
_LINGER_S = 4.0  # for the recorder, once a run is cut short
_SILENCE_BEATS = 20  # after which a lone node names the topics that it still waits for


class Guard(Protocol):
    """Is checked on each beat, even while its node leaves, and may hold the leaving up."""

    @property
    def may_finish(self) -> bool: ...

    def check(self) -> None: ...


class GraphNode(Node):  # type: ignore[misc]
    SIMULATED: ClassVar[bool] = False  # whether it needs all that a simulation does
    FLIGHT: ClassVar[bool] = False  # whether truth is hidden from it
    NEEDS_SCENARIO: ClassVar[bool] = True

    def __init__(self, name: str) -> None:
        super().__init__(
            name, namespace=DEFAULT_NAMESPACE, automatically_declare_parameters_from_overrides=True
        )
        self.settings = read_settings(self)
        if self.NEEDS_SCENARIO:
            self.settings, scenario = read_scenario(self, self.settings, simulated=self.SIMULATED)
            self.scenario = scenario.for_flight() if self.FLIGHT else scenario
        run = self.settings.run or self.settings.scenario
        self.status = Status(name, run, node=self.get_fully_qualified_name())
        self.status.overrides = read_overrides(self, self.settings) if self.NEEDS_SCENARIO else []
        self.peers: dict[str, Status] = {}
        self.failure = ""
        self.watchdogs: list[Guard] = []
        self._outlets: list[Outlet] = []
        self._receipts: list[tuple[str, int]] = []  # each subscription's topic and messages
        # Time-outs count beats, not seconds, so that a suspended run can resume.
        self.beats, self._beat_s = 0, 0.0
        self._heard: dict[str, int] = {}
        self._unheard: set[str] = set()
        self._left_at = 0
        self._progress = Progress(self.settings, self.status, self.get_logger().info)
        self._steady_clock = Clock(clock_type=ClockType.STEADY_TIME)
        self.wall_timer(1 / BEATS_PER_S, self._beat)
        self._tasks: list[Callable[[], bool]] = []
        self._poller = self.wall_timer(_POLL_S, self._poll)
        if self.settings.peers:
            status_type = message_class(GRAPH_STATUS.type)
            # Latched, so that a newcomer hears of another run before it starts its own.
            latched = partial(QoSProfile, durability=DurabilityPolicy.TRANSIENT_LOCAL)
            topic, receive = GRAPH_STATUS.name, partial(self.attempt, self._on_status)
            self._status_publisher = self.create_publisher(status_type, topic, latched(depth=1))
            self.create_subscription(status_type, topic, receive, latched(depth=100))
        else:
            self.status.phase = RUNNING

    def on_beat(self) -> None:
        """Called four times a second of wall time."""

    def on_leave(self) -> None:
        """Send the last messages."""

    def on_status(self, peer: Status) -> None:
        """Called with each status of a peer that carries on."""

    def on_restart(self, role: str) -> None:
        """Called when a new process has taken a peer's place."""

    def may_finish(self) -> bool:
        return "recorder" not in self.peers or self.peers["recorder"].finished

    def close(self) -> None:
        """Release what the node holds, once it has stopped spinning."""

    def attempt(self, action: Callable[..., None], *arguments: Any) -> None:
        """End the run on a foreseen error, which the executor would log with a traceback."""
        try:
            action(*arguments)
        except (InputError, RunError, OSError) as error:
            named = str(error) if isinstance(error, RunError) else f"{self.status.role}: {error}"
            self.failure = self.failure or named
            self.leave(named)

    def outlet(self, topic: Topic) -> Outlet:
        self._outlets.append(Outlet(self, topic))
        return self._outlets[-1]

    def listen(
        self,
        topic: Topic,
        callback: Callable[[Message], None],
        *,
        reliable: bool = True,
        raw: bool = False,
    ) -> Any:
        """Lockstep and a played bag may lose nothing. Otherwise best effort hears any publisher."""

        def deliver(message: Message) -> None:
            if self.status.phase == RUNNING:
                callback(message)

        is_lossless = self.settings.lockstep or "player" in self.settings.peers
        return self.subscribe(topic, deliver, reliable=reliable and is_lossless, raw=raw)

    def expect(self, topic: str) -> str:
        """Count a topic among the inputs, and return its full name."""
        name = str(self.resolve_topic_name(topic))
        if name not in self.status.inputs:
            self.status.inputs.append(name)
            self._unheard.add(name)
        return name

    def subscribe(
        self,
        topic: Topic,
        callback: Callable[[Any], None],
        *,
        reliable: bool,
        raw: bool = False,
        event_callbacks: Any = None,
    ) -> Any:
        reliability = ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT
        name, place = self.expect(topic.name), len(self._receipts)
        self._receipts.append((name, 0))

        def receive(message: Any) -> None:
            self._receipts[place] = (name, self._receipts[place][1] + 1)
            self._unheard.discard(name)
            self.attempt(callback, message)

        return self.create_subscription(
            message_class(topic.type),
            topic.name,
            receive,
            QoSProfile(depth=QUEUE_DEPTH, reliability=reliability),
            qos_overriding_options=QoSOverridingOptions.with_default_policies(),
            event_callbacks=event_callbacks,
            raw=raw,
        )

    def show_progress(self, seconds: float, total_s: float | None = None) -> None:
        self._progress.show(self.seconds_since(0), seconds, total_s)

    def _tell_when_ready(self) -> None:
        if self._progress.awaits_graph and self.all_running:
            self._progress.tell_ready(self.get_namespace(), self.scenario.name)

    def wall_timer(self, period_s: float, callback: Callable[[], None]) -> Any:
        """Make a timer that runs whether or not `/clock` does."""
        return self.create_timer(period_s, lambda: self.attempt(callback), clock=self._steady_clock)

    def poll(self, task: Callable[[], bool]) -> None:
        """Call a task until it returns true. All share a timer, since rclpy warns of many."""
        self._tasks.append(task)
        self._poller.reset()

    def _poll(self) -> None:
        self._tasks = [task for task in self._tasks if not task()]
        if not self._tasks:
            self._poller.cancel()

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

    def sent_counts(self) -> dict[str, int]:
        return {item.publisher.topic_name: item.sent for item in self._outlets}

    def announce_receipts(self) -> None:
        """Tell the peers how many messages each topic has brought, if that is news."""
        received: dict[str, int] = {}
        for name, count in self._receipts:  # two subscriptions may share a topic
            received[name] = min(count, received.get(name, count))
        if received != self.status.received:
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
            self._hear_peer(peer)
        elif (peer.run, peer.created_ns) != (own.run, own.created_ns):
            gives_way = own.phase == CONNECTING or own.created_ns > peer.created_ns
            if gives_way and LEAVING not in (own.phase, peer.phase):
                raise RunError(self._explain_rival(peer))

    def _explain_rival(self, rival: Status) -> str:
        if rival.run == self.status.run:
            return f"{rival.role}: is started twice; give each node to one host"
        doubt = ", or the hosts differ in scenario or options" if self.settings.nodes else ""
        return (
            f"another run is using the namespace {self.get_namespace()}{doubt}; "
            "give this one another namespace, or another ROS_DOMAIN_ID"
        )

    def _hear_peer(self, peer: Status) -> None:
        earlier = self.peers.get(peer.role, peer)
        self.peers[peer.role], self._heard[peer.role] = peer, self.beats
        if peer.phase == LEAVING:
            here = self.settings.nodes
            is_news = peer.role not in here and not self.is_leaving  # even if it blames our node
            is_foreign = peer.reason.partition(":")[0] not in here
            if self.settings.lacks_recorder and (is_news or is_foreign):
                self.failure = self.failure or peer.reason  # no summary here will tell of it
            self.leave(peer.reason)
            self._finish_when_ready()
        elif not self.is_leaving:
            if peer.created_ns != earlier.created_ns:
                self.on_restart(peer.role)
            self._tell_when_ready()
            self.on_status(peer)

    def _beat(self) -> None:
        if (now_s := time.monotonic()) - self._beat_s < 0.5 / BEATS_PER_S:
            return  # An executor that has fallen behind can fire a timer many times over.
        self._beat_s = now_s
        self.beats += 1
        for guard in self.watchdogs:
            guard.check()
        if self.is_leaving:
            self._finish_when_ready()
        elif self.status.phase == CONNECTING:
            self._connect()
        elif self.settings.peers:
            self._check_pulses()
        elif self.beats == 1 and self.NEEDS_SCENARIO and self.status.inputs:
            inputs = ", ".join(self.status.inputs)
            self.get_logger().info(f"running {self.scenario.name!r}; listening to {inputs}")
        if self.beats == _SILENCE_BEATS:
            self._name_what_is_awaited()
        if not self.all_running or self.beats % BEATS_PER_S == 0:
            self.announce()
        if not self.is_leaving:
            self.on_beat()
        if self.settings.lacks_recorder and self._progress.speaks_for_host:
            self.show_progress(self.seconds_since(0))

    def _name_what_is_awaited(self) -> None:
        optional = self.resolve_topic_name(TARGET.name)
        if not self.settings.peers and (unheard := sorted(self._unheard - {optional})):
            self.get_logger().warning(f"nothing heard yet on {', '.join(unheard)}")
        has_own_clock = {"truth", "player"} & {*self.settings.peers, self.status.role}
        if not (has_own_clock or self.get_clock().now().nanoseconds):
            self.get_logger().warning("use_sim_time is set, and /clock has not started")
        clocks = self.count_publishers(self.resolve_topic_name(CLOCK.name))
        if clocks > 1 and self.get_parameter("use_sim_time").value:
            self.get_logger().warning(f"{clocks} nodes publish its clock; see adcs run --clock")

    def seconds_since(self, beat: int) -> float:
        return (self.beats - beat) / BEATS_PER_S

    def _check_pulses(self) -> None:
        limit_s = self.settings.timeout_s
        if silent := [r for r, beat in self._heard.items() if self.seconds_since(beat) > limit_s]:
            raise RunError(f"{', '.join(silent)}: no sign of life for {limit_s:g} s")

    def _connect(self) -> None:
        missing = [role for role in self._others if role not in self.peers] or self._unmatched()
        if not missing:
            self.status.phase = RUNNING
            self.announce()
            self._tell_when_ready()
        elif self.seconds_since(0) > self.settings.timeout_s:
            problem = f"never connected within {self.settings.timeout_s:g} s"
            if self.settings.nodes:
                problem += (
                    "; other hosts need ROS_STATIC_PEERS or --network subnet, "
                    "and a link that is already up"
                )
            raise RunError(f"{', '.join(missing)}: {problem}")

    def _unmatched(self) -> list[str]:
        """Name the peers that subscribe to a topic of ours but are not yet matched with it."""
        missing = []
        for outlet in self._outlets:
            topic = outlet.publisher.topic_name
            wanted = [peer for peer in self.peers.values() if topic in peer.inputs]
            found = {
                f"{info.node_namespace.rstrip('/')}/{info.node_name}"
                for info in self.get_subscriptions_info_by_topic(topic)
            }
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
