"""Spin nodes in this process until they have finished."""

import gc
import os
import signal
import sys
from collections.abc import Callable, Iterable
from contextlib import ExitStack, suppress

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions

from adcs_core.errors import InputError
from adcs_ros._launcher import has_ended
from adcs_ros._network import Reach, default_environment, onlooker_environment, reach
from adcs_ros._process import stop_signals
from adcs_ros.node import GraphNode

try:  # It costs a third as much for each message, but early Jazzy lacks it.
    from rclpy.experimental import EventsExecutor

    Executor = EventsExecutor
except ImportError:
    Executor = SingleThreadedExecutor

_SHUTDOWN_S = 8


def run_nodes(
    make_nodes: Callable[[], Iterable[GraphNode]],
    arguments: list[str],
    at_exit: ExitStack,
    *,
    is_onlooker: bool = False,
) -> list[GraphNode]:
    """Return the nodes, closed. Ctrl-C and SIGTERM are a normal exit: the nodes leave cleanly.

    They stay known to DDS until `at_exit` is closed, which is to be the last thing a process does.
    """
    signals: list[int] = []
    for number in stop_signals():
        signal.signal(number, lambda caught, _: signals.append(caught))
    signal.pthread_sigmask(signal.SIG_UNBLOCK, stop_signals())
    os.environ.update(default_environment())
    found = reach(os.environ)
    if is_onlooker:
        os.environ.update(onlooker_environment(os.environ))
    try:
        rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        raise InputError(f"ROS does not accept the arguments or the environment: {error}") from None
    nodes: list[GraphNode] = []
    at_exit.callback(_shut_down, nodes)
    try:
        for node in make_nodes():
            nodes.append(node)
        if not nodes[0].settings.launcher_pid and nodes[0].status.role != "stopper":
            _tell_reach(nodes, found)
        _spin(nodes, signals)
    finally:
        for node in nodes:
            node.attempt(node.close)
    return nodes


def _tell_reach(nodes: list[GraphNode], found: Reach) -> None:
    """Only a node without a launcher logs this. A launcher says it once for all its nodes."""
    nodes[0].get_logger().info(str(found))
    for node in nodes:
        if node.status.role == "controller":
            simulated = "truth" in node.settings.peers
            if warning := found.warning(node.scenario, simulated=simulated):
                node.get_logger().warning(warning)


def _shut_down(nodes: list[GraphNode]) -> None:
    """Very rarely the middleware hangs here, and then only a signal can end the process."""
    with suppress(OSError):
        sys.stdout.flush()
    signal.alarm(_SHUTDOWN_S)
    for node in nodes:
        node.destroy_node()
    rclpy.try_shutdown()
    signal.alarm(0)


def _spin(nodes: list[GraphNode], signals: list[int]) -> None:
    executor = Executor()
    for node in nodes:
        executor.add_node(node)
    finished = rclpy.Future()

    def watch() -> None:
        if signals or has_ended(nodes[0].settings.launcher_pid):
            cause = signal.Signals(signals[0]).name if signals else "the end of its launcher"
            for node in nodes:
                # For a node without peers, being stopped is the normal end.
                node.leave(f"{node.status.role}: stopped by {cause}" if node.settings.peers else "")
        if all(node.status.finished for node in nodes) and not finished.done():
            finished.set_result(None)

    nodes[0].wall_timer(0.1, watch)
    gc.freeze()  # A full collection of all that was imported would take longer than a tick.
    gc.enable()  # An executable turns it off for a faster start.
    try:
        while not finished.done():
            # Given no time-out, the EventsExecutor of rclpy 7.1.5 spins and never calls back.
            executor.spin_until_future_complete(finished, 1.0)
    finally:
        executor.shutdown()
