"""Stop the actuators when the controller's process dies or hangs."""

import math
from functools import partial

from rclpy.qos import qos_profile_sensor_data

from adcs_core.units import NS_PER_S
from adcs_io import cdr, topics
from adcs_io.diagnostics import ERROR, OK, Report
from adcs_io.messages import Message
from adcs_io.topics import Topic
from adcs_ros._actuators import Actuators
from adcs_ros.node import BEATS_PER_S, GraphNode
from adcs_ros.outlet import DiagnosticsOutlet, Outlet, message_class

_PATIENCE_BEATS = BEATS_PER_S
_LAST_WORD_BEATS = 2  # the controller's own commands may follow its last heartbeat by this much
_BEAT_NS = NS_PER_S // BEATS_PER_S


def is_watchdog_stamp(stamp_ns: int, previous_ns: int) -> bool:
    """A watchdog's stamp is a whole number of beats plus 1 ns after the previous command's."""
    return (stamp_ns - previous_ns) % _BEAT_NS == 1


class Watchdog:
    """The built-in controller's heartbeat arms the watchdog, so another controller does not.

    With `--external controller` there is no heartbeat, and each non-zero command counts as one.
    The watchdog counts its node's beats, which stop when a whole run is suspended.
    """

    def __init__(self, node: GraphNode, diagnostics: DiagnosticsOutlet) -> None:
        self._node, self._diagnostics = node, diagnostics
        self._is_armed = self._has_tripped = self._may_finish = False
        self._heard_at = 0
        self._commands: dict[Topic, tuple[int, bytes]] = {}  # the last beat and command
        # Not the node's own outlets, whose subscribers a run would wait for.
        self._actuators = Actuators(node.scenario, partial(Outlet, node))
        self._is_external = node.scenario.controller.traits.is_external
        ticks_beats = math.ceil(3 * BEATS_PER_S / node.scenario.tick_rate_hz)
        self._patience_beats = max(_PATIENCE_BEATS, ticks_beats * self._is_external)
        kind, name = message_class(topics.HEARTBEAT.type), topics.HEARTBEAT.name
        node.create_subscription(kind, name, self._on_heartbeat, 1)
        for topic in self._actuators.outlets:
            kind, name = message_class(topic.type), topics.wired(node.scenario, topic).name
            hear = partial(self._on_command, topic)
            node.create_subscription(kind, name, hear, qos_profile_sensor_data, raw=True)

    @property
    def may_finish(self) -> bool:
        """A node that leaves must first know that the controller has stopped, or still runs."""
        return self._may_finish or not self._is_armed

    def check(self) -> None:
        if self._is_armed and self._node.beats - self._heard_at > self._patience_beats:
            self._is_armed = False
            self._stop_actuators()

    def _on_heartbeat(self, message: Message) -> None:
        node = self._node
        self._is_armed, self._heard_at = message.data, node.beats
        # In a run, the controller leaves with the others, and says so.
        self._may_finish = node.is_leaving and "controller" not in node.settings.peers
        self._recover()

    def _recover(self) -> None:
        if self._has_tripped:
            self._has_tripped = False
            self._report(OK, "ok")

    def _on_command(self, topic: Topic, data: bytes) -> None:
        self._commands[topic] = (self._node.beats, data)
        if self._is_external and not self._actuators.is_idle(topic, cdr.decode(data, topic.type)):
            self._is_armed, self._heard_at = True, self._node.beats
            self._recover()

    def _stop_actuators(self) -> None:
        """Skip a topic on which another node has published since the last heartbeat."""
        node, actuators, stopped = self._node, self._actuators, []
        for topic, (beat, data) in self._commands.items():
            if beat <= self._heard_at + _LAST_WORD_BEATS:
                time_ns = cdr.stamp(data) + (node.beats - beat) * _BEAT_NS + 1
                idle = actuators.idle_after(topic, cdr.decode(data, topic.type))
                actuators.send_on(topic, time_ns, idle)
                stopped.append(actuators.outlets[topic].publisher.topic_name)
        if stopped and not (self._is_external and node.is_leaving):  # its inputs have ended
            self._has_tripped = True
            words = f"died or stopped responding; zero was sent on {', '.join(stopped)}"
            node.get_logger().error(f"the controller {words}")
            self._report(ERROR, words)

    def _report(self, level: int, words: str) -> None:
        self._diagnostics.report([Report(level, "controller", words, {})])


def watch_controller(node: GraphNode, diagnostics: DiagnosticsOutlet) -> None:
    """Give a node a watchdog, where real actuators could be left running."""
    settings = node.settings
    if node.scenario.is_controlled and not settings.lockstep and "player" not in settings.peers:
        node.watchdogs.append(Watchdog(node, diagnostics))
