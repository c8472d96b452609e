"""The part of every node that does not depend on peers: parameters, topics and timers."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, TypeVar

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.qos_overriding_options import QoSOverridingOptions

from adcs_core.errors import InputError, PluginError, RunError
from adcs_io.messages import Message
from adcs_io.topics import CLOCK, DEFAULT_NAMESPACE, TARGET, Topic, wired
from adcs_ros._parameter_table import ParameterTable
from adcs_ros._unpacking import Unpacker
from adcs_ros.outlet import QUEUE_DEPTH, Outlet, message_class
from adcs_ros.parameters import (
    given_parameters,
    own_settings,
    read_overrides,
    read_scenario,
    read_settings,
)
from adcs_ros.status import RUNNING, Status

_POLL_S = 0.1
_KEPT_BY_ROS = ("use_sim_time", "start_type_description_service")
_EXPECTED_ERRORS = (InputError, RunError, OSError)
_AnyOutlet = TypeVar("_AnyOutlet", bound=Outlet)


@dataclass
class _Input:
    """One subscription."""

    topic: str
    is_latched: bool
    messages: int = 0


class TopicNode(Node):  # type: ignore[misc]
    SIMULATED: ClassVar[bool] = False  # whether its scenario must be complete for simulation
    FLIGHT: ClassVar[bool] = False  # whether truth is hidden from it
    NEEDS_SCENARIO: ClassVar[bool] = True
    KIND: ClassVar[str] = ""  # if that is not its name

    def __init__(self, name: str) -> None:
        super().__init__(
            name, namespace=DEFAULT_NAMESPACE, automatically_declare_parameters_from_overrides=True
        )
        self.settings = read_settings(self)
        if self.NEEDS_SCENARIO:
            self.settings, scenario = read_scenario(self, self.settings, simulated=self.SIMULATED)
            self.scenario = scenario.for_flight() if self.FLIGHT else scenario
            if self.SIMULATED:
                self.scenario = scenario.realized()
        run = self.settings.run or self.settings.scenario
        self.status = Status(name, run, node=self.get_fully_qualified_name())
        self.status.overrides = read_overrides(self, self.settings) if self.NEEDS_SCENARIO else []
        self.given = given_parameters(self)  # at the start; a process's nodes all get the same
        for other in self.given.keys() - _KEPT_BY_ROS:
            self.undeclare_parameter(other)
        self.parameters = ParameterTable(self)
        self.parameters.add(own_settings(self.settings, self.KIND or name))
        self.failure = ""
        self._outlets: list[Outlet] = []
        self._inputs: list[_Input] = []
        self._steady_clock = Clock(clock_type=ClockType.STEADY_TIME)
        self._tasks: list[Callable[[], bool]] = []
        self._poller = self.wall_timer(_POLL_S, self._poll)

    def leave(self, reason: str = "") -> None:
        raise NotImplementedError

    def set_parameters_atomically(self, parameter_list: list[Parameter]) -> SetParametersResult:
        """Both of rclpy's services that set parameters call this."""
        if all(item.name == "use_sim_time" for item in parameter_list):
            return super().set_parameters_atomically(parameter_list)
        return self.parameters.set(parameter_list)

    def describe_parameter(self, name: str) -> ParameterDescriptor:
        """The docstrings are read only on request, which keeps the start fast."""
        return self.parameters.describe(super().describe_parameter(name))

    def attempt(self, action: Callable[..., None], *arguments: Any) -> None:
        """End the run on an expected error, which the executor would log with a traceback."""
        try:
            action(*arguments)
        except _EXPECTED_ERRORS as error:
            self._fail(error)

    def _fail(self, error: Exception) -> None:
        is_named = isinstance(error, RunError) and not isinstance(error, PluginError)
        named = str(error) if is_named else f"{self.status.role}: {error}"
        self.failure = self.failure or named
        self.leave(named)

    def wired_name(self, topic: Topic) -> str:
        """Return the full name of a topic, or of the driver's topic that replaces it."""
        return str(self.resolve_topic_name(wired(self.scenario, topic).name))

    def outlet(self, topic: Topic, *, latched: int = 0) -> Outlet:
        return self.add_outlet(Outlet(self, topic, latched=latched))

    def add_outlet(self, outlet: _AnyOutlet) -> _AnyOutlet:
        """The run waits for its subscribers at the start, and for its messages at the end."""
        self._outlets.append(outlet)
        return outlet

    def listen(
        self,
        topic: Topic,
        callback: Callable[[Message], None],
        *,
        reliable: bool = True,
        raw: bool = False,
        unpacker: Unpacker | None = None,
    ) -> Any:
        """Subscribe to an input, which is ignored unless the node is running.

        The subscription is reliable in lockstep and with a player, where no message may be lost.
        Otherwise it is best effort, which matches any publisher.
        """
        if unpacker:
            callback, raw = unpacker.callback(topic, callback), True
        reliable = reliable and (self.settings.lockstep or "player" in self.settings.peers)
        return self.subscribe(topic, callback, reliable=reliable, raw=raw, only_running=True)

    def expect(self, topic: str) -> str:
        """Count a topic among the inputs, and return its full name."""
        name = str(self.resolve_topic_name(topic))
        if name not in self.status.inputs:
            self.status.inputs.append(name)
        return name

    def subscribe(
        self,
        topic: Topic,
        callback: Callable[[Any], None],
        *,
        reliable: bool,
        raw: bool = False,
        latched: bool = False,
        only_running: bool = False,
        event_callbacks: Any = None,
    ) -> Any:
        """A latched topic also delivers earlier messages, and its silence gives no warning."""
        reliability = ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT
        qos = QoSProfile(depth=QUEUE_DEPTH, reliability=reliability)
        if latched:
            qos.durability = DurabilityPolicy.TRANSIENT_LOCAL
        self._inputs.append(counted := _Input(self.expect(topic.name), latched))
        status = self.status

        def receive(message: Any) -> None:  # This runs for every message, so it inlines `attempt`.
            counted.messages += 1
            if status.phase == RUNNING or not only_running:
                try:
                    callback(message)
                except _EXPECTED_ERRORS as error:
                    self._fail(error)

        return self.create_subscription(
            message_class(topic.type),
            topic.name,
            receive,
            qos,
            qos_overriding_options=QoSOverridingOptions.with_default_policies(),
            event_callbacks=event_callbacks,
            raw=raw,
        )

    def wall_timer(self, period_s: float, callback: Callable[[], None]) -> Any:
        """Make a timer that runs whether or not `/clock` does."""
        return self.create_timer(period_s, lambda: self.attempt(callback), clock=self._steady_clock)

    def poll(self, task: Callable[[], bool]) -> None:
        """Call a task until it returns true. Tasks share a timer: rclpy warns of many timers."""
        self._tasks.append(task)
        self._poller.reset()

    def _poll(self) -> None:
        self._tasks = [task for task in self._tasks if not task()]
        if not self._tasks:
            self._poller.cancel()

    def sent_counts(self) -> dict[str, int]:
        return {item.publisher.topic_name: item.sent for item in self._outlets}

    def _received_counts(self) -> dict[str, int]:
        received: dict[str, int] = {}
        for item in self._inputs:  # two subscriptions may share a topic
            received[item.topic] = min(item.messages, received.get(item.topic, item.messages))
        return received

    def _warn_of_silence(self) -> None:
        silent = set(self.status.inputs) - {self.resolve_topic_name(TARGET.name)}
        silent -= {item.topic for item in self._inputs if item.messages or item.is_latched}
        if silent and not self.settings.peers:
            self.get_logger().warning(f"no message received yet on {', '.join(sorted(silent))}")
        has_own_clock = {"truth", "player"} & {*self.settings.peers, self.status.role}
        if not (has_own_clock or self.get_clock().now().nanoseconds):
            self.get_logger().warning("use_sim_time is set, and /clock has not started")
        clocks = self.count_publishers(self.resolve_topic_name(CLOCK.name))
        if clocks > 1 and self.get_parameter("use_sim_time").value:
            self.get_logger().warning(
                f"{clocks} nodes publish /clock; give each run its own with adcs run --clock"
            )
