"""The lockstep graph with empty callbacks: `python -m benchmarks._empty_graph [--raw] ROLE...`.

It has the real graph's topics, types, rates, QoS and executor. A callback only counts, and
publishes a blank message when its node's inputs have come. With `--raw`, all messages stay
serialised, so no message object is built or converted.

A process prints a line once it is connected. Truth starts paused, and has the real node's services
`pause` and `resume`.
"""

import signal
import sys
import time
from functools import partial
from itertools import cycle
from typing import Any

import rclpy
from rclpy.node import Node
from rclpy.serialization import serialize_message
from rclpy.signals import SignalHandlerOptions
from std_srvs.srv import Trigger

from adcs_core import schedule
from adcs_core.scenario import load_scenario
from adcs_io import topics
from adcs_io.topics import Topic
from adcs_ros.outlet import QUEUE_DEPTH, message_class
from adcs_ros.runner import Executor
from benchmarks._graph_turns import NAMESPACE
from benchmarks._measure import SCENARIO

CASE = load_scenario(SCENARIO)
SECOND = range(round(CASE.tick_rate_hz))  # its ticks, after which the pattern repeats
SENSORS = {name: topics.sensor_topic(CASE, name) for name in CASE.sensors}
DUE = {
    name: [schedule.is_due(tick, CASE.samples_per_tick(name)) for tick in SECOND]
    for name in SENSORS
}
INPUTS = {
    "truth": [topics.WHEEL_COMMAND],
    **{name: [topics.TRUTH] for name in SENSORS},
    "estimator": [*SENSORS.values(), topics.WHEEL_STATE],
    "controller": [topics.ESTIMATE, topics.WHEEL_STATE],
    "recorder": [topic for topic in topics.recorded_topics(CASE) if topic != topics.CLOCK],
}
Round = tuple[int, list[Topic]]  # the messages to wait for, and the topics to answer on


def rounds(role: str) -> list[Round]:
    if role == "truth":
        return [(1, [topics.CLOCK, topics.TRUTH, topics.WHEEL_STATE])]
    if role == "controller":
        return [(2, [topics.WHEEL_COMMAND, topics.REFERENCE])]
    if role == "estimator":
        seldom = [topics.INNOVATIONS, topics.DIAGNOSTICS]
        counts = [1 + sum(due[tick] for due in DUE.values()) for tick in SECOND]
        return [(counts[tick], [topics.ESTIMATE, *seldom * (tick == 0)]) for tick in SECOND]
    return [(1, [SENSORS[role]] * is_due) for is_due in DUE.get(role, ())]


class EmptyNode(Node):  # type: ignore[misc]
    def __init__(self, role: str, *, raw: bool) -> None:
        super().__init__(role, namespace=NAMESPACE)
        self._outs = {
            topic: self.create_publisher(message_class(topic.type), topic.name, QUEUE_DEPTH)
            for topic in {topic for _, answers in rounds(role) for topic in answers}
        }
        blanks = {
            topic: (out.publish, serialize_message(out.msg_type()) if raw else out.msg_type())
            for topic, out in self._outs.items()
        }
        self._rounds = cycle(
            [(n, [blanks[item] for item in answers]) for n, answers in rounds(role)]
        )
        self._awaited, self._answers = next(self._rounds, (0, []))
        is_recorder = role == "recorder"
        for topic in INPUTS[role]:
            callback = (lambda _: None) if is_recorder else self.receive
            kind = message_class(topic.type)
            self.create_subscription(
                kind, topic.name, callback, QUEUE_DEPTH, raw=raw or is_recorder
            )

    def is_connected(self) -> bool:
        return all(
            out.get_subscription_count() >= sum(topic in inputs for inputs in INPUTS.values())
            for topic, out in self._outs.items()
        )

    def receive(self, _: Any) -> None:
        self._awaited -= 1
        if not self._awaited:
            for publish, blank in self._answers:
                publish(blank)
            self._awaited, self._answers = next(self._rounds)


class EmptyTruth(EmptyNode):
    def __init__(self, role: str, *, raw: bool) -> None:
        super().__init__(role, raw=raw)
        self._ticks, self._is_paused, self._is_held = 0, True, True
        self.create_service(Trigger, "~/pause", partial(self._set_paused, True))
        self.create_service(Trigger, "~/resume", partial(self._set_paused, False))

    def receive(self, _: Any) -> None:
        self._is_held = self._is_paused
        if not self._is_held:
            self._ticks += 1
            for publish, blank in self._answers:
                publish(blank)

    def _set_paused(self, is_paused: bool, _: Any, response: Any) -> Any:
        response.success, response.message = True, f"at {self._ticks / CASE.tick_rate_hz} s"
        self._is_paused = is_paused
        if self._is_held:
            self.receive(None)
        return response


def main() -> None:
    signals: list[int] = []
    signal.signal(signal.SIGINT, lambda number, _: signals.append(number))
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    raw, roles = "--raw" in sys.argv, [word for word in sys.argv[1:] if word != "--raw"]
    nodes = [(EmptyTruth if role == "truth" else EmptyNode)(role, raw=raw) for role in roles]
    executor = Executor()
    for node in nodes:
        executor.add_node(node)
    while not (signals or all(node.is_connected() for node in nodes)):
        time.sleep(0.05)
    print("connected", flush=True)
    never = rclpy.Future()
    while not signals:
        executor.spin_until_future_complete(never, 1.0)
    executor.shutdown()
    for node in nodes:
        node.destroy_node()
    rclpy.shutdown()


if __name__ == "__main__":
    main()
