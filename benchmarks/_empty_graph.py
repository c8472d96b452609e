"""The lockstep graph with nothing in it: `python -m benchmarks._empty_graph TICKS ROLE...`.

It has the real one's topics, types, rates, QoS and executor. A callback only counts, and publishes
a blank message when its node's inputs have come. A process prints a line once it is connected;
the one with truth then starts on SIGUSR1, and prints how many seconds the ticks took.
"""

import signal
import sys
import time
from collections.abc import Callable
from itertools import cycle
from typing import Any

import rclpy
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from adcs_core import schedule
from adcs_core.scenario import load_scenario
from adcs_io import topics
from adcs_io.topics import Topic
from adcs_ros.outlet import QUEUE_DEPTH, message_class
from adcs_ros.runner import Executor
from benchmarks._measure import SCENARIO

FLOWN = load_scenario(SCENARIO)
SECOND = range(round(FLOWN.tick_rate_hz))  # its ticks, after which the pattern repeats
SENSORS = {name: topics.sensor_topic(FLOWN, name) for name in FLOWN.sensors}
DUE = {
    name: [schedule.is_due(tick, FLOWN.samples_per_tick(name)) for tick in SECOND]
    for name in SENSORS
}
INPUTS = {
    "truth": [topics.WHEEL_COMMAND],
    **{name: [topics.TRUTH] for name in SENSORS},
    "estimator": [*SENSORS.values(), topics.WHEEL_STATE],
    "controller": [topics.ESTIMATE, topics.WHEEL_STATE],
    "recorder": [topic for topic in topics.recorded_topics(FLOWN) if topic != topics.CLOCK],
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
    def __init__(self, role: str, ticks: int, on_end: Callable[[], None]) -> None:
        super().__init__(role, namespace=topics.DEFAULT_NAMESPACE)
        self._left, self._on_end = ticks if role == "truth" else -1, on_end
        self._outs = {
            topic: self.create_publisher(message_class(topic.type), topic.name, QUEUE_DEPTH)
            for topic in {topic for _, answers in rounds(role) for topic in answers}
        }
        blanks = {topic: (out.publish, out.msg_type()) for topic, out in self._outs.items()}
        self._rounds = cycle(
            [(n, [blanks[item] for item in answers]) for n, answers in rounds(role)]
        )
        self._awaited, self._answers = next(self._rounds, (0, []))
        raw = role == "recorder"
        for topic in INPUTS[role]:
            callback = (lambda _: None) if raw else self.hear
            kind = message_class(topic.type)
            self.create_subscription(kind, topic.name, callback, QUEUE_DEPTH, raw=raw)

    def is_connected(self) -> bool:
        return all(
            out.get_subscription_count() >= sum(topic in inputs for inputs in INPUTS.values())
            for topic, out in self._outs.items()
        )

    def hear(self, _: Any) -> None:
        self._awaited -= 1
        if not self._left:
            self._on_end()
        elif not self._awaited:
            self._left -= 1
            for publish, blank in self._answers:
                publish(blank)
            self._awaited, self._answers = next(self._rounds)


def main() -> None:
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGUSR1])
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    ticks, roles, started_s = int(sys.argv[1]), sys.argv[2:], 0.0

    def on_end() -> None:
        print(time.perf_counter() - started_s, flush=True)

    nodes, executor = {role: EmptyNode(role, ticks, on_end) for role in roles}, Executor()
    for node in nodes.values():
        executor.add_node(node)
    while not all(node.is_connected() for node in nodes.values()):
        time.sleep(0.05)
    print("connected", flush=True)
    if "truth" in nodes:
        signal.sigwait([signal.SIGUSR1])
        started_s = time.perf_counter()
        nodes["truth"].hear(None)
    never = rclpy.Future()
    while True:
        executor.spin_until_future_complete(never, 1.0)


if __name__ == "__main__":
    main()
