"""The graph's lockstep tick against empty callbacks, and its latency in real time."""

import importlib.util
import os
import signal
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from adcs_core.scenario import load_scenario
from adcs_io import cdr, topics
from adcs_io.bag_reader import Bag
from adcs_io.run_folder import RunFolder
from adcs_ros.graph import default_environment, roles
from benchmarks._measure import SCENARIO, show, skip

DURATION_S = 60
FLOWN = load_scenario(SCENARIO, [f"duration_s={DURATION_S}"])
TICK_S = FLOWN.timeline.tick_ns / 1e9
STEERED = ("--set", "controller.start_s=0")
DOMAIN = 57  # each graph has its own ROS domain, from this one up; the tests begin at 60
ENVIRONMENT = {**os.environ, **default_environment(), "ROS_DOMAIN_ID": str(DOMAIN)}
TURNS = 15


def lacks_ros() -> bool:
    if is_missing := importlib.util.find_spec("rclpy") is None:
        skip("needs ROS 2")
    return is_missing


@contextmanager
def running(*options: str) -> Iterator[tuple["subprocess.Popen[bytes]", RunFolder]]:
    """Start `adcs run`. If it is still running afterwards, interrupt it."""
    with tempfile.TemporaryDirectory() as out, ExitStack() as stack:
        command = ["adcs", "run", SCENARIO, *options, "--out", out]
        yield _start(stack, command, ENVIRONMENT, subprocess.DEVNULL), RunFolder(Path(out))


def _start(
    stack: ExitStack, command: list[str], environment: dict[str, str], stdout: int
) -> "subprocess.Popen[bytes]":
    process = subprocess.Popen([sys.executable, "-m", *command], stdout=stdout, env=environment)
    stack.enter_context(process)
    stack.callback(process.send_signal, signal.SIGINT)
    return process


def finish(process: "subprocess.Popen[bytes]") -> None:
    if status := process.wait():
        raise subprocess.CalledProcessError(status, process.args)


def start_empty(stack: ExitStack, domain: int, *options: str, composed: bool) -> list[int]:
    """Return the processes' ids, once they are connected."""
    environment = ENVIRONMENT | {"ROS_DOMAIN_ID": str(domain)}
    groups = [roles(FLOWN)] if composed else [[role] for role in roles(FLOWN)]
    processes = [
        _start(stack, ["benchmarks._empty_graph", *options, *group], environment, subprocess.PIPE)
        for group in groups
    ]
    for process in processes:
        assert process.stdout
        process.stdout.readline()
    return [process.pid for process in processes]


def tick_costs_ms(*, composed: bool) -> Any:
    """Return the wall and CPU times, by turn and by graph: `adcs`, empty, and empty with bytes."""
    from benchmarks._graph_turns import NAMESPACE, RunningGraph  # needs ROS

    with ExitStack() as stack:
        graphs: list[RunningGraph] = []

        def add(pids: list[int]) -> None:
            graph = RunningGraph(pids, DOMAIN + len(graphs), TICK_S)
            graphs.append(stack.enter_context(closing(graph)))
            graph.warm_up()

        options = [*STEERED, "--namespace", NAMESPACE, *["--composed"] * composed]
        process, _ = stack.enter_context(running(*options))
        add([process.pid])
        add(start_empty(stack, DOMAIN + 1, composed=composed))
        add(start_empty(stack, DOMAIN + 2, "--raw", composed=composed))
        return np.array([[graph.take_turn() for graph in graphs] for _ in range(TURNS)])


def show_ticks(name: str, limit: float, costs_ms: Any) -> None:
    wall_ms, cpu_ms = costs_ms[..., 0], costs_ms[..., 1]
    lower, ratio, upper = np.percentile(wall_ms[:, 0] / wall_ms[:, 1], [25, 50, 75])
    show(f"a lockstep tick, {name}", np.median(wall_ms[:, 0]), "ms")
    show("with empty callbacks", np.median(wall_ms[:, 1]), "ms")
    show("adcs / empty", ratio, "×", f"at most {limit}")
    show("interquartile range of the turns' ratios", upper - lower, "")
    show("adcs / empty, in CPU time", cpu_ms[:, 0].mean() / cpu_ms[:, 1].mean(), "×")
    show("adcs / empty on serialised messages", np.median(wall_ms[:, 0] / wall_ms[:, 2]), "×")


def delays_ms(*layout: str, watch: Callable[[], int] = lambda: 0) -> list[float]:
    """Time from each Sun sample's stamp until the recorder has a command at least as new.

    `watch` is called during the run, and returns the time from which samples count.
    """
    # Naming a driver's topic puts the stamps and the recorder on the wall clock.
    wiring = ("--set", "spacecraft.wheels.command_topic=/rw/command")
    with running("--duration", "30", *STEERED, *wiring, *layout) as (process, folder):
        from_ns = watch()
        finish(process)
        bag, sun = Bag(folder.bag), topics.sensor_topic(FLOWN, "sun")
        sensed = [cdr.stamp(data) for *_, data in bag.messages([sun.within("/adcs")])]
        commands = [(cdr.stamp(data), ns) for _, ns, data in bag.messages(["/rw/command"])]
    stamps, received = np.transpose(commands)
    answered = np.array([stamp for stamp in sensed if from_ns <= stamp <= stamps[-1]])
    return list((received[np.searchsorted(stamps, answered)] - answered) / 1e6)


def main() -> None:
    if lacks_ros():
        return
    show_ticks("separate", 1.35, tick_costs_ms(composed=False))
    show_ticks("composed", 1.7, tick_costs_ms(composed=True))
    median, worst = np.percentile(delays_ms(), [50, 99])
    show("sensor stamp to wheel command, median", median, "ms")
    show("99th percentile", worst, "ms", f"under {TICK_S * 1e3:g}")


if __name__ == "__main__":
    main()
