"""Publishers."""

import importlib
from collections.abc import Iterable
from typing import Any

from diagnostic_msgs.msg import DiagnosticStatus, KeyValue
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.qos_overriding_options import QoSOverridingOptions

from adcs_io import messages
from adcs_io.diagnostics import Report
from adcs_io.messages import Message
from adcs_io.topics import DIAGNOSTICS, Topic

QUEUE_DEPTH = 2000  # a publisher never waits in real time; the middleware may keep fewer


def message_class(message_type: str) -> Any:
    package, _, name = message_type.split("/")
    return getattr(importlib.import_module(f"{package}.msg"), name)


def latched_qos(depth: int) -> QoSProfile:
    return QoSProfile(depth=depth, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class Outlet:
    """A publisher that counts what it sends: its one reusable `message`, or serialised bytes.

    A subscriber that joins later still receives the last `latched` messages.
    """

    def __init__(self, node: Node, topic: Topic, *, latched: int = 0) -> None:
        self.message: Message = message_class(topic.type)()
        self.sent = 0
        self.publisher = node.create_publisher(
            type(self.message),
            topic.name,
            latched_qos(latched) if latched else QUEUE_DEPTH,
            qos_overriding_options=QoSOverridingOptions.with_default_policies(),
        )

    def send(self, serialised: bytes | None = None) -> None:
        self.publisher.publish(serialised or self.message)
        self.sent += 1


class Latch:
    """A topic that holds one value in its field `data`, and is published when the value changes."""

    def __init__(self, node: Node, topic: Topic, value: str | bool) -> None:
        self._outlet = Outlet(node, topic, latched=1)
        self.show(value)

    def show(self, value: str | bool) -> None:
        if value != self._outlet.message.data or not self._outlet.sent:
            self._outlet.message.data = value
            self._outlet.send()


class OptionalOutlet(Outlet):
    """For a topic that is computed only while it has a subscriber."""

    is_wanted = False

    def check_subscribers(self) -> None:
        self.is_wanted = self.publisher.get_subscription_count() > 0


class DiagnosticsOutlet(Outlet):
    def __init__(self, node: Node) -> None:
        super().__init__(node, DIAGNOSTICS)
        self._node = node

    def report(self, reports: Iterable[Report], time_ns: int | None = None) -> None:
        """The stamp is by default the time of the node's clock."""
        if time_ns is None:
            time_ns = self._node.get_clock().now().nanoseconds
        send_reports(self, self._node.get_namespace(), time_ns, reports)


def send_reports(outlet: Outlet, namespace: str, time_ns: int, reports: Iterable[Report]) -> None:
    """Publish on `/diagnostics`, unless there are no reports."""
    messages.write_time(outlet.message.header.stamp, max(0, time_ns))
    outlet.message.status = [
        DiagnosticStatus(
            level=bytes([report.level]),
            name=report.name,
            message=report.message,
            hardware_id=namespace,
            values=[KeyValue(key=key, value=value) for key, value in report.values.items()],
        )
        for report in reports
    ]
    if outlet.message.status:
        outlet.send()
