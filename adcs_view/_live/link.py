"""The view's node. It is not a peer of the run, so no node waits for it."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import rclpy
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions

from adcs_core.errors import InputError
from adcs_io.topics import Topic
from adcs_ros._network import onlooker_environment
from adcs_ros.graph import default_environment
from adcs_ros.outlet import message_class

_ANSWER_S = 10.0
# Discovery is not mutual at once, and a node blocks on an answer whose reader it has not found.
_SETTLING_S = 1.0


class _Polled(ReentrantCallbackGroup):  # type: ignore[misc]
    def can_execute(self, entity: Any) -> bool:
        return False


class Tap:
    """A subscription that is read on demand. DDS drops what is older than the last `depth`.

    So Python's work follows the view's frame rate, however fast the graph runs.
    """

    def __init__(self, node: Any, topic: Topic, depth: int, *, raw: bool, latched: bool) -> None:
        qos = QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)
        if latched:  # Only a reliable reader gets the past. A keep-last writer never waits for it.
            qos = QoSProfile(depth=depth, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self._type, self._depth, self._raw = message_class(topic.type), depth, raw
        self._subscription = node.create_subscription(
            self._type, topic.name, lambda _: None, qos, callback_group=_Polled(), raw=raw
        )

    def take(self) -> list[Any]:
        found: list[Any] = []
        with (handle := self._subscription.handle):
            while len(found) < self._depth and (got := handle.take_message(self._type, self._raw)):
                found.append(got[0])
        return found


class Service:
    """A client that never blocks. An answer of None means that none came."""

    def __init__(self, node: Any, kind: Any, name: str) -> None:
        self._client = node.create_client(kind, name)
        self._found_s: float | None = None
        self._calls: list[tuple[Any, float, Callable[[Any], None]]] = []

    @property
    def is_ready(self) -> bool:
        now_s = time.monotonic()
        self._found_s = (self._found_s or now_s) if self._client.service_is_ready() else None
        return self._found_s is not None and now_s - self._found_s >= _SETTLING_S

    @property
    def is_waiting(self) -> bool:
        return bool(self._calls)

    def call(self, on_answer: Callable[[Any], None], **request: Any) -> None:
        if not self._client.service_is_ready():
            on_answer(None)
            return
        future = self._client.call_async(self._client.srv_type.Request(**request))
        self._calls.append((future, time.monotonic() + _ANSWER_S, on_answer))

    def deliver(self) -> None:
        for call in list(self._calls):
            future, deadline_s, on_answer = call
            if future.done() or time.monotonic() > deadline_s:
                self._calls.remove(call)
                self._client.remove_pending_request(future)
                on_answer(future.result() if future.done() else None)


class Link:
    """Use it from one thread."""

    def __init__(self, namespace: str) -> None:
        self.namespace = namespace
        # A hidden name, which no sensor can have.
        self.node = rclpy.create_node(
            f"_view_{os.getpid()}",
            namespace=namespace,
            use_global_arguments=False,
            enable_rosout=False,
            start_parameter_services=False,
        )
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(self.node)
        self._services: dict[str, Service] = {}
        self._taps: dict[Topic, Tap] = {}

    def tap(self, topic: Topic, depth: int, *, raw: bool = False, latched: bool = False) -> Tap:
        if topic not in self._taps:
            self._taps[topic] = Tap(self.node, topic, depth, raw=raw, latched=latched)
        return self._taps[topic]

    def service(self, kind: Any, name: str) -> Service:
        if name not in self._services:
            self._services[name] = Service(self.node, kind, name)
        return self._services[name]

    def deliver_answers(self) -> None:
        for service in [item for item in self._services.values() if item.is_waiting]:
            self._executor.spin_once(0)
            service.deliver()

    def full_name(self, name: str) -> str:
        return str(self.node.resolve_topic_name(name))

    def nodes(self) -> list[str]:
        """Name those of the namespace, but for hidden ones. Two of one name are both listed."""
        found = self.node.get_node_names_and_namespaces()
        return [name for name, space in found if space == self.namespace and name[:1] != "_"]

    def close(self) -> None:
        self._executor.shutdown()
        self.node.destroy_node()


@contextmanager
def ros() -> Iterator[None]:
    os.environ.update(default_environment())
    os.environ.update(onlooker_environment(os.environ))
    try:
        rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        raise InputError(f"ROS refuses its environment: {error}") from None
    try:
        yield
    finally:
        rclpy.try_shutdown()
