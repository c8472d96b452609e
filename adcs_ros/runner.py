"""Spin nodes in this process until they have finished, and turn the ending into an exit status."""

import os
import signal
import sys
from collections.abc import Callable, Iterable
from typing import Any

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions

from adcs_core.errors import InputError, RunError
from adcs_ros.graph import ERROR_PREFIX, default_environment
from adcs_ros.node import GraphNode

try:  # It costs a third as much for each message, but early Jazzy lacks it.
    from rclpy.experimental import EventsExecutor as Executor
except ImportError:
    Executor = SingleThreadedExecutor


class Runner:
    """Ctrl-C and SIGTERM are a normal exit: the nodes leave in good order."""

    def __init__(self) -> None:
        self.nodes: list[GraphNode] = []
        self.interrupted = False
        self._status = 0
        self._parent = os.getppid()

    def run(self, make_nodes: Callable[[], Iterable[GraphNode]]) -> int:
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            signal.signal(number, self._on_signal)
        os.environ.update(default_environment())
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
        try:
            for node in make_nodes():
                self.nodes.append(node)
            self._spin()
        except InputError as error:
            self.fail(str(error), status=2)
        finally:
            for node in self.nodes:
                self._guarded(node.close)
                node.destroy_node()
            rclpy.try_shutdown()
        return self._status

    def fail(self, reason: str, status: int = 1) -> None:
        if not self._status:
            self._status = status
            print(f"{ERROR_PREFIX}{reason}", file=sys.stderr, flush=True)

    def _on_signal(self, *_: Any) -> None:
        self.interrupted = True

    def _spin(self) -> None:
        executor = Executor()
        for node in self.nodes:
            executor.add_node(node)
        finished = rclpy.Future()

        def watch() -> None:
            orphaned = self.nodes[0].settings.supervised and os.getppid() != self._parent
            for node in self.nodes if self.interrupted or orphaned else ():
                node.leave(f"{node.status.role}: was stopped before the end of the run")
            if all(node.status.finished for node in self.nodes):
                finished.set_result(None)

        self.nodes[0].wall_timer(0.05, watch)
        while not finished.done():
            # Given no time-out, the EventsExecutor of rclpy 7.1.5 spins and never calls back.
            self._guarded(lambda: executor.spin_until_future_complete(finished, 1.0))
        executor.shutdown()

    def _guarded(self, action: Callable[[], None]) -> None:
        try:
            action()
        except (RunError, OSError) as error:
            self.fail(str(error))
            for node in self.nodes:
                node.leave(str(error))
